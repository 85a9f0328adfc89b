"""Write models of Q to the catalog."""

from typing import Any

import numpy as np

from analysis.arrays import Flags, Integers
from analysis.attenuation.tomography.grid import Grid
from analysis.attenuation.tomography.loading import Rays
from analysis.attenuation.tomography.models import QModel
from analysis.attenuation.tomography.settings import Tomography
from analysis.rays.geodesy import wrapped
from catalog.provenance.runs import Run

_LEAST_RESOLUTION = 0.2
_CORNERS = ((0, 0), (1, 0), (1, 1), (0, 1), (0, 0))
_NUMBERS = (
    "top_km bottom_km inverse_q inverse_q_error hits time_s resolution input_inverse_q mantle_qp_qs latitude longitude"
)
# An outline that passes the 180th meridian is cut there, and the part beyond is brought back.
_OUTLINE = """
    ST_Multi(CASE WHEN ST_XMin(shape) >= -180 AND ST_XMax(shape) <= 180 THEN shape
                  ELSE ST_WrapX(ST_WrapX(shape, 180, -360), -180, 360) END)
"""


def cell_columns(model: QModel, settings: Tomography) -> dict[str, Any]:
    """Of the cells that rays cross, with each one's `row` and `column` in the grid."""
    assert model.cells is not None
    cells, times_s, grid = model.cells, model.coverage.times_s, model.coverage.grid
    hits, time_s = (
        np.bincount(times_s.indices, each, times_s.shape[1])[cells.numbers] for each in (None, times_s.data)
    )
    crossed = hits > 0
    layer, row, column = np.array(np.unravel_index(cells.numbers[crossed], grid.shape))
    longitude, latitude = grid.longitude_latitude(np.add(column, 0.5), np.add(row, 0.5))
    values = (each[crossed] for each in (cells.inverse_q, cells.error, cells.resolution, hits, time_s))
    columns = _columns(model, settings, layer, *values)
    if model.input_inverse_q is not None:
        columns["input_inverse_q"] = model.input_inverse_q[cells.numbers[crossed]]
    return columns | {"latitude": latitude, "longitude": longitude, "row": row, "column": column}


def layer_columns(model: QModel, settings: Tomography) -> dict[str, Any]:
    times_s, found = model.coverage.layer_times_s(), model.layered
    hits = (times_s > 0).sum(axis=0)
    layer = np.flatnonzero(hits)
    values = (each[layer] for each in (found.inverse_q, found.error, found.resolution, hits, times_s.sum(axis=0)))
    return _columns(model, settings, layer, *values)


def store(run: Run, model: QModel, rays: Rays, settings: Tomography, *, is_real: bool) -> None:
    _insert(run, model, layer_columns(model, settings), None)
    if model.cells:
        columns = cell_columns(model, settings)
        _insert(run, model, columns, _outlines(model.coverage.grid, columns))
    if model.mantle_qp_qs is not None or not is_real:
        return
    paths, last = model.coverage.paths, model.cells or model.layered
    by_path = {
        "tstar_id": rays.tstar_ids[paths],
        "travel_time_s": rays.time_s[paths],
        "takeoff_deg": rays.takeoff_deg[paths],
        "layered_residual_s": model.layered.residual_s,
        "weight": last.weight,
    } | ({"residual_s": model.cells.residual_s} if model.cells else {})
    run.writer.copy_columns("q_residuals", {name: values.tolist() for name, values in by_path.items()})
    counts = np.bincount(model.coverage.data.station, minlength=len(rays.station_ids)).tolist()
    terms = zip(rays.station_ids.tolist(), last.terms_s.tolist(), counts, strict=False)
    run.writer.copy(
        "q_station_terms", "station_id term_s path_count wave", [(*each, model.wave) for each in terms if each[2]]
    )


def _columns(model: QModel, settings: Tomography, layer: Integers, *values: np.ndarray) -> dict[str, Any]:
    columns: dict[str, Any] = dict(
        zip(("inverse_q", "inverse_q_error", "resolution", "hits", "time_s"), values, strict=True)
    )
    tops_km = model.coverage.grid.tops_km
    is_resolved: Flags = (columns["hits"] >= settings.min_hits) & (columns["resolution"] >= _LEAST_RESOLUTION)
    bottoms_km = np.append(tops_km[1:], np.nan if model.bottom_km is None else model.bottom_km)
    return columns | {"top_km": tops_km[layer], "bottom_km": bottoms_km[layer], "is_resolved": is_resolved}


def _outlines(grid: Grid, columns: dict[str, Any]) -> list[str]:
    points = []
    for east, north in _CORNERS:
        longitude, latitude = grid.longitude_latitude(columns["column"] + east, columns["row"] + north)
        points += [columns["longitude"] + wrapped(longitude - columns["longitude"]), latitude]
    layout = "POLYGON((" + ",".join(["%.7f %.7f"] * len(_CORNERS)) + "))"
    return [layout % tuple(row) for row in np.transpose(points).tolist()]


def _insert(run: Run, model: QModel, columns: dict[str, Any], outlines: list[str] | None) -> None:
    count, names = len(columns["hits"]), _NUMBERS.split()
    given = columns | {"mantle_qp_qs": np.nan if model.mantle_qp_qs is None else model.mantle_qp_qs}
    numbers = [np.broadcast_to(np.asarray(given.get(name, np.nan), float), count).tolist() for name in names]
    run.connection.execute(
        f"""
        INSERT INTO store.q_cells (run_id, wave, {", ".join(names)}, is_resolved, geom)
        SELECT %s, %s, {", ".join(f"nullif({name}, 'NaN')" for name in names)}, is_resolved, {_OUTLINE}
        FROM unnest({"%b::float8[], " * len(names)} %b::bool[], %b::text[])
               AS given({", ".join(names)}, is_resolved, text),
             ST_GeomFromText(text, 4326) AS shape
        """,
        [run.run_id, model.wave, *numbers, columns["is_resolved"].tolist(), outlines or []],
    )
