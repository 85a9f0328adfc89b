import math
import re
import shutil
import socket

import pytest

import catalog as hypobase
from analysis.demo.bulletin import write_bulletin
from analysis.ground_motion import simulate
from analysis.relocation import Automatic, relocate
from analysis.repeating import recompute_stale
from analysis.waveforms import event_traces
from tests.analysis.runner.dask_support import patience
from tests.support import WAPDA, rows, value

EVERY_EVENT = " ".join(map(str, range(9001, 9007)))


def stale(catalog, kind=None):
    query = "SELECT method, string_agg(DISTINCT label, ' ') FROM stale WHERE input = coalesce(%s, input) GROUP BY 1"
    return dict(rows(catalog, query, [kind]))


def test_what_supersedes_nothing_leaves_nothing_stale(runs, catalog, cli, revise):
    catalog.ingest(WAPDA / "TT_phase.dat")
    revise("phase", "SWM1 2.743", "SWM1 2.943", prefer=False)
    revise("channels", "|synthetic|", "|another name|")
    assert stale(catalog) == {}
    assert cli("run", "recompute").stdout == "Nothing is stale.\n"


def test_a_corrected_pick_is_followed_through_to_q(runs, catalog, cli, revise):
    depth_km = value(catalog, "SELECT depth_km FROM origins WHERE event_id = 1 AND run_id = %s", [runs["locate"]])
    revision = revise("phase", "SWM1 2.743", "SWM1 2.843").run_id
    assert stale(catalog, "pick") == dict.fromkeys(("locate", "correlate", "relocate", "magnitude", "q tstar"), "9001")
    assert set(stale(catalog).values()) == {"9001"}
    assert f"Stale locate: its pick is superseded by run {revision} (SWM1 P)" in cli("why", "9001").stdout
    assert "Stale" not in cli("why", "9002").stdout
    assert recompute_stale(catalog, hypobase.Selection(events="9002")) == []

    done = {each.method: each for each in recompute_stale(catalog)}
    assert list(done) == [name for name in runs if name != "q checkerboard"]
    assert stale(catalog) == {}
    [(event_id, new_km)] = rows(catalog, "SELECT event_id, depth_km FROM origins WHERE run_id = %s", [revision + 1])
    assert (event_id, new_km > depth_km + 0.05) == (1, True)  # the nearest station's P came later
    assert value(catalog, "SELECT array_agg(DISTINCT run_id) FROM events") == [done["relocate"].new_run_id]
    read = {each["table"]: each["run_id"] for each in catalog.run(done["q invert"].new_run_id)["read"]}
    assert read["tstars"] == done["q tstar"].new_run_id
    for each in done.values():
        old, new = (catalog.run(key)["parameters"] for key in (each.run_id, each.new_run_id))
        assert {name for name in old if old[name] != new[name]} <= {"selection", "corrections", *old.get("derived", ())}


def test_a_new_response_changes_the_magnitude_by_its_gain(runs, catalog, cli, revise):
    query = "SELECT magnitude FROM events ORDER BY event_id"
    before = [each for (each,) in rows(catalog, query)]
    revise("channels", "|1e+09|", "|2e+09|")
    assert stale(catalog) == stale(catalog, "response") == {
        "magnitude": EVERY_EVENT,
        "q tstar": EVERY_EVENT,
        "motion measure": "9001",
        "simulate": "9001",
    }  # fmt: skip
    assert (
        f"Run {runs['magnitude']} (magnitude), stale for 1 event(s)"
        in cli("run", "recompute", "--event", "9002").stdout
    )
    before[1] -= math.log10(2)  # with the corrections that the run had, though their file has changed
    assert [each for (each,) in rows(catalog, query)] == pytest.approx(before, abs=0.01)  # stored to two decimals
    assert "9002" not in stale(catalog)["magnitude"]


