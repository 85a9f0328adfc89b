"""Statistics of azimuths that have no sense, such as those of P axes: 10 and 190 degrees are one direction."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from analysis.arrays import Floats


class AxialMean(NamedTuple):
    """NaN stands for what the azimuths do not determine."""

    mean_deg: float
    mean_95_deg: float
    deviation_deg: float
    resultant: float
    rayleigh_p: float


def turn_deg(azimuth_deg: ArrayLike, from_deg: ArrayLike) -> Floats:
    """The least clockwise turn from one axis to another, from -90 up to 90."""
    return np.asarray((np.subtract(azimuth_deg, from_deg) + 90.0) % 180 - 90)


def axial_mean(azimuths_deg: Floats) -> AxialMean:
    """From the doubled angles, whose mean unit vector has the length R.

    The deviation is sqrt(-2 ln R) / 2. The 95 % limits of the mean rest on the scatter across it, and assume no
    distribution. `rayleigh_p` is the chance of so long a resultant from uniform azimuths, by Zar's approximation.
    """
    count, doubled = len(azimuths_deg), np.radians(2 * azimuths_deg)
    vector = np.exp(1j * doubled).mean()
    resultant, mean = min(float(abs(vector)), 1.0), float(np.angle(vector))
    if resultant < 1e-9:
        return AxialMean(math.nan, math.nan, math.nan, 0.0, 1.0)
    mean_deg = round(math.degrees(mean) / 2, 9) % 180
    if count == 1:
        return AxialMean(mean_deg, math.nan, math.nan, math.nan, math.nan)
    error = math.sqrt((np.sin(doubled - mean) ** 2).sum() / (count * (count - 1))) / resultant
    sine = float(stdtrit(count - 1, 0.975)) * error
    return AxialMean(
        mean_deg,
        math.degrees(math.asin(sine)) / 2 if sine < 1 else math.nan,
        math.degrees(math.sqrt(2 * math.log(1 / resultant))) / 2,
        resultant,
        math.exp(math.sqrt(1 + 4 * count + 4 * count**2 * (1 - resultant**2)) - 1 - 2 * count),
    )
