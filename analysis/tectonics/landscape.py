"""Earthquakes against grids: P axes against a mountain front, and epicentres against a gradient."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from analysis.arrays import Floats
from analysis.settings import require
from analysis.tectonics import loading
from analysis.tectonics.axial import turn_deg
from analysis.tectonics.contours import Reach, contour, reach
from analysis.tectonics.densities import densities, hull_samples
from analysis.tectonics.results import Findings, Front, Gradient
from catalog.api import Catalog
from catalog.errors import AnalysisError
from catalog.queries.omissions import warn_left_out
from catalog.queries.selection import EVERY_EVENT, Selection

_log = logging.getLogger("hypobase")

_FEWEST_THRUSTS = 3
_FEWEST_IN_A_CLASS = 5
# Room for the nodes beyond the outermost event, which its gradient needs.
_MARGIN_KM = 250.0
_METRES = (None, "", "m", "meter", "meters", "metre", "metres")


def front_misfits(
    catalog: Catalog,
    selection: Selection = EVERY_EVENT,
    *,
    grid: str,
    level_m: float = 3500.0,
    filters_km: Sequence[float] = (25, 50, 75, 100, 200),
    shifts_km: Sequence[float] = (0, 10, 20),
    within_km: float = 100.0,
    towards_deg: float | None = None,
) -> Findings:
    """The RMS angle between the thrusts' P axes and the normal of a contour of `grid`, after each boxcar filter.

    Each epicentre takes the nearest point of the contour, or the nearest in line with the azimuth `towards_deg`, and
    may shift sideways by up to each of `shifts_km` to fit best. Only thrusts `within_km` of every filter's contour
    count, so that the filters can be compared.
    """
    require(len(filters_km) > 0 and all(0 <= each <= 2000 for each in filters_km), "a filter is 0 to 2,000 km wide")
    require(len(shifts_km) > 0 and all(0 <= each <= 200 for each in shifts_km), "a shift is 0 to 200 km")
    require(0 < within_km <= 2000, "the distance to the contour is above 0 and at most 2,000 km")
    require(bool(np.isfinite([level_m, towards_deg or 0]).all()), "the level and the azimuth must be finite")
    filters, shifts = (np.unique(np.asarray(of, float)) for of in (filters_km, shifts_km))
    connection = catalog.connection()
    found = loading.placed(loading.of_type(connection, selection, "thrust"))
    _require_thrusts(len(found), "have an epicentre. Select more")
    surface, stored = loading.grid_around(
        connection, grid, found, within_km + 2 * shifts[-1] + filters[-1] + _MARGIN_KM
    )
    if (stored.unit or "").lower() not in _METRES:
        _log.warning("The grid %s is in %s, not metres, and the level is taken in that unit.", grid, stored.unit)
    if filters[0] < 2 * (step_km := surface.steps_km()[1].mean()):
        _log.warning("The grid's nodes are %.3g km apart, too far to resolve a filter of %g km.", step_km, filters[0])
    contours = {float(width): contour(surface, level_m, width) for width in filters}
    reaches: dict[int, list[Reach]] = {}
    for row, (latitude, longitude) in enumerate(zip(found.latitude, found.longitude, strict=True)):
        tried = [reach(front, latitude, longitude, shifts, within_km, towards_deg) for front in contours.values()]
        if None not in tried:
            reaches[row] = [each for each in tried if each]
    near = f"within {within_km:g} km of the {level_m:g} m contour of {grid} after every filter"
    _require_thrusts(len(reaches), f"lie {near}. Change --level or --within, or take narrower filters or a wider grid")
    warn_left_out(len(found) - len(reaches), f"thrusts that are not {near}")
    found = found.loc[list(reaches)]
    azimuths_deg, tables, rows = found.p_azimuth_deg.to_numpy(), [], []
    for width_km, at_width in zip(filters, zip(*reaches.values(), strict=True), strict=True):
        for shift_km in shifts:
            table, shuffled_deg = _best_fits(azimuths_deg, at_width, shift_km)
            known = found[[*loading.PLACE, "p_azimuth_deg"]].assign(filter_km=width_km, shift_km=shift_km)
            tables.append(known.reset_index(drop=True).join(table))
            rms_deg = np.sqrt((table.misfit_deg**2).mean())
            rows.append([width_km, shift_km, len(table), rms_deg, table.misfit_deg.abs().median(), shuffled_deg])
    summary = pd.DataFrame(
        rows, columns=["filter_km", "shift_km", "events", "rms_deg", "median_deg", "shuffled_rms_deg"]
    )
    return Front(
        summary, pd.concat(tables, ignore_index=True), loading.runs_of(found, stored.run_id), level_m, contours
    )


def _require_thrusts(count: int, rest: str) -> None:
    if count < _FEWEST_THRUSTS:
        raise AnalysisError(f"The comparison needs {_FEWEST_THRUSTS} thrusts, and only {count} {rest}.")


def _best_fits(azimuths_deg: Floats, reaches: Sequence[Reach], shift_km: float) -> tuple[pd.DataFrame, float]:
    """Each thrust's best normal; and the RMS misfit with each P axis tried at each epicentre, which chance gives."""
    rows, squares = [], []
    # Whole degrees bound the work, which would otherwise grow with the square of the count.
    others_deg, counts = np.unique(azimuths_deg.round() % 180, return_counts=True)
    for azimuth_deg, each in zip(azimuths_deg, reaches, strict=True):
        is_allowed = (np.abs(each.shifts_km) <= shift_km) & ~np.isnan(each.normals_deg)
        normals_deg = each.normals_deg[is_allowed]
        misfits_deg = turn_deg(azimuth_deg, normals_deg)
        best = np.abs(misfits_deg).argmin()
        rows.append([each.distance_km, each.shifts_km[is_allowed][best], normals_deg[best], misfits_deg[best]])
        squares.append(np.average((turn_deg(others_deg[:, None], normals_deg) ** 2).min(axis=1), weights=counts))
    table = pd.DataFrame(rows, columns=["distance_km", "moved_km", "normal_deg", "misfit_deg"])
    return table, float(np.sqrt(np.mean(squares)))