def test_a_moved_station_or_another_preferred_origin(runs, catalog, revise):
    choice = catalog.prefer("9003", origin=value(catalog, "SELECT min(origin_id) FROM origins WHERE event_id = 3"))
    methods = ("correlate", "relocate", "magnitude", "q tstar", "q invert", "decluster")
    assert stale(catalog) == stale(catalog, "origin") == dict.fromkeys(methods, "9003")
    priority = catalog.set_agency_priority(["another"])
    assert rows(catalog, "SELECT DISTINCT by_run_id FROM stale") == [(choice,)]
    catalog.undo(priority)
    catalog.undo(choice)
    assert stale(catalog) == {}
    revise("channels", "31.10170|86.54302", "31.11|86.54302")
    assert stale(catalog, "station")["locate"] == EVERY_EVENT
    assert "motion measure" not in stale(catalog)  # which measured another station
    assert rows(catalog, "SELECT DISTINCT superseded_by FROM stale WHERE input = 'station'") == [("SWM1",)]


def test_a_superseded_model_and_control_files(catalog, cli, write, tmp_path):
    bulletin = write_bulletin(tmp_path, event_count=60, seed=7)
    ph2dt = write("ph2dt.inp", f"{bulletin.station_file.name}\n{bulletin.phase_file.name}\n0 500 20 10 4 4 40\n")
    old = relocate(catalog, ph2dt=ph2dt, model="wapda_rid", prefer=False)
    faster = write("faster.csv", "top_km,vp,vs\n0,5.9,3.4\n20,6.6,3.8\n")
    cli("model", "add", "second", faster, "--supersedes", "wapda_rid")
    cli("model", "add", "second", faster, "--supersedes", "wapda_rid")
    assert "--supersedes second" in cli("model", "add", "x", faster, "--supersedes", "wapda_rid", status=1).stderr
    assert "no velocity model" in cli("model", "add", "x", faster, "--supersedes", "none", status=1).stderr
    cli("model", "add", "third", faster, "--supersedes", "second")
    assert rows(catalog, "SELECT input, superseded_by, count(*) FROM stale GROUP BY 1, 2") == [("model", "second", 60)]
    [done] = recompute_stale(catalog)
    assert catalog.run(done.new_run_id)["parameters"]["model"] == "third"
    assert value(catalog, "SELECT count(*) FROM events WHERE run_id > %s", [old.run_id]) == 0

    lines = bulletin.phase_file.read_text().splitlines(keepends=True)
    station, time_s, rest = lines[3].split(" ", 2)
    lines[3] = f"{station} {float(time_s) + 0.1:.3f} {rest}"
    revision = catalog.ingest(write("revised.dat", "".join(lines))).run_id
    assert stale(catalog) == {"relocate": "1"}
    [done] = recompute_stale(catalog)
    assert {"table": "picks", "rows": 1, "run_id": revision} in [
        {name: each[name] for name in ("table", "rows", "run_id")} for each in catalog.run(done.new_run_id)["read"]
    ]
    assert stale(catalog) == {}


def test_a_failure_is_reported_and_the_solution_stays_stale(catalog, cli, synthetic, write):
    cli("locate", "--model", "wapda_rid", "--event", "1")
    codes = [line.split()[0] for line in synthetic.station_file.read_text().splitlines()]
    catalog.ingest(write("station.dat", "".join(f"{code} -40 {place} 0\n" for place, code in enumerate(codes))))
    assert "failed: No event could be located" in cli("run", "recompute", status=1).stdout
    assert stale(catalog) == {"locate": "1"}


def test_a_choice_and_a_later_relocation_are_not_displaced(runs, catalog, cli, revise):
    model = catalog.run(runs["relocate"])["parameters"]["model"]
    finer = relocate(catalog, hypobase.Selection(where="event_id > 4"), model=model, automatic=Automatic(bootstrap=0))
    for event_id, run_id in ((2, 1), (3, runs["relocate"])):
        catalog.prefer(event_id, origin=value(catalog, "SELECT store.origin_of_run(%s, %s)", [event_id, run_id]))
    revise("phase", "SWM1 2.743", "SWM1 2.843")
    printed = cli("run", "recompute", "--event", "9001", "--jobs", 1).stdout
    new = int(re.search(r"\(relocate\).* is now run (\d+)", printed)[1])
    preferred = [run_id for (run_id,) in rows(catalog, "SELECT run_id FROM events ORDER BY event_id")]
    assert preferred == [new, 1, new, new, finer.run_id, finer.run_id]
    chosen = "SELECT event_id FROM store.preferences JOIN events USING (event_id, origin_id) WHERE is_chosen"
    assert set(rows(catalog, chosen)) == {(2,), (3,)}


