"""How densely epicentres lie where a quantity is low or high."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from analysis.arrays import Floats, Integers
from analysis.tectonics.surfaces import Surface
from catalog.errors import AnalysisError

_SAMPLES_A_SIDE = 300
_TILES_A_SIDE = 6


@dataclass(frozen=True)
class Densities:
    """By class. `relative` is the density over the whole area's; `classes` has each event's, from 0."""

    edges: Floats
    areas_km2: Floats
    counts: Floats
    relative: Floats
    relative_errors: Floats
    classes: Integers


def hull_samples(latitudes: Floats, longitudes: Floats) -> tuple[Floats, Floats, Floats]:
    """Latitude, longitude and area (km²) of the cells of a fine lattice in the points' convex hull."""
    try:
        sides = ConvexHull(np.column_stack([latitudes, longitudes])).equations
    except QhullError:
        raise AnalysisError("The epicentres lie on one point or one line, and span no area. Select more.") from None
    shares = (np.arange(_SAMPLES_A_SIDE) + 0.5) / _SAMPLES_A_SIDE
    rows, columns = (of.min() + shares * np.ptp(of) for of in (latitudes, longitudes))
    y, x = np.meshgrid(rows, columns, indexing="ij")
    is_inside = np.logical_and.reduce([a * y + b * x + c <= 0 for a, b, c in sides])
    east_km, north_km = Surface(rows, columns, y).steps_km()
    return y[is_inside], x[is_inside], np.broadcast_to((east_km * north_km)[:, None], y.shape)[is_inside]


def densities(events: Floats, samples: Floats, areas_km2: Floats, class_count: int) -> Densities:
    """In classes of equal area. `events` and `samples` have the rows latitude, longitude and value.

    Epicentres come in clusters, so that counting errors would be far too small. The standard errors come from
    leaving out one tile of the map at a time.
    """
    order = np.argsort(samples[2])
    below = np.cumsum(areas_km2[order]) / areas_km2.sum()
    edges = np.interp(np.linspace(0, 1, class_count + 1), below, samples[2, order])
    if (np.diff(edges) <= 1e-9 * edges[-1]).any():
        raise AnalysisError(f"The gradient is too even here for {class_count} classes. Take fewer, or a wider area.")
    edges[[0, -1]] = min(edges[0], events[2].min()), max(edges[-1], events[2].max())
    tiles = [np.linspace(of.min(), of.max(), _TILES_A_SIDE + 1)[1:-1] for of in samples[:2]]

    def by_tile_and_class(points: Floats, weights: Floats | None) -> Floats:
        totals = np.zeros((_TILES_A_SIDE, _TILES_A_SIDE, class_count))
        places = tuple(np.digitize(of, cuts) for of, cuts in zip(points, [*tiles, edges[1:-1]], strict=True))
        np.add.at(totals, places, 1 if weights is None else weights)
        return totals.reshape(-1, class_count)

    def relative(count: Floats, area: Floats) -> Floats:
        return np.asarray(count / area * area.sum(-1, keepdims=True) / count.sum(-1, keepdims=True))

    counts, areas = by_tile_and_class(events, None), by_tile_and_class(samples, areas_km2)
    is_used = (counts + areas).any(axis=1)
    count, area = counts.sum(axis=0), areas.sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        trials = relative(count - counts[is_used], area - areas[is_used])
        errors = trials.std(axis=0) * math.sqrt(len(trials) - 1)
        return Densities(edges, area, count, relative(count, area), errors, np.digitize(events[2], edges[1:-1]))
