"""From an amplitude and a distance to a magnitude.

Every amplitude is zero to peak, in nm of ground displacement through a Wood-Anderson response of gain 1.
"""

from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats

WOOD_ANDERSON_GAIN = 2080.0
NM_PER_M = 1e9
NM_PER_RECORD_MM = 1e6 / WOOD_ANDERSON_GAIN


@dataclass(frozen=True)
class Formula:
    """ML = a log10(A) + b log10(R) + c R + d, for A in nm and R in km; NaN at no distance."""

    a: float
    b: float
    c_per_km: float
    d: float

    def magnitudes(self, amplitude_nm: Floats, distance_km: Floats) -> Floats:
        away_km = np.where(distance_km > 0, distance_km, np.nan)
        return self.a * np.log10(amplitude_nm) + self.b * np.log10(away_km) + self.c_per_km * away_km + self.d


@dataclass(frozen=True)
class Table:
    """ML = log10(A) - log A0(R), for A in mm on the record; linear between the rows, and NaN beyond them."""

    distances_km: tuple[float, ...]
    minus_log_a0: tuple[float, ...]

    def magnitudes(self, amplitude_nm: Floats, distance_km: Floats) -> Floats:
        term = np.interp(distance_km, self.distances_km, self.minus_log_a0, left=np.nan, right=np.nan)
        return np.asarray(np.log10(amplitude_nm / NM_PER_RECORD_MM) + term)


IASPEI = Formula(1.0, 1.11, 0.00189, -2.09)
