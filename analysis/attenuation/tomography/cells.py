"""1/Q by cell, as a departure from the layers, with the regularisation that best predicts events left out."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse
from scipy.ndimage import binary_dilation

from analysis.arrays import Floats, Integers
from analysis.attenuation.tomography.errors import learnt_errors_s, robust_weights
from analysis.attenuation.tomography.grid import Grid
from analysis.attenuation.tomography.layers import LEAST_INVERSE_Q, Layered, Measurements
from analysis.attenuation.tomography.settings import Tomography
from analysis.attenuation.tomography.solver import Problem
from analysis.threads import each_in_threads

_FOLDS = 4
_VERTICAL_SMOOTHING = 0.5  # the Earth changes faster with depth
_FIRST_POWERS, _LEAST_POWERS, _MOST_POWERS = (0, 1), (-2, -2), (7, 8)  # of 2, for damping and smoothing
_SAMPLES, _SAMPLES_AT_ONCE = 64, 16
_ROUGH, _FINE = 3e-3, 3e-4


@dataclass(frozen=True)
class Cells:
    """By the grid's cells that `numbers` lists: `inverse_q`, `error` and `resolution`. The rest is as in Layered."""

    numbers: Integers
    inverse_q: Floats
    error: Floats
    resolution: Floats
    terms_s: Floats
    residual_s: Floats
    weight: Floats
    damping: float
    smoothing: float
    predicted_percent: float  # of the layers' misfit, that the cells explain for events which they have not seen

    def everywhere(self, grid: Grid, layered: Layered) -> Floats:
        inverse_q = np.repeat(layered.inverse_q, grid.rows * grid.columns)
        inverse_q[self.numbers] = self.inverse_q
        return inverse_q