def gradient_densities(
    catalog: Catalog, selection: Selection = EVERY_EVENT, *, grid: str, filter_km: float = 0.0, classes: int = 5
) -> Findings:
    """The density of epicentres in `classes` of equal area, by the horizontal gradient of `grid` in its unit per km.

    The area is the epicentres' convex hull, as far as the grid and the selection's region cover it.
    """
    require(0 <= filter_km <= 2000, "a filter is 0 to 2,000 km wide")
    require(2 <= classes <= 100, "there are 2 to 100 classes")
    connection = catalog.connection()
    events = loading.placed(loading.hypocentres(connection, selection))
    _require_epicentres(len(events), classes, "are selected")
    surface, stored = loading.grid_around(connection, grid, events, filter_km + _MARGIN_KM)
    east, north = surface.smoothed(filter_km).slopes()
    slope = replace(surface, values=np.hypot(east.values, north.values))
    events["gradient_per_km"] = slope.at(events.latitude.to_numpy(), events.longitude.to_numpy())
    count, events = len(events), events.dropna(subset="gradient_per_km").reset_index(drop=True)
    _require_epicentres(len(events), classes, f"lie on the grid {grid}")
    warn_left_out(count - len(events), f"events off the grid {grid}")
    points = np.array([events.latitude, slope.unwrapped(events.longitude.to_numpy()), events.gradient_per_km])
    latitudes, longitudes, areas_km2 = hull_samples(*points[:2])
    samples = np.array([latitudes, longitudes, slope.at(latitudes, longitudes)])
    is_kept = ~np.isnan(samples[2]) & loading.in_region(connection, selection, latitudes, longitudes)
    if not is_kept.any():
        raise AnalysisError("The grid and the region cover next to none of the epicentres' area. Select one patch.")
    found = densities(points, samples[:, is_kept], areas_km2[is_kept], classes)
    summary = pd.DataFrame(
        {
            "class": np.arange(classes) + 1,
            "from_per_km": found.edges[:-1],
            "to_per_km": found.edges[1:],
            "area_km2": found.areas_km2,
            "events": found.counts.astype(int),
            "relative_density": found.relative,
            "relative_density_error": found.relative_errors,
        }
    )
    run_ids = tuple(sorted({stored.run_id, *map(int, events.run_id.unique())}))
    events = events.drop(columns="run_id").assign(**{"class": found.classes + 1})
    return Gradient(summary, events, run_ids, slope, stored.name, stored.unit or "units")


def _require_epicentres(count: int, classes: int, where: str) -> None:
    if count < _FEWEST_IN_A_CLASS * classes:
        raise AnalysisError(
            f"{classes} classes need {_FEWEST_IN_A_CLASS * classes} epicentres, and only {count} {where}. "
            "Select more, or take fewer classes."
        )
