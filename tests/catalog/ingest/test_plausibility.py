from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from catalog.formats.records import Event, Magnitude, Mechanism, Origin, Pick, Remark, Station, line_of_part
from catalog.ingest.plausibility import with_warnings
from catalog.tensors import Plane, Tensor, double_couple
from tests.support import CASES, of_kind, read_file, shared

TIME = datetime(2021, 3, 4, 3, 14, 7, tzinfo=UTC)
THRUST = double_couple(Plane(290, 10, 90), 1e17)


def event(line=1, time=TIME, latitude=28.1, longitude=84.7, delays_s=(), **more):
    picks = [Pick(line + 1, None, "A", "P", time + timedelta(seconds=each)) for each in delays_s]
    return Event(line, None, [Origin(line, time, latitude, longitude, 10)], picks=picks, **more)


def stations(*elevations_m):
    return [Station(1, None, f"S{number}", 28, 85, each) for number, each in enumerate(elevations_m)]


def with_mechanism(tensor=None, *plane, m0=None):
    return event(magnitudes=[Magnitude(1, 5.3)], mechanisms=[Mechanism(1, tensor, *plane, m0=m0)])


def warnings(records, format_name="quakeml", paths=()):
    passed = list(with_warnings(records, format_name, paths))
    assert passed[: len(records)] == records
    return [each.message for each in of_kind(passed[len(records) :], Remark)]


REGION = [event(latitude=27 + number / 5, longitude=83 + number / 3) for number in range(10)]


@pytest.mark.parametrize(
    ("records", "words"),
    [
        ([event(time=TIME.replace(1399, 12, 14))], "A.D. 2021-03-04 in the Solar Hijri calendar"),
        ([event(time=TIME.replace(2072, 1, 12))], "Bikram Sambat"),
        ([Pick(1, None, "A", "P", TIME.replace(2564))], "Buddhist"),
        ([event(time=TIME.replace(3021))], "mistyped"),
        ([event(time=datetime(1970, 1, 1, tzinfo=UTC))], "stands for an unknown one"),
        (
            [event(), event(7, latitude=0, longitude=0)],
            "origins are at latitude 0 and longitude 0 (1, first on line 7)",
        ),
        ([Station(1, None, "A", 0, 0, None)], "stations are at latitude 0"),
        ([*REGION, event(longitude=0)], "exactly 0"),
        ([*REGION, event(latitude=84.7, longitude=28.1)], "seem swapped"),
        ([*REGION, event(longitude=-84.7)], "wrong sign"),
        ([event(latitude=84.7, longitude=28.1)] * 5, "near a pole"),
        (stations(1.2, 0.8, 0), "look like km (2,"),
        ([Station(1, None, "A", 28, 85, 900, TIME, TIME - timedelta(1))], "end before they start"),
        ([event(delays_s=(5, 86405, 9))], "too long after"),
        ([event(delays_s=(3605, 3609))], "too long after"),
        ([event(delays_s=(5, -3595))], "before their origin time (1, first on line 2)"),
        ([Event(1, None, [*event().origins, *event(time=TIME + timedelta(1)).origins])], "minutes apart"),
        ([with_mechanism(THRUST, 290, 10, -90)], "contradict their planes"),
        ([with_mechanism(THRUST, m0=1e18)], "contradict their scalar moments"),
        ([with_mechanism(None, 290, 10, 90, m0=1e24)], "dyne cm"),
    ],
)
def test_each_doubt_gives_one_warning(records, words):
    [message] = warnings(records)
    assert words in message


@pytest.mark.parametrize(
    "records",
    [
        [event(time=datetime(1505, 6, 6, 4, 30, tzinfo=UTC))],
        [*REGION, event(latitude=38.3, longitude=142.4, delays_s=(560, 2400, 7000))],
        [
            Event(
                1,
                None,
                [Origin(1, TIME.replace(hour=0), 28, 85, 9, time_precision_s=86400)],
                (),
                event(delays_s=[9]).picks,
            )
        ],
        stations(1.25, 2310),
        stations(0, 2, 5, None),
        stations(2.5),
        [with_mechanism(THRUST, 110, 80, 90, m0=1e17)],
        [with_mechanism(Tensor(1e17, 1e17, 1e17, 0, 0, 0), 0, 90, 0)],
    ],
)
def test_what_is_only_unusual_gives_none(records):
    assert warnings(records) == []


def test_a_reader_that_makes_a_check_itself_is_not_repeated():
    assert warnings([event(latitude=0, longitude=0, delays_s=[-900])], "hypodd-phase") == []


def test_the_part_of_a_database_is_named():
    [message] = warnings([event(line_of_part(1, 7), latitude=0, longitude=0)], "css3", [Path("db"), Path("db.origin")])
    assert "line 7 of db.origin" in message


def test_elevations_in_km_are_told_once_for_many_files(cli, write):
    text = (CASES / "files" / "hypodd-station-km" / "station.dat").read_text()
    printed = cli("ingest", write("a.dat", text), write("b.dat", f"\n{text}")).stderr
    assert printed.count("look like km (3, first on line") == 1
    assert "1 more files: all elevations" in printed


@pytest.mark.parametrize(
    "path", ["bulletins/himalaya/Diehl_et_al_2017.xml", "bulletins/ndk/gcmt_1976-1981_22-42N_66-106E.xml"]
)
def test_sound_real_bulletins_give_none(path):
    assert warnings(read_file(shared(path))) == []
