"""`db check`: each check is made to fail, and each next step is taken."""

import re
import shlex
import shutil

import obspy
import pytest

from analysis.waveforms import event_traces
from catalog.checks.invariants import CHECKS
from catalog.formats.source import SourceFile
from catalog.provenance.runs import start_run
from tests.support import WAPDA, sample

DAMAGE = {
    "UPDATE store.picks SET event_id = 900 + pick_id": r"store\.picks refer to .* event_id 901, .* 905 and \d+ more",
    "UPDATE store.events SET preferred_origin_id = NULL WHERE event_id = 2": r"preferred origin .* event_id 2\.",
    "DELETE FROM store.preferences WHERE run_id = 4": r"preferred origin .* event_id 1\.",
    "UPDATE store.runs SET status = 'running' WHERE run_id = 2": r"marked as running.* run 2\.",
    "UPDATE store.runs SET status = 'undone' WHERE run_id = 2": r"store\.source_files still has rows .* run 2\.",
    "DELETE FROM store.picks WHERE pick_id = 3": r"Run 2 read rows of store\.picks .* pick_id 3\.",
    "DELETE FROM store.picks WHERE pick_id > 3": r"Run 2 read rows of store\.picks .* pick_id 4\.",
    "ALTER TABLE store.picks ALTER pick_id RESTART 5": r"next pick_id .* would be 5",
    "UPDATE store.waveforms SET data = set_bit(data, 900, 1 - get_bit(data, 900)) WHERE waveform_id = 2": (
        r"Stored samples .* waveform_id 2\."
    ),
    "UPDATE store.source_files SET content = content || 'x'": r"Kept settings files",
    "DROP VIEW rejects": r"Missing: view public\.rejects\.",
    "DROP INDEX store.picks_event_id_idx": r"Missing from the tables: index store\.picks_event_id_idx",
}


@pytest.fixture
def sound(catalog, write):
    """Run 2 has read picks and settings, and run 4 has given event 1 a second origin."""
    catalog.ingest([WAPDA / "TT_phase.dat", sample("waveform")])
    with start_run(catalog.connection(), "test", {}) as run:
        run.record_inputs("picks", [0, 2, 3, 4])
        run.record_settings_file(SourceFile.open(write("settings.txt", "damping 1")), "test")
    catalog.undo(catalog.ingest(sample("table")).run_id)
    with start_run(catalog.connection(), "test", {}) as run:
        [(origin_id,)] = run.connection.execute(
            "INSERT INTO store.origins (run_id, event_id, time, latitude, longitude, depth_km, kind, method) "
            "SELECT 4, 1, time, latitude, longitude, depth_km, kind, 'test' FROM store.origins WHERE event_id = 1 "
            "RETURNING origin_id"
        )
        run.prefer([(1, origin_id, None, None)])
    assert catalog.check() == []
    return catalog


def test_each_kind_of_damage_is_named(sound):
    connection = sound.connection()
    for statement, problem in DAMAGE.items():
        with connection.transaction(force_rollback=True):
            connection.execute(f"SET LOCAL session_replication_role = replica; {statement}")
            faults = [fault for check in CHECKS for fault in check(connection)]
        [fault] = [each for each in faults if re.search(problem, each.problem)]
        assert "`hypobase " in fault.next_step


def test_the_next_steps_mend_the_faults(sound, cli):
    sound.connection().execute(
        "DROP VIEW rejects; ALTER TABLE store.picks ALTER pick_id RESTART 5; "
        "UPDATE store.events SET preferred_origin_id = NULL WHERE event_id = 2; "
        "UPDATE store.runs SET status = 'running' WHERE run_id = 2"
    )
    printed = cli("db", "check", status=1)
    assert "Faults in catalog" in printed.stderr
    for command in re.findall(r"`hypobase (.*?)`", printed.stdout):
        cli(*shlex.split(command.replace("EVENT", "2").replace("ID", "2").replace("RUN", "2")))
    cli("db", "check")


def test_a_dropped_table_is_named_and_an_upgrade_does_not_hide_a_dropped_index(sound):
    sound.connection().execute("DROP INDEX store.picks_event_id_idx")
    sound.upgrade()
    assert "picks_event_id_idx" in str(*sound.check())
    sound.connection().execute("DROP TABLE store.preferences CASCADE")
    assert "check of preferences could not finish" in " ".join(map(str, sound.check()))


@pytest.mark.parametrize("format_name", ["MSEED", "SAC"])
def test_a_moved_or_changed_waveform_file_is_reported_until_it_is_back_or_ingested_again(
    catalog, tmp_path, write, format_name
):
    trace, path, elsewhere = obspy.read(sample("waveform"))[0], tmp_path / "record", tmp_path / "elsewhere"
    trace.write(str(path), format_name)
    event = write("event.csv", f"label,time,latitude,longitude\nquake,{trace.stats.starttime},28,85\n")
    catalog.ingest([path, event], in_place=True)

    def assert_sound():
        assert catalog.check() == []
        result = event_traces(catalog, "quake", output="raw")
        assert [each.samples.tolist() for each in result] == [trace.data.tolist()]
        assert result.unserved == ()

    path.rename(elsewhere)
    assert f"{path}, which has moved or gone" in str(*catalog.check())
    shutil.copy(elsewhere, path)
    assert_sound()

    trace.data[5] += 1
    trace.write(str(path), format_name)
    assert f"{path}, which has changed" in str(*catalog.check())
    catalog.ingest(path, in_place=True)
    assert_sound()

    path.replace(elsewhere)
    assert f"{path}, which has moved or gone" in str(*catalog.check())
    catalog.ingest(elsewhere, in_place=True)
    assert_sound()

    trace.data = trace.data[:-10]
    trace.write(str(elsewhere), format_name)
    assert f"{elsewhere}, which has changed" in " ".join(map(str, catalog.check()))
