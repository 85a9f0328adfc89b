"""The damping: each event's tie to its starting location, as loose as those locations turn out to need."""

import numpy as np

from analysis.arrays import Flags, Floats
from analysis.location.paths import shifts_between
from analysis.relocation.automatic import tails
from analysis.relocation.automatic.settings import Automatic

_FIRST_ERRORS = np.array([1.0, 1.0, 2.0, 0.5, 0.3])
_LEAST_ERRORS = np.array([0.02, 0.02, 0.02, 0.02, 0.01])
_UNKNOWN_DEPTH_KM = 30.0
# A bulletin is made from the same picks, and neighbouring events share its errors. So it is no independent
# witness, and the ties are this much looser than its errors.
_SLACK = 4.0
# Data without absolute times still need a solution when anchored.
_HELD, _FLOATING = 100.0, 1e-6


class Ties:
    """Starting errors east, north, down (km) and in time (s) follow Student's t, so a wild start lets go.

    The fifth parameter, an event's lateness, is tied to 0.
    """

    def __init__(self, start: Floats, has_depth: Flags, is_moved: Flags, settings: Automatic) -> None:
        self.start, self._has_depth, self._is_moved, self._settings = start, has_depth, is_moved, settings
        self.errors = _FIRST_ERRORS.copy()
        self._weight = np.ones((len(start), len(self.errors)))
        self.common_stiffness = np.ones(len(self.errors))
        self.common_stiffness[4] = _HELD**2  # what all events share belongs to the stations
        if settings.anchor:
            self.common_stiffness[:4] = _FLOATING
        elif is_moved.all():
            self.common_stiffness[:4] = _HELD, _HELD, _HELD if has_depth.any() else 1, _HELD

    @property
    def lengths(self) -> Floats:
        lengths = self.errors * [*[_SLACK] * 4, 1]
        if self._settings.damping_km is not None:
            lengths[:2], lengths[2] = self._settings.damping_km
        return np.asarray(lengths)

    def stiffness(self) -> Floats:
        stiffness = self._weight / self.lengths**2
        stiffness[~self._has_depth, 2] = _UNKNOWN_DEPTH_KM**-2
        return stiffness

    def start_errors(self) -> Floats:
        """Of each event's start. Those of a bulletin that shares its picks look too small, so the ties' serve."""
        return np.asarray(self.stiffness() ** -0.5)

    def way_back(self, hypocentres: Floats, lateness: Floats) -> Floats:
        return np.column_stack([shifts_between(hypocentres, self.start), -lateness])

    def learn(self, hypocentres: Floats, lateness: Floats, covariance: Floats) -> None:
        shifts, variances = self.way_back(hypocentres, lateness), np.einsum("eii->ei", covariance)
        resolved = np.sum(1 - variances[:, 4] / self.errors[4] ** 2)
        lateness_error = np.sqrt((np.sum(lateness**2) + _FIRST_ERRORS[4] ** 2 / 4) / (resolved + 1))
        if self._settings.anchor:
            shifts -= np.median(shifts[self._is_moved], axis=0)
        # What the data do not resolve says nothing of the bulletin.
        squares = shifts**2 + np.minimum(variances, self.errors**2)
        squares[:, :2] = squares[:, :2].mean(axis=1, keepdims=True)
        counts = np.ones_like(squares) * self._is_moved[:, None]
        counts[~self._has_depth, 2] = 0
        for _ in range(5):
            weight = counts * tails.weights(squares / self.errors**2, tails.USUAL_FREEDOM) + 1e-12
            self.errors = np.clip(np.sqrt((weight * squares).sum(axis=0) / weight.sum(axis=0)), _LEAST_ERRORS, 15)
        self.errors[4] = np.clip(lateness_error, _LEAST_ERRORS[4], 3)
        self._weight[:, :4] = np.minimum(tails.weights(squares / self.lengths**2, tails.USUAL_FREEDOM), 1)[:, :4]
