import hashlib
import json

import pytest

import catalog as hypobase
from analysis.relocation import relocate
from tests.support import TABLE_4_1_1, WAPDA, contents, header, rows, value


def test_a_run_records_its_settings_inputs_and_versions(catalog, cli, synthetic):
    run_id = relocate(catalog, model="wapda_rid").run_id
    run = json.loads(cli("run", "show", run_id, "--format", "json").stdout)
    assert run["parameters"]["automatic"]["bootstrap"] == 128
    assert run["diagnostics"]["choices"]["picks"]
    assert {"hypobase", "numba", "numpy", "postgis"} <= set(run["versions"])
    assert {each["table"]: each["rows"] for each in run["read"]} == {
        "origins": 150,
        "picks": value(catalog, "SELECT count(*) FROM picks"),
        "stations": 20,
        "velocity_models": 1,
    }
    assert hashlib.sha256(synthetic.phase_file.read_bytes()).hexdigest() in cli("run", "show", 1).stdout
    assert "relocated in wapda_rid" in cli("run", "list").stdout
    assert "run list" in cli("run", "show", 99, status=1).stderr


def test_why_reaches_the_line_of_the_bulletin(catalog, cli, synthetic):
    run_id = relocate(catalog, model="wapda_rid").run_id
    lines = synthetic.phase_file.read_text().splitlines()
    line = next(number for number, text in enumerate(lines, 1) if text.startswith("#") and text.endswith(" 0 17"))
    preferred = catalog.why("17").sources[0]
    assert preferred.run_id == run_id
    assert (preferred.sources[-1].file, preferred.sources[-1].line) == (str(synthetic.phase_file), line)
    text = cli("why", "17").stdout
    assert f"picks of this event, lines {line + 1} to" in text
    assert "Velocity model wapda_rid" in text
    assert "hypobase events" in cli("why", "nobody", status=1).stderr


def test_undo_restores_every_row_and_refuses_while_needed(catalog, cli, synthetic):
    first = relocate(catalog, model="wapda_rid").run_id
    before = contents(catalog)
    second = relocate(catalog, hypobase.Selection(run=first), model="wapda_rid").run_id
    assert contents(catalog) != before
    for needed in (1, 2, first):
        assert f"run undo {second}" in cli("run", "undo", needed, status=1).stderr
    cli("run", "undo", second)
    assert contents(catalog) == before
    assert "already undone" in cli("run", "undo", second, status=1).stderr
    for run_id in (first, 2, 1):
        catalog.undo(run_id)
    assert not any(found for table, found in contents(catalog).items() if table != "alembic_version")
    assert set(catalog.runs().status) == {"undone"}
    assert catalog.ingest(synthetic.phase_file).run_id == second + 1


def test_undo_in_any_order_falls_back_on_the_latest_preference(catalog, write):
    for depth in (10, 11, 12):
        catalog.ingest(write(f"{depth}.pha", header(1, depth=depth, magnitude=depth / 4)))
    catalog.undo(2)
    assert rows(catalog, "SELECT depth_km, magnitude FROM events") == [(12, 3)]
    catalog.undo(3)
    assert rows(catalog, "SELECT depth_km, magnitude FROM events") == [(10, 2.5)]


def test_undo_leaves_other_runs_alone(catalog):
    catalog.ingest(TABLE_4_1_1)
    catalog.ingest(WAPDA / "TT_phase.dat")
    assert catalog.undo(1)["mechanisms"] == 76
    assert len(catalog.events()) == 3


def test_a_sql_write_is_on_record(catalog):
    catalog.ingest(WAPDA / "TT_phase.dat")
    catalog.sql("UPDATE store.events SET label = 'first' WHERE label = '1'", write=True)
    assert "first" in catalog.run(2)["parameters"]["query"]
    with pytest.raises(hypobase.ConflictError, match="SQL statement"):
        catalog.undo(2)


def test_undo_names_the_tables_of_users_that_it_meets(catalog, cli):
    catalog.ingest(WAPDA / "TT_phase.dat")
    catalog.connection().execute(
        """
        CREATE TABLE felt (event_id bigint REFERENCES store.events ON DELETE CASCADE);
        CREATE TABLE store.notes (event_id bigint REFERENCES store.events DEFERRABLE INITIALLY DEFERRED);
        INSERT INTO felt VALUES (1), (2); INSERT INTO store.notes VALUES (1)
        """
    )
    assert "rows of store.notes refer to what it wrote" in cli("run", "undo", 1, status=1).stderr
    catalog.connection().execute("DELETE FROM store.notes")
    assert catalog.undo(1)["public.felt"] == 2


def test_a_large_run_leaves_no_block_range_for_a_vacuum_to_summarise(catalog, write, monkeypatch):
    monkeypatch.setattr("catalog.database.bulk._MANY_ROWS", 10_000)
    picks = "".join(f"S{number} {number + 1} 1 P\n" for number in range(400))
    catalog.ingest(
        write("phase.pha", "".join(f"# {1950 + n} 1 1 0 0 0 30 80 9 2 0 0 0 {n + 1}\n{picks}" for n in range(60)))
    )
    assert value(catalog, "SELECT pg_relation_size('store.picks')") > 128 * 8192  # more than one range
    assert value(catalog, "SELECT brin_summarize_new_values('store.picks_run_id_idx')") == 0
