"""Declustering by the windows of Gardner and Knopoff (1974), in the usual fit to their table."""

import numpy as np

from analysis.arrays import Floats, Integers
from analysis.rays.geodesy import Sites


def window_km(magnitude: Floats) -> Floats:
    return np.asarray(10 ** (0.1238 * magnitude + 0.983))


def window_days(magnitude: Floats) -> Floats:
    return np.asarray(10 ** np.where(magnitude >= 6.5, 0.032 * magnitude + 2.7389, 0.5409 * magnitude - 0.547))


def mainshocks(days: Floats, sites: Sites, magnitude: Floats, foreshock_share: float) -> Integers:
    """The place of each event's mainshock. `days` rise.

    From the largest down, and of equals the earliest, each event that is still free takes all free ones in its windows.
    """
    reach_days, points_km = window_days(magnitude), np.ascontiguousarray(sites.position_km.T)
    firsts = np.searchsorted(days, days - foreshock_share * reach_days).tolist()
    ends = np.searchsorted(days, days + reach_days, side="right").tolist()
    # Within these windows a chord is shorter than its arc by a few metres.
    reach_km2, found = window_km(magnitude) ** 2, np.full(len(days), -1)
    for place in np.argsort(-magnitude, kind="stable").tolist():
        if found[place] < 0:
            free = firsts[place] + np.flatnonzero(found[firsts[place] : ends[place]] < 0)
            offsets_km = points_km[free] - points_km[place]
            found[free[np.einsum("ij,ij->i", offsets_km, offsets_km) <= reach_km2[place]]] = place
    return found
