"""Least squares for body waves. The cost and its damping are those of `fitting`.

All synthetics share one delay, and each may depart from that within its bound. A pulse that is moved by half a
cycle fits with the other sign, so the search for shifts starts from the best of many double couples.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d

from analysis.arrays import Flags, Floats, Integers
from analysis.moment_tensor.fitting import DEVIATORIC, Equations, Sweep
from analysis.moment_tensor.teleseismic.double_couples import best_double_couples, spread_evenly
from analysis.moment_tensor.teleseismic.synthetics import Synthetics
from analysis.moment_tensor.teleseismic.time_functions import Rupture

# As shares of a window's usual size. SH has the larger, since t* and its times vary more from path to path.
_MODEL_ERRORS = {"P": 0.5, "SH": 0.7}
_SECTOR_DEG = 30
_MOST_ROUNDS = 12
# The six products of three terms, and where each stands in their matrix.
_ROWS, _COLUMNS = np.triu_indices(3)
_PLACES = np.array([[0, 1, 2], [1, 3, 4], [2, 4, 5]])


class BodyEquations(Equations):
    """Each window is divided by its usual size. Shift number n is a delay of `least` + n steps.

    A window has only three terms, so A and b are kept in those. `seeds` are tensors, by depth, to start from.
    """

    def __init__(self, synthetics: Synthetics, rupture: Rupture, seeds: Floats | None = None) -> None:
        plan, step_s, windows = synthetics.plan, synthetics.step_s, synthetics.windows
        self.synthetics, self.rupture, self.observations, self.seeds = synthetics, rupture, windows, seeds
        self.basis, self._damping = DEVIATORIC, None
        is_point = len(rupture.subevents) == 1
        bounds_s = [plan.shift_s(w.wave, w.slowness_s_km, is_picked=w.is_picked, is_point=is_point) for w in windows]
        self._bounds = np.rint(np.array(bounds_s) / step_s).astype(np.int64)
        self._reach = int(self._bounds.max())
        self.least = math.floor(plan.delays_s[0] / step_s) - self._reach
        most = math.ceil(plan.delays_s[1] / step_s) + self._reach
        self._numbers = np.arange(most - self.least + 1)
        self._delays = slice(self._reach, len(self._numbers) - self._reach)
        self._terms = np.array([each.terms for each in synthetics.responses])
        normals, projections = [], []
        for place, (window, size_m) in enumerate(zip(windows, synthetics.sizes_m, strict=True)):
            series = synthetics.series(place, rupture, self.least, most) / size_m
            # By sample of the series and shift: the record, and 1 within its window.
            record, inside = (
                np.ascontiguousarray(sliding_window_view(np.pad(each, most - self.least), len(self._numbers)))
                for each in (window.samples / size_m, np.ones(len(window.samples)))
            )
            squares = (series[:, _ROWS] * series[:, _COLUMNS]).reshape(-1, len(inside)) @ inside
            normals.append(squares.reshape(len(series), 6, -1).swapaxes(1, 2)[..., _PLACES])
            projections.append((series.reshape(-1, len(record)) @ record).reshape(len(series), 3, -1).swapaxes(1, 2))
        # By depth, trace and shift.
        self._normals, self._projections = (
            np.ascontiguousarray(np.stack(each, axis=1)) for each in (normals, projections)
        )
        self.energies = np.array([each.samples @ each.samples for each in windows]) / synthetics.sizes_m**2
        noise = np.array([each.noise_m for each in windows]) / synthetics.sizes_m
        self._trust = 1 / (np.array([_MODEL_ERRORS[each.wave] for each in windows]) ** 2 + noise**2)
        self._sectors = np.array([2 * int(w.azimuth_deg // _SECTOR_DEG) + (w.wave == "SH") for w in windows])

    def weights(self, used: Flags) -> Floats:
        """The inverse of the expected squared error. Neighbours share their errors in part, and so their weight."""
        sharing = np.bincount(self._sectors, used)[self._sectors]
        return np.asarray(used * self._trust / np.sqrt(np.maximum(sharing, 1)))

    def sweep(self, used: Flags) -> Sweep:
        weights = self.weights(used)
        tensors = self._best_of_grid(weights) if self.seeds is None else self.seeds
        shifts = self._aligned(weights, tensors)[0]
        for _ in range(_MOST_ROUNDS):
            sweep = self.at_shifts(weights, shifts)
            shifts, delays = self._aligned(weights, sweep.tensors)
            if np.array_equal(shifts, sweep.shifts):
                break
        self.allowed = np.abs(self._numbers - delays[sweep.best]) <= self._bounds[:, None]
        return sweep

    def at_shifts(self, weights: Floats, shifts: Integers) -> Sweep:
        sweep = super().at_shifts(weights, shifts)
        if not self.synthetics.plan.settings.double_couple:
            return sweep
        data = (*self.summed(weights, shifts), float(weights @ self.energies))
        tensors, variances, costs = best_double_couples(*data, sweep.tensors, self.doubt(weights))
        return Sweep(tensors, shifts, variances, costs)

    def summed(self, weights: Floats, shifts: Integers) -> tuple[Floats, Floats]:
        chosen = (*np.indices(shifts.shape), shifts)
        weighted = (weights[:, None, None] * self._terms).reshape(-1, 6)
        normal = weighted.T @ (self._normals[chosen] @ self._terms).reshape(len(shifts), -1, 6)
        return normal, self._projections[chosen].reshape(len(shifts), -1) @ weighted

    def products(self, depth: int, tensor: Floats) -> tuple[Floats, Floats]:
        shared, own = self._products(slice(depth, depth + 1), tensor[None])
        return shared[0], own[0]

    def _products(self, depths: slice, tensors: Floats) -> tuple[Floats, Floats]:
        factors = np.einsum("tai,di->dta", self._terms, tensors)
        squares = (factors[..., :, None] * factors[..., None, :]).reshape(*factors.shape[:2], 9, 1)
        normals = self._normals[depths].reshape(*factors.shape[:2], -1, 9)
        return (self._projections[depths] @ factors[..., None])[..., 0], (normals @ squares)[..., 0]

    def _aligned(self, weights: Floats, tensors: Floats) -> tuple[Integers, Integers]:
        """The best shift numbers by depth and trace, and the number of their common delay by depth."""
        shared, own = self._products(slice(None), tensors)
        gains = 2 * shared - own
        totals = sum(
            weights[self._bounds == bound] @ maximum_filter1d(gains[:, self._bounds == bound], 2 * bound + 1)
            for bound in np.unique(self._bounds)
        )
        delays = self._reach + np.asarray(totals)[:, self._delays].argmax(axis=1)
        allowed = np.abs(self._numbers - delays[:, None, None]) <= self._bounds[:, None]
        return np.where(allowed, gains, -np.inf).argmax(axis=2), delays

    def _best_of_grid(self, weights: Floats) -> Floats:
        grid, depths = spread_evenly(), np.arange(len(self._normals))
        stride = max(1, int(self._bounds.min()) // 2)
        delays = self._numbers[self._delays][::stride]
        pulls, powers = np.zeros((2, len(depths), len(delays), len(grid)))
        for place in np.flatnonzero(weights):
            factors, bound = self._terms[place] @ grid.T, self._bounds[place]
            shared = weights[place] * self._projections[:, place] @ factors
            pulls += np.stack([shared[:, each - bound : each + bound + 1].max(axis=1) for each in delays], axis=1)
            squares = (factors[:, None] * factors).reshape(9, -1)
            powers += weights[place] * self._normals[:, place, delays].reshape(len(depths), -1, 9) @ squares
        pulls = np.maximum(pulls, 0).reshape(len(depths), -1)
        moments = pulls / np.maximum(powers.reshape(pulls.shape), 1e-300)
        best = (pulls * moments).argmax(axis=1)
        return np.asarray(grid[best % len(grid)] * moments[depths, best, None])


Fitted = tuple[BodyEquations, Sweep]
