"""What neighbouring picks predict of a pick's residual (Vecchia 1988).

A residual is pick noise plus a path error. Two path errors of one station and phase have the covariance
reach (station^2 + path^2 / sqrt(1 + (separation / range)^2)). Errors add up along a ray as a random walk,
so `reach` grows in proportion to the station's distance.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from analysis.arrays import Floats, Integers
from analysis.threads import in_parts


class Noise(NamedTuple):
    """The errors of one wave's times: of a typical pick, of the model along a path, and of a station."""

    pick_s: float
    path_s: float
    range_km: float
    station_s: float


def differences(
    rows: Integers,
    neighbours: NDArray[np.int32],
    points_km: Floats,
    variance_factor: Floats,
    reach: Floats,
    noise: Noise,
) -> NDArray[np.float32]:
    """For each of the picks `rows`, the coefficients of itself and its neighbours that leave white noise."""
    coefficients = np.zeros((len(rows), neighbours.shape[1] + 1), np.float32)
    in_parts(
        lambda part: _krige(rows[part], neighbours, points_km, variance_factor, reach, *noise, coefficients[part]),
        len(rows),
        least=1000,
    )
    return coefficients


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _krige(
    rows: Integers,
    neighbours: NDArray[np.int32],
    points: Floats,
    variance_factor: Floats,
    reach: Floats,
    pick_s: float,
    path_s: float,
    range_km: float,
    station_s: float,
    out: NDArray[np.float32],
) -> None:
    most = neighbours.shape[1] + 1
    places, own, factor, last = np.empty((4, most)), np.empty(most), np.empty((most, most)), np.empty(most)
    for row in range(len(rows)):
        size = 0
        while size < most - 1 and neighbours[rows[row], size] >= 0:
            size += 1
        path_s2, station_s2 = path_s**2 * reach[rows[row]], station_s**2 * reach[rows[row]]
        # The pick itself goes last, so that the last row of the inverse Cholesky factor is its difference.
        for i in range(size + 1):
            pick = neighbours[rows[row], i] if i < size else rows[row]
            for axis in range(4):
                places[axis, i] = points[pick, axis] / range_km
            own[i] = pick_s**2 * variance_factor[pick]
        for i in range(size + 1):
            for j in range(i + 1):
                squared = 1.0
                for axis in range(4):
                    squared += (places[axis, i] - places[axis, j]) ** 2
                factor[i, j] = station_s2 + path_s2 / math.sqrt(squared)
            for j in range(i + 1):
                rest = factor[i, j]
                for k in range(j):
                    rest -= factor[i, k] * factor[j, k]
                # The diagonal is kept inverted.
                factor[i, j] = rest * factor[j, j] if j < i else 1 / math.sqrt(max(rest, 0.0) + own[i])
        for i in range(size, -1, -1):
            rest = 1.0 if i == size else 0.0
            for k in range(i + 1, size + 1):
                rest -= factor[k, i] * last[k]
            last[i] = rest * factor[i, i]
            out[row, 0 if i == size else i + 1] = last[i]
