"""Read the mechanisms, hypocentres and grids of the analyses."""

import math

import numpy as np
import pandas as pd
from psycopg import sql

from analysis.arrays import Flags, Floats
from analysis.rays.geodesy import mean_position, wrapped
from analysis.tectonics.surfaces import Surface
from catalog.database import Connection
from catalog.errors import AnalysisError, InputError
from catalog.formats.fields import KM_PER_DEGREE
from catalog.queries.layers import StoredGrid, load_grid
from catalog.queries.mechanisms import is_asked_for
from catalog.queries.omissions import warn_left_out
from catalog.queries.results import read
from catalog.queries.selection import Selection, conditions_of, selected_events
from catalog.tensors import Plane, Tensor, decompose, double_couple

PLACE = ["event_id", "label", "latitude", "longitude", "depth_km"]
_PLANES = [f"{which}_{name}" for which in ("shallow", "steep") for name in Plane._fields]
_AXES = ["p_azimuth_deg", "p_plunge_deg", "t_azimuth_deg", "t_plunge_deg"]
# A run that only moved events has no mechanisms of its own, so the preferred ones stand in.
_MECHANISMS = """
    SELECT m.event_id, m.label, coalesce(o.latitude, e.latitude), coalesce(o.longitude, e.longitude),
           coalesce(m.depth_km, e.depth_km), coalesce(m.mw, e.magnitude),
           ARRAY[m.run_id, o.run_id, CASE WHEN o.latitude IS NULL OR m.depth_km IS NULL THEN e.run_id END],
           ARRAY[mrr, mtt, mpp, mrt, mrp, mtp], ARRAY[strike1, dip1, rake1]
    FROM public.mechanisms m JOIN ({events}) e USING (event_id) LEFT JOIN store.origins o USING (origin_id)
    WHERE CASE WHEN EXISTS (SELECT FROM store.mechanisms m WHERE {is_asked_for}) THEN {is_asked_for}
               ELSE m.is_preferred END
    ORDER BY m.time, m.event_id, m.mechanism_id
"""


def mechanisms(connection: Connection, selection: Selection) -> pd.DataFrame:
    """The best double couple of each tensor, or else of each first plane. `runs` lists those behind a row."""
    events = selected_events(connection, selection, "event_id, latitude, longitude, depth_km, magnitude, run_id")
    stored = read(connection, sql.SQL(_MECHANISMS).format(events=events, is_asked_for=is_asked_for(selection))).rows
    rows = []
    for *known, tensor, plane in stored:
        if None in tensor and None in plane:
            continue
        parts = decompose(double_couple(Plane(*plane)) if None in tensor else Tensor(*tensor))
        if parts.m0_n_m > 0:
            rows.append([*known, parts.fault_type, *parts.planes[1], *parts.planes[0], *parts.p[:2], *parts.t[:2]])
    warn_left_out(len(stored) - len(rows), "mechanisms without a whole double couple")
    found = pd.DataFrame(rows, columns=[*PLACE, "magnitude", "runs", "fault_type", *_PLANES, *_AXES])
    return found.astype(dict.fromkeys([*PLACE[2:], "magnitude", *_PLANES, *_AXES], float))


def of_type(connection: Connection, selection: Selection, fault_type: str | None) -> pd.DataFrame:
    """At least one mechanism of this type, or of any."""
    every = mechanisms(connection, selection)
    if every.empty:
        raise AnalysisError(
            "No selected event has a mechanism with a rake. Ingest some, run `hypobase mt`, or select more."
        )
    found = every if fault_type is None else every[every.fault_type == fault_type]
    if found.empty:
        raise AnalysisError(f"None of the {len(every):,} selected mechanisms is of the type {fault_type}. Select more.")
    return found.reset_index(drop=True)


def nodal_planes_deg(found: pd.DataFrame) -> Floats:
    """By mechanism, shallow or steep plane, and strike, dip and rake."""
    return np.asarray(found[_PLANES], float).reshape(-1, 2, 3)


def hypocentres(connection: Connection, selection: Selection) -> pd.DataFrame:
    query = selected_events(connection, selection, ", ".join([*PLACE, "run_id"]))
    found = read(connection, query + sql.SQL(" ORDER BY time, event_id")).frame()
    return found.astype(dict.fromkeys(PLACE[2:], float))


def placed(found: pd.DataFrame, *, with_depth: bool = False) -> pd.DataFrame:
    kept = found.dropna(subset=PLACE[2:] if with_depth else PLACE[2:4]).reset_index(drop=True)
    warn_left_out(len(found) - len(kept), f"events without {'a whole hypocentre' if with_depth else 'an epicentre'}")
    return kept


def runs_of(found: pd.DataFrame, *others: int) -> tuple[int, ...]:
    """Those behind these mechanisms, with the others."""
    return tuple(sorted({int(run) for runs in (*found.runs, others) for run in runs if run is not None}))


def grid_around(
    connection: Connection, name: str, events: pd.DataFrame, margin_km: float
) -> tuple[Surface, StoredGrid]:
    latitudes, longitudes = events.latitude.to_numpy(), events.longitude.to_numpy()
    middle = mean_position(latitudes, longitudes)[1]
    east_deg, margin_deg = wrapped(longitudes - middle), 1.02 * margin_km / KM_PER_DEGREE
    south, north = max(latitudes.min() - margin_deg, -90), min(latitudes.max() + margin_deg, 90)
    wide_deg = margin_deg / math.cos(math.radians(min(max(-south, north), 89)))
    west, east = middle + max(east_deg.min() - wide_deg, -180), middle + min(east_deg.max() + wide_deg, 180)
    try:
        grid = load_grid(connection, name, (west, east, south, north))
    except InputError:
        raise AnalysisError(
            f"The selected events lie off the grid {name}. `hypobase layers` gives its extent."
        ) from None
    return Surface(grid.latitudes, grid.longitudes, grid.values), grid


def in_region(connection: Connection, selection: Selection, latitudes: Floats, longitudes: Floats) -> Flags:
    """Which points the selection's region holds, by the test that it puts to events."""
    if not selection.region:
        return np.ones(len(latitudes), bool)
    query = sql.SQL(
        "SELECT {} FROM unnest({}::float8[], {}::float8[]) WITH ORDINALITY points (x, y, number), "
        "ST_Point(x, y, 4326) geom ORDER BY number"
    ).format(
        *conditions_of(connection, Selection(region=selection.region)), wrapped(longitudes).tolist(), latitudes.tolist()
    )
    return np.array(read(connection, query).rows, bool).ravel()
