"""The best solution is preferred, whatever the order of the files."""

import re
from itertools import permutations

import pytest

from tests.support import CASES, ROOT, contents, header, rows, shared, value

CATALOG = CASES / "catalog"
TIME = "2010-03-10T09:27:30.25"
PLACE = f"{TIME},35,72"
LOCAL_PICKS = "A 2 1 P\nA 4 1 S\nB 3 1 P\nC 5 1 P\n"
DISTANT_PICKS = "A 92 1 P\nA 164 1 S\nB 93 1 P\nC 95 1 P\n"
PREFERRED = """
    SELECT e.magnitude, magnitude_type, e.agency, depth_type, rake1 FROM events e JOIN origins USING (origin_id)
    LEFT JOIN mechanisms m ON m.event_id = e.event_id AND m.is_preferred WHERE e.magnitude > 7 ORDER BY e.time
"""


def table(**columns):
    given = {"time": TIME, "latitude": 35, "longitude": 72, "depth_km": 10} | columns
    given = {name: each for name, each in given.items() if each is not None}
    return ",".join(given) + "\n" + ",".join(map(str, given.values())) + "\n"


def decided(catalog, kind):
    """The preferred solution as `solutions` prints it, and the rule that decided."""
    found = catalog.solutions(value(catalog, "SELECT event_id FROM events"))
    [best] = found[(found.solution == kind) & found.is_preferred].itertuples()
    return best.value, best.decided_by


def in_every_order(catalog, ingests):
    """Ingest each (path, agency) in turn, stop for the caller's checks, and undo it all for the next order."""
    for order in permutations(ingests):
        run_ids = [catalog.ingest(path, agency=agency).run_id for path, agency in order]
        yield
        assert catalog.check() == []
        for run_id in reversed(run_ids):
            catalog.undo(run_id)


# Each case has the kind, the better and the poorer file with their agencies, and words of the value and of the rule.
CONTESTS = {
    "depth": ("origin", (table(depth_km=7), None), (table(depth_km=None), "ISC"), "7.00 km", "complete"),
    "named": ("origin", (table(depth_km=7), "PMD"), (table(), None), "7.00 km", "named agency"),
    "global": ("origin", (table(depth_km=7), "ISC"), (table(), "us"), "7.00 km", "default order"),
    "local": ("origin", (header(1, depth=7) + LOCAL_PICKS, None), (table(), "ISC"), "7.00 km", "local network"),
    "distant": ("origin", (table(depth_km=7), "ISC"), (header(1) + DISTANT_PICKS, "PMD"), "7.00 km", "default order"),
    "outside": (
        "origin",
        (table(depth_km=7), "ISC"),
        (table(gap=250, dmin=0.2), "PMD"),
        "7.00 km",
        "default order",
    ),
    "more picks": (
        "origin",
        (header(1, depth=7) + LOCAL_PICKS + "D 6 1 P\n", "PMD"),
        (header(2) + LOCAL_PICKS, "WAPDA"),
        "7.00 km",
        "more readings",
    ),
    "rounded copy": (
        "origin",
        (table(id="us1000hqj0", depth_km="10F"), "us"),
        (table(id="us1000hqj0", time=TIME[:-3]), "us"),
        "30.250",
        "quality|revision",
    ),
    "published": (
        "origin",
        (table(depth_km=7, nph=98, erh=1.2), "OSU"),
        (table(depth_km="0F"), "IDC"),
        "7.00 km",
        "local network",
    ),
    "reviewed": (
        "origin",
        (table(id="us1", depth_km=7, status="reviewed"), "us"),
        (table(id="us1", status="automatic"), "us"),
        "7.00 km",
        "reviewed|revision",
    ),
    "Mw": ("magnitude", (table(Mw=5.1), None), (table(mb=5.4), "ISC"), "Mw 5.10", "Mw comes before"),
    "Mw of one source": (
        "magnitude",
        (table(id="a", Mw=5.1), "A"),
        (table(id="a", ML=5.4), "A"),
        "Mw 5.10",
        "Mw comes",
    ),
    "Mwp": ("magnitude", (table(Mww=5.1), "us"), (table(Mwp=5.4), "ISC"), "5.10", "Mw comes before"),
    "GCMT": ("magnitude", (table(Mw=5.1), "GCMT"), (table(Mw=5.4), "ISC"), "Mw 5.10", "default order"),
    "rake": (
        "mechanism",
        (table(strike=10, dip=40, rake=80), None),
        (table(strike=20, dip=45), "GCMT"),
        "10/40/80",
        "complete",
    ),
}