def test_picks_that_are_corrected_alone_or_withdrawn(catalog, cli, synthetic, write):
    cli("locate", "--model", "wapda_rid", "--event", "1")
    [(station, time)] = rows(catalog, "SELECT station, time + '0.1 s' FROM picks WHERE pick_id = 1")
    table = write("picks.csv", f"event_id,station,phase,time\n1,{station},P,{time.isoformat()}\n")
    correction = catalog.ingest(table).run_id
    [done] = recompute_stale(catalog)
    used = "SELECT time FROM store.arrivals a JOIN picks USING (pick_id) WHERE a.run_id = %s AND station = %s"
    assert min(rows(catalog, used, [done.new_run_id, station])) == (time,)
    catalog.undo(done.new_run_id)
    catalog.undo(correction)

    text = synthetic.phase_file.read_text()
    catalog.ingest(write("revised.dat", re.sub(f"(?m)^{station} .* P\n", "", text, count=1)))
    assert rows(catalog, "SELECT label, input, superseded_by FROM stale") == [("1", "pick", f"no {station} P")]


def test_a_pick_of_another_name_supersedes_only_in_a_list_that_drops_the_old_name(catalog, cli, synthetic, write):
    cli("locate", "--model", "wapda_rid", "--event", "1")
    [(station, time)] = rows(catalog, "SELECT station, time + '0.1 s' FROM picks WHERE pick_id = 1")
    catalog.ingest(write("picks.csv", f"event_id,station,phase,time\n1,{station},Pg,{time.isoformat()}\n"))
    assert stale(catalog) == {}
    renamed = re.sub(f"(?m)^({station} .* P)$", r"\1n", synthetic.phase_file.read_text(), count=1)
    catalog.ingest(write("revised.dat", renamed))
    assert rows(catalog, "SELECT label, input, superseded_by FROM stale") == [("1", "pick", f"no {station} P")]
    [done] = recompute_stale(catalog)
    used = "SELECT phase FROM picks WHERE station = %s AND phase ~ '^P' AND store.was_read(%s, 'picks', pick_id)"
    assert sorted(rows(catalog, used, [station, done.new_run_id])) == [("Pg",), ("Pn",)]


def test_a_pick_corrected_alone_reaches_the_waveform_methods(runs, catalog, write):
    query = "SELECT pick_id, time + '0.1 s' FROM picks WHERE (event_id, station, phase) = (1, 'SWM1', 'P')"
    [(old_id, time)] = rows(catalog, query)
    table = write("picks.csv", f"event_id,station,phase,time\n9001,SWM1,P,{time.isoformat()}\n")
    catalog.ingest(table, agency="synthetic")
    trace = next(iter(event_traces(catalog, "9001", stations="SWM1")))
    assert [pick.time for pick in trace.picks if pick.phase == "P"] == [time]
    [done] = [each for each in recompute_stale(catalog) if each.method == "q tstar"]
    read = "SELECT array_agg(time) FROM picks WHERE pick_id IN (%s, (SELECT max(pick_id) FROM picks)) "
    assert value(catalog, read + "AND store.was_read(%s, 'picks', pick_id)", [old_id, done.new_run_id]) == [time]


