"""An event may have several bulletins' lists of picks. Every method takes the same one, run after run."""

import pytest

from analysis.demo.swarm import MODEL
from analysis.location import locate
from analysis.relocation import relocate
from analysis.waveforms import event_traces
from catalog import Selection
from tests.support import rows, value

PICKED_S, LATER_S = 2.743, 2.943
FIRST_EVENT = Selection(events=["9001"])


@pytest.fixture
def second_list(analysed, runs, catalog, write):
    """Ingests the swarm's bulletin again, with the first event's P at SWM1 later."""

    def ingest(agency, **options):
        [original] = analysed.files.folder.glob("*phase*")
        text = original.read_text().replace(f"SWM1 {PICKED_S}", f"SWM1 {LATER_S}", 1)
        return catalog.ingest(write("second.dat", text), agency=agency, **options).run_id

    return ingest


def delay_s(catalog, time):
    query = "SELECT min(time) FROM picks WHERE (event_id, station, phase) = (1, 'SWM1', 'P')"
    return round((time - value(catalog, query)).total_seconds(), 3)


def delay_read_s(catalog, run_id):
    query = "SELECT time FROM picks WHERE (event_id, station, phase) = (1, 'SWM1', 'P')"
    [(time,)] = rows(catalog, query + " AND store.was_read(%s, 'picks', pick_id)", [run_id])
    return delay_s(catalog, time)


def delay_of_trace_s(catalog):
    trace = next(iter(event_traces(catalog, "9001", stations="SWM1")))
    return delay_s(catalog, next(pick.time for pick in trace.picks if pick.phase == "P"))


@pytest.mark.parametrize(
    ("priority", "agency", "options", "expected_s"),
    [
        (["Synthetic"], "other", {}, 0),
        (["first", "synthetic", "other"], "other", {}, 0),
        (["first", "other", "synthetic"], "other", {}, 0.2),
        ([], "synthetic", {"prefer": False}, 0),
        ([], "synthetic", {}, 0.2),
        (["first"], "synthetic", {}, 0.2),
    ],
)
def test_the_best_list_serves_origins_that_have_none(
    priority, agency, options, expected_s, second_list, catalog, cli, tmp_path
):
    if priority:
        catalog.set_agency_priority(priority)
    second_list(agency, **options)
    assert value(catalog, "SELECT EXISTS (SELECT FROM stale WHERE input = 'pick')") == bool(expected_s)
    assert delay_of_trace_s(catalog) == expected_s
    for _ in range(2):
        assert delay_read_s(catalog, locate(catalog, FIRST_EVENT, model=MODEL).run_id) == expected_s
    assert delay_read_s(catalog, relocate(catalog, model=MODEL).run_id) == expected_s
    assert delay_of_trace_s(catalog) == expected_s

    cli("export", "--format", "hypodd", "--event", "9001", "-o", str(tmp_path / "phase.dat"))
    lines = [line.split() for line in (tmp_path / "phase.dat").read_text().splitlines()]
    [travel_time_s] = [float(line[1]) for line in lines if (line[0], line[-1]) == ("SWM1", "P")]
    time = value(catalog, "SELECT time + %s * interval '1 s' FROM events WHERE event_id = 1", [travel_time_s])
    assert delay_s(catalog, time) == expected_s


def test_a_chosen_origins_list_serves_after_its_event_is_located(second_list, catalog):
    second_list("other")
    catalog.prefer("9001", origin=value(catalog, "SELECT store.origin_of_run(1, 1)"))
    for _ in range(2):
        assert delay_read_s(catalog, locate(catalog, FIRST_EVENT, model=MODEL).run_id) == 0


def test_a_revision_reaches_a_relocation_that_outranks_it(second_list, catalog):
    catalog.set_agency_priority(["first", "synthetic"])
    from_bulletin = relocate(catalog, Selection(run=1), model=MODEL).run_id
    second_list("synthetic")
    assert delay_read_s(catalog, relocate(catalog, model=MODEL).run_id) == 0.2
    assert delay_read_s(catalog, from_bulletin) == 0
