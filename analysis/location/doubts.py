"""Why a new location should not take the place of the one that its event has."""

from collections.abc import Sequence

import numpy as np

from analysis.location.paths import shifts_between
from analysis.location.single import Located
from analysis.readings.places import Start, hypocentres_of

_FARTHEST_KM, _LARGEST_ERROR_KM = 50.0, 10.0


def doubts(starts: Sequence[Start], located: Located) -> dict[int, str]:
    """By place among the events. A distant earthquake, for one, looks like a deep one under the network."""
    before = hypocentres_of(starts)
    has_place = ~np.isnan(before[:, 0])
    moved_km = np.sqrt(np.nansum(shifts_between(before, located.hypocentres)[:, :3] ** 2, axis=1))
    error_km = np.sqrt(np.nansum(np.einsum("eii->ei", located.covariance)[:, :3], axis=1))
    reasons = (
        (error_km > _LARGEST_ERROR_KM, f"its standard error is over {_LARGEST_ERROR_KM:g} km"),
        (moved_km > _FARTHEST_KM, f"it lies over {_FARTHEST_KM:g} km from the event's earlier hypocentre"),
    )
    return {place: reason for holds, reason in reasons for place in np.flatnonzero(holds & has_place).tolist()}
