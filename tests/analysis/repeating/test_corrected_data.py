"""What is measured again, renamed or listed twice counts once, and what it replaces becomes stale."""

import obspy
import pytest

from analysis.attenuation import Tomography, invert_q, measure_tstars
from analysis.correlation import Correlation, correlate
from analysis.demo.swarm import MODEL
from analysis.ground_motion import measure_records
from analysis.location import locate
from analysis.magnitude import LocalMagnitude, local_magnitudes
from analysis.relocation import relocate
from analysis.repeating import recompute_stale, replay
from analysis.waveforms import event_traces
from catalog import Selection
from catalog.errors import ConflictError
from tests.support import rows, value

ALL_TIMES, ALL_PATHS = 150, 60  # 15 pairs, or 6 events, at 5 stations in P and S


@pytest.fixture
def deliver(analysed, runs, catalog, tmp_path):
    """Ingests the first event's traces at SWM1 again, changed."""

    def ingest(name, gain=1, late_s=0, network="SY"):
        stream = obspy.read(analysed.files.folder / "synthetic.mseed").select(station="SWM1").sort(["starttime"])[:3]
        for trace in stream:
            trace.data, trace.stats.network = gain * trace.data, network
            trace.stats.starttime += late_s
        stream.write(tmp_path / name, "MSEED")
        catalog.ingest(tmp_path / name)

    return ingest


def read_by(catalog, run_id, table):
    """How many rows a run read, by the run that wrote them."""
    query = f"SELECT run_id, count(*) FROM store.{table} WHERE store.was_read(%s, %s, {table[:-1]}_id) GROUP BY 1"
    return dict(rows(catalog, query, [run_id, table]))


def stale_runs(catalog, kind):
    return {run_id for (run_id,) in rows(catalog, "SELECT run_id FROM stale WHERE input = %s", [kind])}


def paths_used(catalog):
    return read_by(catalog, invert_q(catalog, model=MODEL, settings=Tomography(layers_only=True)).run_id, "tstars")


@pytest.mark.parametrize("change", [{"late_s": 0.15}, {"gain": 3, "network": ""}])
def test_a_corrected_clock_or_a_copy_without_a_network_supersedes(change, runs, deliver, catalog):
    deliver("corrected.mseed", **change)
    assert stale_runs(catalog, "waveform") >= {runs[name] for name in ("correlate", "magnitude", "q tstar")}


def test_samples_that_are_put_back_serve_again(deliver, catalog):
    def peak():
        return next(iter(event_traces(catalog, "9001", stations="SWM1"))).samples.max()

    original = peak()
    deliver("wrong.mseed", gain=3)
    assert peak() == pytest.approx(3 * original)
    deliver("right.mseed")
    assert peak() == original


def test_a_new_response_reaches_a_magnitude_from_measured_amplitudes_and_each_stations_motion(runs, catalog, revise):
    def magnitude():
        return value(catalog, "SELECT magnitude FROM events WHERE event_id = 1")

    local_magnitudes(catalog, settings=LocalMagnitude(source="amplitudes"))
    measure_records(catalog, "9001", periods_s=(0.3,), stations="SWM3")
    before = magnitude()
    revise("channels", "|1e+09|", "|1e+08|")
    assert runs["motion measure"] in stale_runs(catalog, "response")
    magnitudes = [run_id for (run_id,) in rows(catalog, "SELECT run_id FROM store.runs WHERE method = 'magnitude'")]
    recompute_stale(catalog, runs=magnitudes)
    assert magnitude() == pytest.approx(before + 1, abs=0.011)


def test_times_of_pg_replace_those_of_a_plain_p(runs, catalog, revise):
    revise("phase", " 1 P\n", " 1 Pg\n")
    again = correlate(catalog, settings=Correlation(max_separation_km=9), jobs=1).run_id
    assert read_by(catalog, relocate(catalog, model=MODEL).run_id, "differential_times") == {again: ALL_TIMES}


def test_a_recomputed_correlation_drops_lost_times_and_leaves_a_later_run_the_last_word(runs, deliver, catalog):
    three = Selection(events=["9002", "9003", "9004"])
    correlate(catalog, three, settings=Correlation(max_separation_km=9), jobs=1)
    deliver("reversed.mseed", gain=-1)
    whole, tuned, relocated = recompute_stale(catalog, runs=[runs["correlate"], runs["relocate"]], jobs=1)
    expected = {whole.new_run_id: ALL_TIMES - 30 - 10, tuned.new_run_id: 30}
    assert read_by(catalog, relocated.new_run_id, "differential_times") == expected
    assert not replay(catalog, relocated.new_run_id).differences


