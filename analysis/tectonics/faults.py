"""The plane of a cluster beside its mechanisms, and the stress that makes normal faults slip."""

import logging
import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from analysis.arrays import Floats
from analysis.rays.geodesy import mean_position, offsets_km
from analysis.settings import require
from analysis.tectonics import loading
from analysis.tectonics.friction import lockup_dip_deg, optimal_dip_deg, stress_ratio
from analysis.tectonics.planes import FEWEST_POINTS, apart_deg, fitted_plane, mean_planes
from analysis.tectonics.results import Cluster, Findings, Reactivation
from catalog.api import Catalog
from catalog.errors import AnalysisError
from catalog.queries.selection import EVERY_EVENT, Selection

_log = logging.getLogger("hypobase")

_SPREADS = ("length_sigma_km", "width_sigma_km", "thickness_sigma_km")
_PLANE_COLUMNS = (
    *("plane", "events", "strike_deg", "dip_deg", "rake_deg", "strike_error_deg", "dip_error_deg", "apart_deg"),
    *(*_SPREADS, "is_planar", "latitude", "longitude", "depth_km"),
)


def cluster_plane(catalog: Catalog, selection: Selection = EVERY_EVENT) -> Findings:
    """The plane through the selected hypocentres, and both mean nodal planes of their mechanisms.

    Errors are standard errors. The fit needs six hypocentres; with fewer, two mechanisms still give their mean.
    """
    connection = catalog.connection()
    events = loading.placed(loading.hypocentres(connection, selection), with_depth=True)
    found = loading.mechanisms(connection, selection)
    if len(events) < FEWEST_POINTS and len(found) < 2:
        raise AnalysisError(
            f"A plane needs {FEWEST_POINTS} hypocentres or 2 mechanisms, and the selection has {len(events)} and "
            f"{len(found)}. Select more."
        )
    rows: list[dict[str, Any]] = []
    fit, points_km = None, np.empty((0, 3))
    if len(events) < FEWEST_POINTS:
        _log.warning("A fit needs %d hypocentres, not %d, so only the mechanisms count.", FEWEST_POINTS, len(events))
        events = events[:0]
    else:
        latitudes, longitudes, depths_km = events[loading.PLACE[2:]].to_numpy().T
        if np.ptp(depths_km) == 0:
            raise AnalysisError(f"Every hypocentre is {depths_km[0]:g} km deep, as if held there. Locate them first.")
        _warn_of_held_depths(depths_km)
        latitude, longitude = mean_position(latitudes, longitudes)
        points_km = np.column_stack([*offsets_km(latitude, longitude, latitudes, longitudes), depths_km])
        fit = fitted_plane(points_km)
        points_km = points_km - fit.centre_km
        cloud = dict(zip(_SPREADS, fit.spreads_km, strict=True), is_planar=fit.is_planar)
        centre = {"latitude": latitude, "longitude": longitude, "depth_km": depths_km.mean()}
        rows.append({"plane": "hypocentres", "events": len(events), **asdict(fit.attitude), **cloud, **centre})
        if not fit.is_planar:
            _log.warning("The hypocentres do not define a plane: their cloud is not clearly wider than it is thick.")
    planes_deg = loading.nodal_planes_deg(found)
    means = mean_planes(planes_deg) if len(found) else ()
    if len(found) and not means:
        if fit is None:
            raise AnalysisError("The mechanisms cancel, and have no mean plane. Select those of one fault.")
        _log.warning("The mechanisms cancel, and have no mean plane.")
    for name, mean in zip(("shallow nodal", "steep nodal"), means, strict=False):
        apart = float(apart_deg(mean.pole, fit.attitude.pole)) if fit else math.nan
        rows.append({"plane": name, "events": len(found), **asdict(mean), "apart_deg": apart})
    run_ids = loading.runs_of(found, *events.run_id.unique())
    events = events[loading.PLACE].copy()
    events[["along_strike_km", "down_dip_km", "off_plane_km"]] = points_km @ fit.attitude.frame.T if fit else points_km
    return Cluster(pd.DataFrame(rows, columns=_PLANE_COLUMNS), events, run_ids, fit, points_km, means, planes_deg)


def _warn_of_held_depths(depths_km: Floats) -> None:
    """Bulletins hold poorly known depths at one value, and those make a level plane with small errors."""
    values_km, counts = np.unique(depths_km, return_counts=True)
    if counts.max() >= FEWEST_POINTS and 3 * counts.max() > len(depths_km):
        _log.warning(
            "%s of %s hypocentres are %g km deep, as if held there, which flattens the plane. "
            'Leave them out with --where "depth_km <> %g".',
            f"{counts.max():,}",
            f"{len(depths_km):,}",
            *[values_km[counts.argmax()]] * 2,
        )


def reactivation(
    catalog: Catalog,
    selection: Selection = EVERY_EVENT,
    *,
    frictions: Sequence[float] = (0.3, 0.4, 0.6),
    dips_deg: Sequence[float] = (),
) -> Findings:
    """The ratio of the effective principal stresses at which a normal fault slips; NaN where it is locked.

    It is given for both planes of the selected normal mechanisms, or for `dips_deg`, which need no catalog.
    """
    require(len(frictions) > 0 and all(0 < each <= 2 for each in frictions), "friction is above 0 and at most 2")
    require(all(0 < each < 90 for each in dips_deg), "a dip is between 0 and 90 degrees")
    if len(dips_deg):
        require(selection == EVERY_EVENT, "give dips or select events, not both")
        given = _with_ratios(pd.DataFrame({"plane": "given", "dip_deg": np.asarray(dips_deg, float)}), frictions)
        return Reactivation(given, given, ())
    found = loading.of_type(catalog.connection(), selection, "normal")
    dips = {plane: found[f"{plane}_dip_deg"] for plane in ("shallow", "steep")}
    figures = [(f"{plane} {name}", of.agg(name)) for plane, of in dips.items() for name in ("min", "mean", "max")]
    events = pd.concat([found[loading.PLACE].assign(plane=plane, dip_deg=of) for plane, of in dips.items()])
    return Reactivation(
        _with_ratios(pd.DataFrame(figures, columns=["plane", "dip_deg"]).assign(events=len(found)), frictions),
        _with_ratios(events.sort_index(kind="stable"), frictions),
        loading.runs_of(found),
    )


def _with_ratios(planes: pd.DataFrame, frictions: Sequence[float]) -> pd.DataFrame:
    table = planes.merge(pd.DataFrame({"friction": np.unique(np.asarray(frictions, float))}), how="cross")
    friction = table.friction.to_numpy()
    ratios = stress_ratio(table.dip_deg.to_numpy(), friction)
    return table.assign(
        stress_ratio=np.where(np.isinf(ratios), np.nan, ratios),
        is_locked=np.isinf(ratios),
        lockup_dip_deg=lockup_dip_deg(friction),
        optimal_dip_deg=optimal_dip_deg(friction),
    )
