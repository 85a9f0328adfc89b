"""Inversions for Q against the published results for Tonga and Tibet."""

import numpy as np
import pandas as pd
import pytest

from analysis.attenuation import Checkerboard, Tomography, invert_q
from tests.analysis.attenuation.flat_paths import TOPS_KM, ingest, paths_of, tstars_s
from tests.support import WGS84, rows, shared, value

_AT_NODES = """
    SELECT corr(published, ours), count(*) FROM (
        SELECT published, avg(inverse_q) AS ours
        FROM unnest(%s::float8[], %s::float8[], %s::float8[], %s::float8[]) node(north, east, depth_km, published)
        JOIN q_cells ON ST_Intersects(geom, ST_Point(east, north, 4326)) AND depth_km BETWEEN top_km AND bottom_km
        GROUP BY north, east, depth_km, published) nodes
"""


def test_tonga_has_the_pattern_of_wei_and_wiens(catalog):
    folder = shared("spectra/tonga-tstar")
    catalog.ingest([folder / "p_tstar.dat", folder / "station.lst"])
    catalog.add_model("lau", folder / "mean_vp.csv", vp_vs=1.78)
    result = invert_q(catalog, model="lau")
    assert (result.paths, result.skipped) == (20862, {})
    nodes = pd.read_csv(folder / "published_qp_model.csv").query("ray_hits >= 50")
    columns = (nodes.latitude, (nodes.longitude_0_360 + 180) % 360 - 180, nodes.depth_km, nodes.inverse_qp)
    [(correlation, count)] = rows(catalog, _AT_NODES, [each.astype(float).tolist() for each in columns])
    assert count > 0.98 * len(nodes)
    assert correlation >= 0.7
    # Lateral changes must not come out as a zigzag in depth.
    wedge = catalog.sql("SELECT q FROM q_layers WHERE top_km BETWEEN 50 AND 150").q
    assert wedge.max() < 2 * wedge.min()


@pytest.fixture(scope="module")
def hiclimb():
    """Each of the study's events, at the nearest stations of its second phase: half as many as it has arrivals."""
    names = ["network", "station", "station_latitude", "station_longitude", "elevation_m", "name", "start", "end"]
    files = [shared(f"bulletins/himalaya/sta_HiCLIMB{each}.txt") for each in ("", "_not_used")]
    stations = pd.concat(pd.read_csv(each, sep=r"\s+", comment="#", names=names) for each in files)
    stations = stations[stations.start >= "2004"]
    events = pd.read_csv(shared("published/monigle2014_attenuation_events.tsv"), sep="\t").iloc[:, [0, 2, 3, 4, 7]]
    events.columns = ["date", "latitude", "longitude", "depth_km", "arrivals"]
    pairs = events.assign(date=pd.to_datetime(events.date, format="mixed")).reset_index().merge(stations, how="cross")
    pairs = pairs[pairs.date.between(pd.to_datetime(pairs.start), pd.to_datetime(pairs.end))]
    apart_m = WGS84.inv(pairs.longitude, pairs.latitude, pairs.station_longitude, pairs.station_latitude)[2]
    pairs = pairs.iloc[np.argsort(apart_m)]
    pairs = pairs[pairs.groupby("index").cumcount() < pairs.arrivals / 2].sort_values("index", kind="stable")
    paths, times_s = paths_of(pairs[["latitude", "longitude", "depth_km", *names[1:5]]])
    published = pd.read_csv(shared("published/monigle2014_q_by_layer.csv"))
    # The study has Qs for the first layer alone.
    return paths.assign(tstar_s=tstars_s(paths, times_s, published.qp, published.qs.fillna(250), 0.2)), published


def test_synthetic_tstars_on_hiclimbs_paths_give_back_table_1(catalog, write, hiclimb):
    table, published = hiclimb
    ingest(catalog, write, table)
    invert_q(catalog, model="tibet", settings=Tomography(depths_km=TOPS_KM, layers_only=True))
    assert value(catalog, "SELECT count(DISTINCT event_id) FROM q_residuals") == 46
    found = catalog.sql("SELECT q FROM q_layers ORDER BY wave, top_km").q[:6]
    misses = np.abs(found - np.r_[published.qp, published.qs[0]])
    assert (misses <= np.r_[published.qp_sigma, published.qs_sigma[0]]).all(), found


def test_a_checkerboard_of_50_km_comes_back_under_hiclimb(catalog, write, hiclimb):
    ingest(catalog, write, hiclimb[0])
    settings = Tomography(depths_km=TOPS_KM, wave="P")
    result = invert_q(catalog, model="tibet", settings=settings, checkerboard=Checkerboard())
    under = catalog.sql(
        "SELECT 1 / input_q AS put, inverse_q AS found, is_resolved FROM q_cells c "
        "WHERE top_km = 0 AND EXISTS (SELECT FROM stations s WHERE ST_Intersects(s.geom, c.geom))"
    )
    assert under.is_resolved.mean() > 0.9
    assert np.corrcoef(under.put, under.found)[0, 1] > 0.8
    assert (np.sign(under.put - under.put.mean()) == np.sign(under.found - under.found.mean())).mean() > 0.9
    assert result.recovery[0]["correlation"] > 0.7