@pytest.mark.parametrize("name", CONTESTS)
def test_the_better_solution_wins_in_either_order(name, catalog, write):
    kind, *files, wanted, rule = CONTESTS[name]
    ingests = [(write(f"file{number}.txt", text), agency) for number, (text, agency) in enumerate(files)]
    for _ in in_every_order(catalog, ingests):
        best, decided_by = decided(catalog, kind)
        assert wanted in best
        assert re.search(rule, decided_by)


@pytest.mark.quick
def test_a_plane_without_a_rake_does_not_displace_a_tensor(catalog, cli):
    for _ in in_every_order(catalog, [(CATALOG / "1a_full.csv", None), (CATALOG / "1b_no_rake.csv", None)]):
        assert [line.split(",")[0] for line in cli("table", "mechanisms").stdout.split()[1:]] == ["big", "small"]
        assert ",7.6," in cli("stats", "tensors", "--format", "csv").stdout.replace("7.58", "7.6")
    assert value(catalog, "SELECT count(*) FROM events") == 0


@pytest.mark.quick
def test_a_copy_without_an_agency_does_not_displace_the_isc(catalog, cli):
    for _ in in_every_order(catalog, [(CATALOG / "2a_mw.csv", None), (CATALOG / "2b_copy.csv", None)]):
        assert rows(catalog, PREFERRED) == [(7.8, "Mw", "ISC", "operator assigned", None)]
        explained = cli("why", "big").stdout
        assert "Among 2 origins, this rule decided: a named agency comes before none" in explained
        assert "Among 2 magnitudes, this rule decided: Mw comes before other scales" in explained


def test_a_rejected_origin_is_stored_but_not_preferred(catalog):
    folder = CASES / "files" / "rejected-origin-preferred"
    for _ in in_every_order(catalog, [(folder / "bulletin.csv", None), (folder / "rejected.hyp", None)]):
        assert rows(catalog, "SELECT latitude, magnitude FROM events") == [(34.55, 3.1)]
        assert value(catalog, "SELECT count(*) FROM origins WHERE evaluation_status = 'rejected'") == 1
        assert "accepted" in decided(catalog, "origin")[1]


def test_an_agencys_own_tensor_is_stored_after_an_unnamed_copy(catalog, write):
    tensor = {"mrr_n_m": 3e17, "mtt_n_m": -3e17, "mpp_n_m": 0, "mrt_n_m": 0, "mrp_n_m": 0, "mtp_n_m": 0}
    ingests = [(write("own.csv", table(id="C1", **tensor)), "GCMT"), (write("copy.csv", table(**tensor)), None)]
    for _ in in_every_order(catalog, ingests):
        assert value(catalog, "SELECT agency FROM mechanisms WHERE is_preferred") == "GCMT"


def test_a_revision_replaces_its_sources_solution_although_it_has_fewer_picks(catalog, write):
    catalog.ingest(write("march.pha", header(1) + LOCAL_PICKS + "D 6 1 P\n"), agency="PMD")
    catalog.ingest(write("april.pha", header(1, depth=7) + LOCAL_PICKS), agency="PMD")
    best, rule = decided(catalog, "origin")
    assert "7.00 km" in best
    assert "revision" in rule


def test_a_copy_of_an_old_value_does_not_undo_a_revision(catalog, write):
    catalog.ingest(write("first.csv", table(mb=5.0)), agency="ISC")
    catalog.ingest(write("revised.csv", table(depth_km=17, mb=5.2)), agency="ISC")
    catalog.ingest(write("copy.csv", table(mb=5.0)))
    assert rows(catalog, "SELECT depth_km, magnitude FROM events") == [(17, 5.2)]


def test_ingest_counts_the_origins_that_rank_lower(cli):
    cli("ingest", CATALOG / "2a_mw.csv")
    assert "others rank higher: 1 origin, 1 magnitude." in cli("ingest", CATALOG / "2b_copy.csv").stderr


