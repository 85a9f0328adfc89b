import csv
import io

import numpy as np
import pytest

from analysis.location import Locating, locate
from analysis.relocation import compare_locations, relocate
from catalog import AnalysisError, Selection
from tests.support import WAPDA, contents, distances_m, header, rows, shared, value
from tests.synthetic_picks import EARTH, coverage_percent, errors_km, median_km, stored, world


@pytest.mark.parametrize("files", [["phase.pha", "station.dat", "STATION0.HYP"], ["sfiles", "STATION0.HYP"]])
def test_alpine_fault_epicentres_agree_with_seisans(catalog, files):
    catalog.ingest([shared("cluster-waveforms/alpine-fault") / name for name in files])
    result = locate(catalog, model="STATION0")
    assert result.located >= 38
    assert compare_locations(catalog, 1, result.run_id).events.horizontal_km.median() <= 1


def test_calaveras_stays_near_the_networks_epicentres_with_its_own_far_stations(catalog, write):
    folder = shared("hypodd/calaveras")
    catalog.ingest([folder / "Calaveras.pha", folder / "station.dat"])
    result = locate(catalog, model="jeffreys_bullen")
    assert result.located == 308
    assert compare_locations(catalog, 1, result.run_id).events.horizontal_km.median() < 3


def test_stored_errors_hold_the_truth_and_everything_is_undone(catalog, cli, tmp_path):
    made = world(events=600, errors_s=(0.2, 0.5), earth=EARTH, size_km=50)
    catalog.ingest(made.write(tmp_path))
    before = contents(catalog)
    table = list(csv.reader(io.StringIO(cli("locate", "--model", "wapda_rid", "--format", "csv").stdout)))
    places, found, covariance = stored(catalog, 3)
    shares = coverage_percent(errors_km(made.truth[places], found), covariance)
    assert ((shares >= 90) & (shares <= 98)).all(), shares
    assert float(table[1][7]) == pytest.approx(np.sqrt(np.linalg.eigvalsh(covariance[0, :2, :2])[1]), abs=0.051)
    query = """
        SELECT o.phase_count, count(*), o.rms_s, sqrt(sum(locator_weight * residual_s ^ 2) / sum(locator_weight)),
               o.nearest_station_deg, min(distance_deg)
        FROM origins o JOIN arrivals USING (origin_id) WHERE run_id = 3 AND locator_weight > 0
        GROUP BY origin_id, 1, 3, 5
    """
    columns = np.array(rows(catalog, query)).T
    assert columns[::2] == pytest.approx(columns[1::2])
    why = cli("why", "1").stdout
    assert "single-event hypocentre" in why
    assert "picks of this event, lines 2 to" in why
    for run_id in (3, 2):
        catalog.undo(run_id)
    assert contents(catalog) == before


def test_picks_without_origins_are_located_and_then_relocated(catalog, write, tmp_path):
    made = world(events=60)
    lines = ["event_id,station,phase,time"]
    for event, station, wave, time_s, *_ in zip(*made.picks._arrays(), strict=True):
        lines.append(
            f"{event + 1},S{station},{'PS'[wave]},2020-01-01T{event // 6:02d}:{event % 6}0:{10 + time_s:06.3f}"
        )
    catalog.ingest([write("picks.csv", "\n".join(lines)), made.write(tmp_path)[1]])
    with pytest.raises(AnalysisError, match="hypobase locate"):
        relocate(catalog, model="wapda_rid")
    first, again = (locate(catalog, model="wapda_rid").run_id for _ in range(2))
    assert np.array_equal(stored(catalog, first)[1], stored(catalog, again)[1])
    places, found, _ = stored(catalog, relocate(catalog, model="wapda_rid").run_id)
    assert len(places) == 60
    assert median_km(made.truth, found) < 0.5


def test_every_event_without_a_location_has_its_reason(catalog, cli, write, tmp_path):
    catalog.ingest(world(events=5).write(tmp_path))
    sites = write("far.dat", "".join(f"F{n} {10 + 7 * n} {40 + n * n} 0\n" for n in range(5)))
    text = header("few") + "S0 1 1 P\nS0 2 1 S\nS1 2 1 P\nS1 3 1 S\n"
    text += header("far", time="2011 01 01 00 00 0") + "".join(f"F{n} {100 + 9 * n} 1 P\n" for n in range(5))
    catalog.ingest([write("odd.pha", text + header("bare", time="2012 01 01 00 00 0")), sites])
    assert "5 of 7 events located" in cli("locate", "--model", "wapda_rid", status=3).stderr
    reasons = dict(rows(catalog, "SELECT label, reason FROM skipped_events"))
    assert "3 stations with coordinates" in reasons["few"]
    assert "within 3 degrees (--taper)" in reasons["far"]
    assert "No result from locate" in cli("why", "far").stdout
    assert "fewer than 4" in cli("locate", "--model", "wapda_rid", "--event", "bare", status=1).stderr


def test_station_terms_fixed_depths_and_no_prefer_are_stored(catalog, tmp_path):
    catalog.ingest(world(events=40, delays_s=0.2).write(tmp_path))
    locate(catalog, model="wapda_rid", settings=Locating(station_terms=True, fixed_depth_km=9), prefer=False)
    assert value(catalog, "SELECT count(*) FROM station_terms WHERE term_s <> 0") == 28
    query = "SELECT DISTINCT depth_km, depth_type, depth_error_km, is_preferred FROM origins WHERE method <> 'bulletin'"
    assert rows(catalog, query) == [(9, "operator assigned", None, False)]


def test_what_is_missing_or_impossible_is_named(catalog, cli):
    catalog.ingest(WAPDA / "TT_phase.dat")
    assert "No station has coordinates" in cli("locate", "--model", "wapda_rid", status=1).stderr
    assert "two rising distances" in cli("locate", "--model", "wapda_rid", "--taper", 3, 2, status=2).stderr
    assert "finite" in cli("locate", "--model", "wapda_rid", "--p-error", "nan", status=2).stderr
    assert len(catalog.runs()) == 1


def test_the_published_table_comes_back(catalog, cli):
    path = shared("published/monigle2012_pxr_hypocentres.tsv")
    catalog.ingest(path)
    heading, *published = (line.split("\t") for line in path.read_text().splitlines())
    ours = list(csv.reader(io.StringIO(cli("table", "hypocentres").stdout)))
    assert ours[0] == heading
    assert ours[1:] == sorted(published)
    assert catalog.table("hypocentres", Selection(min_magnitude=4.9)).count("\n") == 1 + sum(
        float(row[-1]) >= 4.9 for row in published
    )


def test_distant_earthquakes_keep_their_bulletin_origins(catalog, cli):
    catalog.ingest(shared("bulletins/css3/reno"))
    before = catalog.events().set_index("event_id")
    assert "Stored but not preferred" in cli("locate", "--model", "jeffreys_bullen", status=3).stderr
    after = catalog.events().set_index("event_id").loc[before.index]
    places = ["latitude", "longitude", "depth_km"]
    assert np.nanmax(distances_m(before[places], after[places])) <= 50_000
    assert (after.method == "single-event").sum() > 25
    assert value(catalog, "SELECT count(*) FROM skipped_events WHERE reason ~ 'distant earthquake'") > 0