def test_a_correlation_with_a_newer_model_replaces_the_old_one(runs, catalog, cli, write):
    old = correlate(catalog, model=MODEL, jobs=1).run_id
    newer = write("newer.csv", "top_km,vp,vs\n0,6.1,3.5\n")
    cli("model", "add", "newer", newer, "--supersedes", MODEL)
    [done] = recompute_stale(catalog, runs=[old], jobs=1)
    assert done.still_stale == 0


def test_a_table_of_tstars_without_networks_replaces_the_measured_ones(runs, catalog, write):
    query = "SELECT concat_ws(',', 9000 + event_id, station, phase, 2 * tstar_s) FROM store.tstars WHERE tstar_s > 0"
    lines = ["label,station,phase,tstar_s", *(line for (line,) in rows(catalog, query))]
    run_id = catalog.ingest(write("tstars.csv", "\n".join(lines))).run_id
    assert paths_used(catalog) == {run_id: ALL_PATHS}


def test_an_event_that_was_listed_twice_counts_once_after_its_merge(analysed, catalog, write):
    [phases] = analysed.files.folder.glob("*phase*")
    lines = phases.read_text().splitlines(keepends=True)
    twice = write("twice.dat", "".join(lines) + "".join(lines[1:12]).replace(" 9001", " 7001"))
    catalog.ingest([twice, *(each for each in analysed.files.folder.iterdir() if each != phases)])
    catalog.add_model(MODEL, analysed.files.model_file)
    located = locate(catalog, model=MODEL).run_id
    correlated, measured = correlate(catalog, jobs=1).run_id, measure_tstars(catalog, model=MODEL, jobs=1).run_id
    kept = value(catalog, "SELECT origin_id FROM events WHERE label = '9001'")
    catalog.merge("9001", "7001")
    assert value(catalog, "SELECT store.origin_of_run(1, %s)", [located]) == kept
    assert paths_used(catalog) == {measured: ALL_PATHS}
    relocated = relocate(catalog, model=MODEL).run_id
    assert read_by(catalog, relocated, "differential_times") == {correlated: ALL_TIMES}
    last_read = "SELECT max(pick_id) FROM picks WHERE store.was_read(%s, 'picks', pick_id)"
    assert value(catalog, last_read, [relocated]) == 60  # the picks of the event that was kept


def test_a_split_does_not_give_one_event_the_relocation_of_the_other(runs, catalog, write):
    other = write("other.csv", "id,time,lat,lon,depth\nx1,2016-03-01T01:00:01,31.05,86.5,12\n")
    catalog.ingest(other, agency="other")
    catalog.prefer("9001", origin=value(catalog, "SELECT origin_id FROM origins WHERE agency = 'other'"))
    relocated = relocate(catalog, model=MODEL).run_id
    catalog.split("9001", other)
    assert value(catalog, "SELECT latitude FROM events WHERE label = 'x1'") == 31.05
    query = "SELECT input, superseded_by FROM stale WHERE label = 'x1' AND run_id = %s"
    assert ("pick", "split from id:1") in rows(catalog, query, [relocated])


def test_a_split_names_the_location_that_it_would_part_from_its_picks(analysed, runs, catalog, write):
    catalog.ingest(write("other.csv", "id,time,lat,lon,depth\nx1,2016-03-01T01:00:01,31.05,86.5,12\n"))
    with pytest.raises(ConflictError, match=f"Run {runs['locate']} located this event"):
        catalog.split("9001", "synthetic_swarm_phase.dat")


def test_an_undone_choice_leaves_stale_what_was_computed_from_it(runs, catalog):
    choice = catalog.prefer("9001", origin=1)
    sized = local_magnitudes(catalog, Selection(events=["9001"])).run_id
    catalog.undo(choice)
    assert rows(catalog, "SELECT input, by_run_id FROM stale WHERE run_id = %s", [sized]) == [("origin", choice)]


def test_a_pick_joins_the_event_that_is_labelled_by_its_time(catalog, write):
    catalog.ingest(write("events.csv", "time,lat,lon\n2020-01-01T03:10:10.4,30,90\n2020-01-01T03:10:21,31,91\n"))
    catalog.ingest(write("picks.csv", "event_id,station,phase,time\n20200101_031010,A,P,2020-01-01T03:10:25\n"))
    assert rows(catalog, "SELECT event_id, (SELECT count(*) FROM events) FROM picks") == [(1, 2)]
