"""What follows from an event's size and depth: bands, trial depths, durations and the room for shifts."""

import math
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats
from analysis.moment_tensor.bands import Band, half_duration_s
from analysis.moment_tensor.teleseismic.settings import Teleseismic

USUAL_MAGNITUDE, USUAL_DEPTH_KM = 6.0, 15.0  # where the bulletin has none
# Below 2 s, layers do not predict the waves. Above 200 s, they are no longer rays.
WIDEST_BAND = Band(2.0, 200.0)

_STEADY_AMPLITUDE_S = 5.0  # at shorter periods, an error of 0.3 s in t* changes P by over 20 %
_MICROSEISM_S = 10.0  # their longest period
_DEEPEST_CRUSTAL_KM, _DEPTH_REACH_KM, _INTERMEDIATE_KM = 50.0, 40.0, 100.0
# The Earth departs from iasp91 by this much, and a pick from the onset by that.
_RESIDUALS_S, _PICK_ERROR_S = {"P": 3.0, "SH": 6.0}, 1.0
_RUPTURE_KM_S = 3.0
_USUAL_SUBEVENTS = 6


@dataclass(frozen=True)
class Start:
    """What the bulletin says. With `is_centroid`, its time is the middle of the rupture, not its start."""

    magnitude: float | None = None
    depth_km: float | None = None
    is_centroid: bool = False

    def timing_depth_km(self, settings: Teleseismic) -> float:
        """That for which the windows are placed. Trial depths that leave out the usual one are the better guess."""
        if self.depth_km is not None:
            return self.depth_km
        tried_km = settings.depths_km or (USUAL_DEPTH_KM,)
        return USUAL_DEPTH_KM if min(tried_km) <= USUAL_DEPTH_KM else float(np.median(tried_km))


@dataclass(frozen=True)
class Plan:
    settings: Teleseismic
    magnitude: float
    depth_km: float
    is_centroid: bool
    surface_km: float

    @property
    def half_s(self) -> float:
        return half_duration_s(self.magnitude)

    @property
    def subevents(self) -> int:
        """From magnitude 7, a rupture's length shows even at long periods."""
        is_long = self.magnitude >= 7 or self.settings.rupture_azimuth_deg is not None
        return int(self.settings.subevents or (_USUAL_SUBEVENTS if is_long else 1))

    @property
    def bands(self) -> list[Band]:
        """First that in which the rupture is about a point, then one that avoids the microseisms."""
        if self.settings.periods_s:
            return [Band(*self.settings.periods_s)]
        shortest_s = float(np.clip(round(self.half_s), _STEADY_AMPLITUDE_S, 50))
        if (self.settings.subevents or 1) > 1:  # who asks for them wants detail, though Mw is then less sure
            shortest_s //= 2
        longest_s = float(np.clip(round(12 * self.half_s, -1), 50, WIDEST_BAND.longest_s))
        return [Band(each, longest_s) for each in sorted({shortest_s, max(shortest_s, _MICROSEISM_S)})]

    @property
    def depths_km(self) -> Floats:
        if self.settings.depths_km:
            return np.array(self.settings.depths_km)
        step_km = float(np.clip(self.bands[0].shortest_s // 4, 1, 3))
        first_km = self.surface_km + 1 if self.depth_km <= _INTERMEDIATE_KM else self.depth_km - _DEPTH_REACH_KM
        last_km = max(_DEEPEST_CRUSTAL_KM, self.depth_km + _DEPTH_REACH_KM)
        return step_km * np.arange(math.ceil(first_km / step_km), last_km // step_km + 1)

    @property
    def rupture_s(self) -> float:
        """The longest that it may last: over twice the usual."""
        return self.settings.rupture_s or max(4 * self.half_s + 10, self.settings.duration_s or 0)

    @property
    def durations_s(self) -> list[float]:
        """Of the triangles that are tried first."""
        if self.settings.duration_s:
            return [self.settings.duration_s]
        return sorted({min(2 * self.half_s * 2 ** (power / 2), self.rupture_s) for power in range(-4, 4)})

    @property
    def start_s(self) -> float:
        """When the rupture is expected to start, after the origin time."""
        return -self.half_s if self.is_centroid else 0.0

    @property
    def delays_s(self) -> tuple[float, float]:
        """The pulse may start this much earlier and later, as after a weak beginning."""
        return -1 - self.half_s * self.is_centroid, 1 + self.half_s

    def shift_s(self, wave: str, slowness_s_km: float, *, is_picked: bool, is_point: bool = True) -> float:
        """A point stands for a rupture whose middle may be far from the epicentre, which moves each ray's time."""
        if self.settings.max_shift_s:
            return self.settings.max_shift_s[wave == "SH"]
        directivity_s = slowness_s_km * _RUPTURE_KM_S * self.half_s if is_point else 0.0
        return (_PICK_ERROR_S if is_picked else _RESIDUALS_S[wave]) + directivity_s


def step_s(band: Band) -> float:
    """Of samples and of shifts."""
    wanted_s = np.clip(band.shortest_s / 16, min(0.25, band.shortest_s / 8), 1)
    return float(2.0 ** math.floor(math.log2(wanted_s)))