def invert_cells(
    times_s: sparse.csr_array, data: Measurements, grid: Grid, layered: Layered, settings: Tomography
) -> Cells:
    fit = _Fit(times_s, data, grid, layered)
    chosen, unseen_s = fit.choose(settings)
    # The cells explain some of what the layers took for noise.
    predicted_s = data.tstar_s - unseen_s
    fit.errors_s = learnt_errors_s(data.tstar_s, data.stated_error_s, predicted_s, unseen_s, fit.errors_s)
    fit.weight = robust_weights(unseen_s, fit.errors_s)
    chosen, unseen_s = fit.choose(settings, chosen)

    problem, count = fit.problem(*chosen), len(fit.numbers)
    lowest = np.r_[(LEAST_INVERSE_Q - fit.reference) / fit.scale, np.full(len(layered.terms_s), -np.inf)]
    found = problem.solve_above(fit.excess_s * fit.row_scale(), lowest, _FINE, np.zeros(len(lowest)))
    error, resolution = _sampled(problem, settings.seed)
    # The samples take the layers as known.
    error = np.hypot(fit.scale * error[:count], layered.error[fit.numbers // (grid.rows * grid.columns)])
    before, after = (np.sum((each * fit.row_scale()) ** 2) for each in (layered.residual_s, unseen_s))
    return Cells(
        fit.numbers, np.maximum(fit.reference + fit.scale * found[:count], LEAST_INVERSE_Q), error,
        resolution[:count], layered.term_size_s * found[count:], fit.excess_s - fit.kernel @ found, fit.weight, *chosen,
        float(100 * max(1 - after / max(before, 1e-300), 0)),
    )  # fmt: skip


class _Fit:
    """The unknowns are the cells that rays cross and their neighbours, and then the station terms."""

    def __init__(self, times_s: sparse.csr_array, data: Measurements, grid: Grid, layered: Layered) -> None:
        is_crossed = np.bincount(times_s.indices, minlength=times_s.shape[1]).reshape(grid.shape) > 0
        self.numbers = np.flatnonzero(binary_dilation(is_crossed, np.ones((1, 3, 3), bool)))
        self.reference = layered.inverse_q[self.numbers // (grid.rows * grid.columns)]
        times_s = times_s[:, self.numbers]
        self.excess_s = data.tstar_s - times_s @ self.reference
        # A layer that hardly attenuates may still have cells that do.
        self.scale = np.maximum(self.reference, (times_s @ self.reference).sum() / times_s.sum())
        self._term_count = len(layered.terms_s)
        terms = data.station_matrix(self._term_count) * layered.term_size_s
        self.kernel = sparse.hstack([times_s @ sparse.diags_array(self.scale), terms], format="csr")
        self.errors_s, self.weight = layered.errors_s, layered.weight
        self._steps = _steps(grid, self.numbers)
        # Paths of one event share their errors, so they are left out together.
        events, event = np.unique(data.event, return_inverse=True)
        groups = event if len(events) >= 2 * _FOLDS else np.arange(len(event))
        self._fold = np.random.default_rng(0).permutation(groups.max() + 1)[groups] % _FOLDS
        self._starts = [np.zeros((self.kernel.shape[1], 1)) for _ in range(_FOLDS)]

    def row_scale(self) -> Floats:
        return np.asarray(np.sqrt(self.weight) / self.errors_s)

    def problem(self, damping: float, smoothing: float) -> Problem:
        cells = sparse.vstack([damping * sparse.eye_array(len(self.numbers)), smoothing * self._steps])
        prior = (
            sparse.block_diag([cells, sparse.eye_array(self._term_count)], format="csr") if self._term_count else cells
        )
        return Problem((sparse.diags_array(self.row_scale()) @ self.kernel).tocsr(), sparse.csr_array(prior))

    def choose(
        self, settings: Tomography, start: tuple[float, float] | None = None
    ) -> tuple[tuple[float, float], Floats]:
        """Walk downhill by factors of 2, to a damping and smoothing, and each path's residual when it is left out."""
        given = (settings.damping, settings.smoothing)
        best = start or (2.0 ** _FIRST_POWERS[0], 2.0 ** _FIRST_POWERS[1])
        best = (best[0] if given[0] is None else given[0], best[1] if given[1] is None else given[1])
        tried = {best: self._unseen_s(*best)}

        def loss(choice: tuple[float, float]) -> float:
            if choice not in tried:
                tried[choice] = self._unseen_s(*choice)
            return float(np.sum((tried[choice] * self.row_scale()) ** 2))

        moves = [(axis, factor) for axis in (1, 0) for factor in (2, 0.5) if given[axis] is None]
        before = None
        while best != before:
            before = best
            for axis, factor in moves:
                while 2.0 ** _LEAST_POWERS[axis] <= best[axis] * factor <= 2.0 ** _MOST_POWERS[axis]:
                    step = (best[0] * factor, best[1]) if axis == 0 else (best[0], best[1] * factor)
                    if loss(step) >= loss(best) - 1:  # 1 is within chance for a sum of squared deviations
                        break
                    best = step
        return best, tried[best]

    def _unseen_s(self, damping: float, smoothing: float) -> Floats:
        whole, data, unseen_s = self.problem(damping, smoothing), self.excess_s * self.row_scale(), self.excess_s.copy()

        def leave_out(fold: int) -> None:
            seen, unseen = np.flatnonzero(self._fold != fold), np.flatnonzero(self._fold == fold)
            part = Problem(whole.kernel[seen], whole.prior)
            self._starts[fold] = part.solve((part.kernel.T @ data[seen])[:, None], _ROUGH, self._starts[fold])
            unseen_s[unseen] -= self.kernel[unseen] @ self._starts[fold][:, 0]

        each_in_threads(leave_out, range(_FOLDS))
        return np.asarray(unseen_s)


def _steps(grid: Grid, numbers: Integers) -> sparse.csr_array:
    """The differences between neighbouring cells."""
    place = np.full(grid.shape, -1)
    place.flat[numbers] = np.arange(len(numbers))
    thickness_km = np.diff(grid.tops_km, append=grid.tops_km[-1] + grid.cell_km)
    downward = _VERTICAL_SMOOTHING * np.minimum(2 * grid.cell_km / (thickness_km[1:] + thickness_km[:-1]), 1)
    blocks = []
    pairs: tuple[tuple[Integers, Integers, Floats], ...] = (
        (place[:, :, 1:], place[:, :, :-1], np.ones(1)),
        (place[:, 1:], place[:, :-1], np.ones(1)),
        (place[1:], place[:-1], downward[:, None, None]),
    )
    for one, other, weight in pairs:
        both = (one >= 0) & (other >= 0)
        values, rows = np.broadcast_to(weight, both.shape)[both], np.arange(both.sum())
        entries = (np.r_[values, -values], (np.r_[rows, rows], np.r_[one[both], other[both]]))
        blocks.append(sparse.csr_array(entries, shape=(len(rows), len(numbers))))
    return sparse.vstack(blocks, format="csr")


def _sampled(problem: Problem, seed: int) -> tuple[Floats, Floats]:
    """Standard errors and resolution: models drawn from the prior are given noise and inverted."""
    single = Problem(problem.kernel.astype(np.float32), problem.prior.astype(np.float32))
    seeds = np.random.SeedSequence(seed).spawn(_SAMPLES // _SAMPLES_AT_ONCE)
    missed, found = np.sum(each_in_threads(partial(_sample, single), seeds), axis=0, dtype=float) / _SAMPLES
    return np.sqrt(missed), found / (found + missed)


def _sample(problem: Problem, seed: np.random.SeedSequence) -> tuple[Floats, Floats]:
    random = np.random.default_rng(seed)
    of_prior, noise = (
        random.standard_normal((each.shape[0], _SAMPLES_AT_ONCE), np.float32)
        for each in (problem.prior, problem.kernel)
    )
    truth = Problem(problem.kernel[:0], problem.prior).solve(problem.prior.T @ of_prior, _ROUGH)
    found = problem.solve(problem.kernel.T @ (problem.kernel @ truth + noise), _ROUGH)
    return ((truth - found) ** 2).sum(axis=1), (found**2).sum(axis=1)
