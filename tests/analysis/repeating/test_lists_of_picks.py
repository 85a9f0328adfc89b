"""An event may have several bulletins' lists of picks. Every method takes the same one, run after run."""

import pytest

from analysis.demo.swarm import MODEL
from analysis.location import locate
from analysis.relocation import relocate
from analysis.repeating import recompute_stale, replay
from analysis.waveforms import event_traces
from catalog import Selection
from catalog.formats.records import Event
from tests.support import of_kind, read_file, rows, value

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


def test_a_relocation_of_a_relocation_leads_back_to_the_same_start(second_list, catalog):
    second_list("other")
    catalog.set_agency_priority(["synthetic", "other"])
    first = relocate(catalog, Selection(run=1), model=MODEL).run_id
    relocate(catalog, Selection(run=first), model=MODEL)
    last = relocate(catalog, model=MODEL).run_id
    start = "SELECT start.run_id FROM store.origins o JOIN store.origins start ON start.origin_id = o.start_origin_id"
    assert set(rows(catalog, start + " WHERE o.run_id = %s", [last])) == {(1,)}


def test_a_list_that_is_put_back_serves_again(analysed, second_list, catalog, write):
    second_list("synthetic")
    [original] = analysed.files.folder.glob("*phase*")
    catalog.ingest(write("third.dat", original.read_text() + "\n"), agency="synthetic")
    for _ in range(2):
        assert delay_read_s(catalog, locate(catalog, FIRST_EVENT, model=MODEL).run_id) == 0


def test_a_priority_that_is_undone_makes_stale_and_is_still_replayed(second_list, catalog):
    second_list("other")
    priority = catalog.set_agency_priority(["synthetic"])
    located = locate(catalog, FIRST_EVENT, model=MODEL).run_id
    catalog.undo(priority)
    query = "SELECT input, superseded_by, by_run_id FROM stale WHERE run_id = %s"
    assert rows(catalog, query, [located]) == [("pick", "the list of other", priority)]
    assert not replay(catalog, located).differences
    [done] = recompute_stale(catalog, runs=[located])
    assert (delay_read_s(catalog, done.new_run_id), done.still_stale) == (0.2, 0)


def test_exports_with_one_list_give_the_corrected_pick(runs, catalog, cli, write, tmp_path):
    time = value(catalog, "SELECT time + '0.1 s' FROM picks WHERE (event_id, station, phase) = (1, 'SWM1', 'P')")
    catalog.ingest(write("picks.csv", f"event_id,station,phase,time\n9001,SWM1,P,{time.isoformat()}\n"))
    for name in ("hypodd", "nordic"):
        cli("export", "--format", name, "--event", "9001", "-o", tmp_path / name)
        [event] = of_kind(read_file(tmp_path / name), Event)
        [used] = [pick for pick in event.picks if (pick.station, pick.phase) == ("SWM1", "P") and pick.weight]
        assert delay_s(catalog, used.time) == 0.1
