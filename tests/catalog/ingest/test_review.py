"""Merging, splitting, choosing solutions, and the priority of agencies."""

import pytest

from analysis.relocation import relocate
from catalog import ConflictError
from tests.support import TABLE_4_1_1, contents, header, rows, value

PREFERRED = "SELECT label, depth_km, magnitude FROM events ORDER BY event_id"


@pytest.fixture
def reports(catalog, write):
    """Two agencies on one earthquake, and a third report that is 8 s off."""
    catalog.ingest(write("pmd.pha", header(1) + "A 1 1 P\n"), agency="PMD")
    catalog.ingest(write("usgs.pha", header(2, depth=20, magnitude=2.6) + "B 2 1 P\n"), agency="USGS")
    catalog.ingest(write("late.pha", header(3, time="2010 03 10 09 27 38", depth=30, magnitude=2.4) + "C 2 1 P\n"))


def test_merge_and_its_undo(catalog, cli, reports):
    before = contents(catalog)
    assert len(catalog.doubtful_matches()) == 1
    assert "run undo 4" in cli("merge", "1", "3").stdout
    assert rows(catalog, PREFERRED) == [("1", 20, 2.6)]
    assert rows(catalog, "SELECT DISTINCT event_id FROM picks") == [(1,)]
    assert len(catalog.doubtful_matches()) == 0
    assert "merged into" in cli("why", "3").stdout == cli("why", "id:2").stdout
    assert "one event already" in cli("merge", "1", "3", status=1).stderr
    with pytest.raises(ConflictError, match="depend on it: 4"):
        catalog.undo(3)
    catalog.undo(4)
    assert contents(catalog) == before


def test_split_and_its_undo(catalog, cli, reports):
    before = contents(catalog)
    assert "file:1" in cli("split", "1", "nothing.pha", status=1).stderr
    assert "one file" in cli("split", "3", "late.pha", status=1).stderr
    cli("split", "1", "usgs.pha")
    assert rows(catalog, PREFERRED) == [("1", 10, 2.5), ("3", 30, 2.4), ("2", 20, 2.6)]
    assert rows(catalog, "SELECT label, station FROM picks JOIN events USING (event_id) ORDER BY 2") == [
        ("1", "A"),
        ("2", "B"),
        ("3", "C"),
    ]
    catalog.undo(4)
    assert contents(catalog) == before


def test_decisions_are_undone_from_the_last(catalog, reports):
    before = contents(catalog)
    runs = [catalog.merge("3", "1"), catalog.split("3", "pmd.pha"), catalog.prefer("3", origin=2)]
    assert rows(catalog, PREFERRED) == [("3", 20, 2.6), ("1", 10, 2.5)]
    with pytest.raises(ConflictError, match="depend on it"):
        catalog.undo(runs[0])
    for run_id in reversed(runs):
        catalog.undo(run_id)
    assert contents(catalog) == before


def test_a_repeat_cannot_be_split_from_what_it_repeats(catalog, cli, write):
    catalog.ingest([write("a.pha", header(1) + "A 1 1 P\n"), write("b.pha", header(1, depth=5) + "A 1 1 P\n")])
    before = contents(catalog)
    assert "very same" in cli("split", "1", "b.pha", status=1).stderr
    assert contents(catalog) == before


def test_a_relocation_follows_its_origin(catalog, cli, synthetic, write):
    relocate(catalog, model="wapda_rid")
    fields = synthetic.phase_file.read_text().split("# 20")[1].splitlines()[0].split()
    place = {"time": " ".join(fields[:6]), "latitude": fields[6], "longitude": fields[7], "magnitude": fields[9]}
    cli("ingest", write("other.pha", header(901, **place)))
    assert value(catalog, "SELECT method FROM events WHERE event_id = 1") == "double-difference"
    revised = write("revised.pha", header(fields[-1], **place, depth=33))
    assert "1 events now prefer this file's origin" in cli("ingest", revised).stderr
    assert value(catalog, "SELECT depth_km FROM events WHERE event_id = 1") == 33
    catalog.undo(len(catalog.runs()))
    catalog.split("901", synthetic.phase_file)
    query = "SELECT e.method, r.event_id FROM relocations r JOIN events e USING (event_id) WHERE event_id IN (1, 151)"
    assert rows(catalog, query) == [("double-difference", 151)]


def test_prefer_and_its_undo(catalog, cli, reports):
    assert list(catalog.solutions("1").is_preferred) == [False, True, False, True]
    assert "hypobase solutions" in cli("prefer", "1", "--origin", 3, status=1).stderr
    cli("prefer", "1", status=2)
    cli("prefer", "1", "--origin", 1)
    assert rows(catalog, PREFERRED)[0] == ("1", 10, 2.6)
    catalog.undo(4)
    assert rows(catalog, PREFERRED)[0] == ("1", 20, 2.6)


def test_a_user_may_choose_a_centroid(catalog, write):
    catalog.ingest([write("h1.pha", header("H1", time="2001 09 27 22 40 31.0")), TABLE_4_1_1])
    catalog.prefer("H1", origin=value(catalog, "SELECT origin_id FROM mechanisms WHERE label = 'H1'"))
    assert value(catalog, "SELECT depth_km FROM events WHERE label = 'H1'") == 27


def test_agency_priority_holds_for_past_and_future_reports(catalog, cli, reports, write):
    cli("agencies", "--priority", "pmd, ISC")
    assert rows(catalog, PREFERRED)[0] == ("1", 10, 2.5)
    catalog.ingest(write("isc.pha", header(7, depth=40)), agency="ISC")
    assert rows(catalog, PREFERRED)[0] == ("1", 10, 2.5)
    catalog.ingest(write("revised.pha", header(1, depth=11)), agency="PMD")
    assert rows(catalog, PREFERRED)[0] == ("1", 11, 2.5)
    assert list(catalog.agencies().origins) == [2, 1, 1]
    run_id = catalog.set_agency_priority(["ISC"])
    assert rows(catalog, PREFERRED)[0][1] == 40
    catalog.undo(run_id)
    assert rows(catalog, PREFERRED)[0][1] == 11