@pytest.mark.parametrize("priority", [[], ["ISC"]])
def test_no_prefer_changes_nothing_and_gives_way_in_either_order(priority, catalog, write):
    catalog.set_agency_priority(priority)
    ingests = [
        (write("ours.csv", table(depth_km=7, ML=4.5)), "PMD", True),
        (write("isc.csv", table(Mw=4.9)), "ISC", False),
    ]
    for order in permutations(ingests):
        run_ids = [catalog.ingest(path, agency=agency, prefer=prefer).run_id for path, agency, prefer in order]
        assert rows(catalog, "SELECT depth_km, magnitude FROM events") == [(7, 4.5)]
        assert catalog.check() == []
        for run_id in reversed(run_ids):
            catalog.undo(run_id)


def test_a_tables_agency_is_also_that_of_its_mechanisms(catalog, write):
    for agency, strike in (("PMD", 10), ("NDI", 50)):
        catalog.ingest(write(f"{agency}.csv", table(agency=agency, strike=strike, dip=40, rake=80)))
    catalog.set_agency_priority(["PMD"])
    assert "10/40/80" in decided(catalog, "mechanism")[0]


def test_a_priority_warns_of_a_name_that_no_solution_has(cli):
    cli("ingest", CATALOG / "2a_mw.csv")
    assert "has the agency ICS," in cli("agencies", "--priority", "ICS,isc").stderr


def test_a_true_tie_goes_by_arrival(catalog, write):
    catalog.ingest(write("a.csv", table(depth_km=7)), agency="PMD")
    catalog.ingest(write("b.csv", table(depth_km=9)), agency="WAPDA")
    best, rule = decided(catalog, "origin")
    assert "9.00 km" in best
    assert "latest" in rule


def test_priorities_and_choices_come_before_the_rules(catalog, write):
    catalog.ingest(write("a.csv", table(depth_km=7, ML=5.0)), agency="PMD")
    catalog.ingest(write("b.csv", table(depth_km=9, mb=5.1)))
    catalog.ingest(write("c.csv", table(Mw=5.2)), agency="ISC")
    catalog.set_agency_priority(["PMD"])
    assert decided(catalog, "magnitude") == ("ML 5.00", "the priority of agencies that a user set")
    catalog.prefer(1, origin=2)
    catalog.ingest(write("d.pha", header(1, depth=3, magnitude=5) + LOCAL_PICKS), agency="PMD")
    best, rule = decided(catalog, "origin")
    assert "9.00 km" in best
    assert rule == "a user's choice comes first"


def test_an_upgrade_keeps_the_old_choices_until_they_are_refreshed(catalog, cli, write):
    catalog.restore(ROOT / "tests" / "data" / "upgrades" / "last-file-wins.zip")
    old = [(7.6, "Mw", None, None, None), (7.3, "ML", None, None, None)]
    assert rows(catalog, PREFERRED) == old
    assert catalog.check() == []
    assert "prefer --refresh" in cli("why", "id:3").stdout
    before = contents(catalog)

    assert "1 origins, 2 magnitudes, 1 mechanisms" in cli("prefer", "--refresh").stdout
    assert rows(catalog, PREFERRED) == [(7.6, "Mw", None, None, 90), (7.8, "Mw", "ISC", "operator assigned", None)]
    assert catalog.check() == []
    assert catalog.run(catalog.refresh_preferred())["wrote"] == {}
    catalog.undo(5)
    assert contents(catalog) == before

    # A new solution brings the rules to its own event and kind alone, and undo takes them back.
    later = write("later.csv", "time,latitude,longitude,depth_km\n2011-04-25T06:11:28,28.2,84.7,11\n")
    assert "from another file than before: 1 origin." in cli("ingest", later).stderr
    assert rows(catalog, PREFERRED) == [old[0], (7.3, "ML", "ISC", "operator assigned", None)]
    catalog.undo(len(catalog.runs()))
    assert contents(catalog) == before


def test_refresh_takes_no_event(cli):
    assert "all events" in cli("prefer", "big", "--refresh", status=2).stderr
    assert "--refresh" in cli("prefer", status=2).stderr


def test_velests_results_come_before_their_starts_although_only_they_state_a_wide_gap(catalog):
    folder = shared("velocity/velest/tehuantepec")
    for _ in in_every_order(catalog, [(folder / "data.cnv", None), (folder / "fin_hyp.cnv", None)]):
        gaps_deg = rows(catalog, "SELECT gap_deg FROM origins WHERE is_preferred AND file LIKE '%fin_hyp.cnv'")
        assert len(gaps_deg) == 128
        assert max(gaps_deg) > (180,)
