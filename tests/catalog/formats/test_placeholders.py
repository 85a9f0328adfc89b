"""Numbers that stand for an unknown magnitude, depth or time. All rows are synthetic."""

from collections import Counter

import pytest

from catalog.formats.hypodd.headers import header_magnitudes
from catalog.formats.placeholders import Zeros, without_placeholder_magnitudes
from catalog.formats.records import Event, Magnitude, Reject, Remark
from tests.support import numbered, of_kind, read_file, shared

ROWS = {
    "hypodd-phase": "# 2020 1 2 3 {n} 5.0 28.0 85.0 9.0 {size} 0 0 0 {n}\nALFA 3.0 1 P\n",
    "hypodd-event": "20200102 3{n}0500 28.0 85.0 9.0 {size} 0 0 0 {n}\n",
    "hypodd-reloc": "{n} 28.0 85.0 9.0 0 0 0 1 1 1 2020 1 2 3 {n} 5.0 {size} 1 1 1 1 0.1 0.1 1\n",
    "growclust-event": "2020 1 2 3 {n} 5.0 28.0 85.0 9.0 {size} 0 0 0 {n}\n",
    "velest-cnv": "200102 03{n}  5.00 28.0000N  85.0000E   9.00  {size:5.2f}\nALFAP0  3.00\n\n",
    "hypo71-summary": "200102 03{n}  5.00 28N 0.00  85E 0.00   9.00  {size:5.2f}\n",
    "obspy-events": "85.0 28.0 2020 1 2 {size} 9.0 3 {n} 5.0\n",
    "table": "2020-01-02T03:{n}:05,28,85,{size}\n",
}


def remarks(records):
    return " | ".join(each.message for each in of_kind(records, Remark))


def sizes_of(records):
    return [each.magnitude for event in of_kind(records, Event) for each in event.magnitudes]


@pytest.mark.parametrize("name", ROWS)
@pytest.mark.parametrize(
    ("given", "kept", "warning"),
    [
        ([0] * 12 + [0.9, 1.5, 3], [0.9, 1.5, 3], "magnitudes of 0 that are taken to mean none: 12"),
        ([0, 2.5, 3], [2.5, 3], "magnitudes of 0 that are taken to mean none: 1"),
        ([9.99, 2.1], [2.1], "magnitudes of 9.99 that are taken to mean none: 1"),
        ([0, 0, 1.4, 3], None, "but may mean none because few other magnitudes are near 0: 2"),
        ([0] * 12 + [-0.2, 0.1, 0.3, 0.4, 1.2], None, None),
    ],
)
def test_every_format_has_the_same_rule(name, given, kept, warning, write):
    rows = "".join(ROWS[name].format(n=n, size=size) for n, size in enumerate(given, 10))
    records = read_file(write("events.txt", "time,lat,lon,mag\n" * (name == "table") + rows), name)
    assert (len(of_kind(records, Event)), sizes_of(records)) == (len(given), kept or given)
    assert warning in remarks(records) if warning else "mean none" not in remarks(records)


@pytest.mark.parametrize(
    ("path", "count"),
    [("bulletins/sichuan/phase.dat", 325), ("bulletins/sichuan/velest/data.cnv", 96), ("hypodd/italy/event.sel", 0)],
)
def test_real_bulletins(path, count):
    records = read_file(shared(path))
    assert sum(not event.magnitudes for event in of_kind(records, Event)) == count


def test_whole_magnitudes_may_lead_down_to_zero():
    assert not Zeros(Counter({0.0: 40, 1.0: 10, 2.0: 1}), has_blanks=False).mean_none


@pytest.mark.parametrize(("sizes", "survey_count"), [([1.0, 2.0], 0), ([0.0, 0.0, 2.0], 1)])
def test_a_file_is_surveyed_only_once_a_zero_is_met(sizes, survey_count):
    calls = []
    events = [Event(1, None, magnitudes=[Magnitude(1, size)]) for size in sizes]
    list(without_placeholder_magnitudes(lambda: calls.append("read") or events, lambda: calls.append("see") or sizes))
    assert calls == ["read"] + ["see"] * survey_count


def test_the_headers_alone_give_a_phase_files_magnitudes():
    rows = "".join(ROWS["hypodd-phase"].format(n=10, size=size) for size in (0, "x", 2.5))
    assert list(header_magnitudes(numbered("# a title\n" + rows))) == [0, 2.5]


def test_hypoinverse_counts_its_mark_of_no_magnitude(write):
    summary = "202001020304 50028N   0 85E   0  900".ljust(70) + "999"
    records = read_file(write("events.sum", summary + "\n"), "hypoinverse")
    assert (len(of_kind(records, Event)), sizes_of(records)) == (1, [])
    assert "magnitudes of 9.99" in remarks(records)


@pytest.mark.parametrize(
    ("given", "kept"), [([-1, 10, -1], [None, 10, None]), ([-1, 10], None), ([-1, -1, -0.4, 3], None)]
)
def test_a_depth_of_minus_one(given, kept, write):
    rows = "".join(f"2020-01-02T03:04:05,28,85,{depth}\n" for depth in given)
    records = read_file(write("events.csv", "time,lat,lon,depth\n" + rows))
    assert [event.origins[0].depth_km for event in of_kind(records, Event)] == (kept or given)
    assert ("taken to mean unknown: 2" in remarks(records)) == bool(kept)


def test_unknown_parts_of_a_time(write):
    rows = ["1905,4,4,-1,-1,-1", "1905,4,5,6,7,-1", "1255,,,,,", "1255,6,0,0,0,0"]
    text = "year,month,day,hour,minute,second,lat,lon\n" + "".join(f"{row},28,85\n" for row in rows)
    records = read_file(write("events.csv", text))
    assert [event.origins[0].time_precision_s for event in of_kind(records, Event)] == [86_400, 60]
    assert "hours of -1 that are taken to mean unknown: 1" in remarks(records)
    year, month = (each.reason for each in of_kind(records, Reject))
    assert "known only to the year 1255" in year
    assert "known only to the month 6 of 1255" in month


def test_negative_nonlinloc_amplitudes_are_counted_under_a_heading(write):
    heading = "Station Instrument Component Onset Phase Motion Date Hour_min Seconds Err ErrMag Coda Amplitude Period\n"
    rows = "".join(f"ALFA ? HHZ ? P U 20200102 0304 5.0 GAU 0.1 -1 {size} -1\n" for size in (-7.5, -1, 3))
    records = read_file(write("picks.obs", heading + rows), "nonlinloc-obs")
    assert not of_kind(records, Reject)
    assert [each.amplitude for each in of_kind(records, Event)[0].amplitudes] == [3]
    assert remarks(records) == "these are not stored: negative amplitudes (1)"