def test_a_pick_corrected_alone_reaches_control_files_unless_their_phase_file_is_named(catalog, write, tmp_path):
    bulletin = write_bulletin(tmp_path, event_count=60, seed=7)
    ph2dt = write("ph2dt.inp", f"{bulletin.station_file.name}\n{bulletin.phase_file.name}\n0 500 20 10 4 4 40\n")
    relocate(catalog, ph2dt=ph2dt, model="wapda_rid")
    [(station, time)] = rows(catalog, "SELECT station, time + '0.1 s' FROM picks WHERE pick_id = 1")
    catalog.ingest(write("picks.csv", f"event_id,station,phase,time\n1,{station},P,{time.isoformat()}\n"))
    new_id = value(catalog, "SELECT max(pick_id) FROM picks")

    def used(run_id):
        query = "SELECT pick_id FROM picks WHERE pick_id IN (1, %s) AND store.was_read(%s, 'picks', pick_id)"
        return value(catalog, query, [new_id, run_id])

    [done] = recompute_stale(catalog)
    assert used(done.new_run_id) == new_id
    assert used(relocate(catalog, ph2dt=ph2dt, model="wapda_rid").run_id) == 1


def test_a_solution_that_stays_preferred_is_said_to_be_stale(catalog, cli, synthetic, write):
    cli("locate", "--model", "wapda_rid", "--event", "1", "--conrad", 20)
    catalog.add_model("new", write("new.csv", "top_km,vp,vs\n0,5.9,3.4\n25,6.6,3.8\n"), supersedes="wapda_rid")
    result = cli("run", "recompute", "--no-prefer")
    assert "no boundary at 20 km" in result.stderr
    assert "1 of them still prefer the stale solution" in result.stdout
    assert stale(catalog) == {"locate": "1"}


def test_a_run_for_one_wave_leaves_the_other_watched(runs, catalog, cli, revise):
    cli("q", "tstar", "--wave", "S", "--event", "9002")
    later = catalog.runs().run_id.max()
    revise("channels", "|1e+09|", "|2e+09|")
    found = rows(catalog, "SELECT run_id FROM stale WHERE method = 'q tstar' AND label = '9002' ORDER BY 1")
    assert found == [(runs["q tstar"],), (later,)]


def test_the_fault_plane_is_chosen_again_for_a_new_mechanism(catalog, write):
    def report(rake):
        head = "id,time,latitude,longitude,depth,mw,strike,dip,rake"
        catalog.ingest(write(f"{rake}.csv", f"{head}\nquake,2020-01-01T00:00:00,30,80,12,5,10,30,{rake}\n"))

    report(90)
    simulate(catalog, "quake", grid=(80, 80, 30.1, 30.1, 1), trials=1, frequency_count=3, dt_s=0.02)
    report(-90)
    [done] = recompute_stale(catalog)
    assert [catalog.run(key)["parameters"]["plane"] for key in (done.run_id, done.new_run_id)] == [2, 1]


def test_only_the_named_runs_are_recomputed(runs, catalog, cli, revise):
    revise("channels", "|1e+09|", "|2e+09|")
    assert cli("run", "recompute", runs["locate"]).stdout == "Nothing that you selected is stale.\n"
    assert "no run 99" in cli("run", "recompute", 99, status=1).stderr
    cli("run", "recompute", runs["motion measure"])
    assert set(stale(catalog)) == {"magnitude", "q tstar", "simulate"}


def test_a_wrong_scheduler_stops_a_recomputation_before_its_first_run(runs, catalog, cli, revise):
    revision = revise("phase", "SWM1 2.743", "SWM1 2.843").run_id
    with socket.socket() as silent, patience("0.3s"):
        silent.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        assert "Cannot reach" in cli("run", "recompute", "--scheduler", address, status=1).stderr
    assert catalog.runs().run_id.max() == revision


def test_a_run_whose_archive_is_away_stays_stale(catalog, cli, analysed, revise, tmp_path):
    folder = shutil.copytree(analysed.files.folder, tmp_path / "data")
    catalog.ingest(folder, in_place=True, agency="synthetic")
    cli("correlate", "--model", "wapda_rid")
    revise("phase", "SWM1 2.743", "SWM1 2.843")
    moved = folder.rename(tmp_path / "moved")
    assert f"failed: Its waveforms are indexed in {folder}" in cli("run", "recompute", status=1).stdout
    assert stale(catalog) == {"correlate": "9001"}
    catalog.ingest(moved / "synthetic.mseed", in_place=True)
    cli("run", "recompute")
    assert stale(catalog) == {}
