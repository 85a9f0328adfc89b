"""1/Q by layer: damped, smoothed and positive, with the regularisation that the data make likeliest."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import sparse
from scipy.optimize import lsq_linear

from analysis.arrays import Floats, Integers
from analysis.attenuation.tomography.errors import first_errors_s, learnt_errors_s, robust_weights

LEAST_INVERSE_Q = 1e-4
_LEAST_SCALE = 0.3  # of the mean 1/Q, so that a layer which hardly attenuates can still have parts that do

# Both are for departures as a share of the mean 1/Q.
_DAMPINGS, _SMOOTHINGS = (0.25, 0.5, 1.0, 2.0), (0.0, 1.0, 2.0, 4.0, 8.0)
_FIRST_LATERAL_SHARE, _MOST_LATERAL_SHARE = 0.2, 2.0
_ROUNDS = 6
_LEAST_EVENTS = 10


@dataclass(frozen=True)
class Measurements:
    """By path. Events and stations are numbered from 0; `stated_error_s` is NaN where there is none."""

    event: Integers
    station: Integers
    tstar_s: Floats
    stated_error_s: Floats

    def __getitem__(self, rows: np.ndarray) -> "Measurements":
        return Measurements(*(column[rows] for column in vars(self).values()))

    def station_matrix(self, count: int) -> sparse.csr_array:
        """A column for each station, or none if `count` is 0."""
        rows = np.arange(len(self.station) if count else 0)
        return sparse.csr_array((np.ones(len(rows)), (rows, self.station[rows])), shape=(len(self.station), count))


@dataclass(frozen=True)
class Blocks:
    """The seconds of each path in wide parts of each layer, and the layer of each part."""

    times_s: sparse.csr_array
    layer: Integers

    def layer_times_s(self, count: int) -> Floats:
        return np.asarray(self.times_s @ np.eye(count)[self.layer])


@dataclass(frozen=True)
class Layered:
    """By layer: `inverse_q`, `error`, `resolution`. By station: `terms_s`. By path: the arrays after them."""

    inverse_q: Floats
    error: Floats
    resolution: Floats
    terms_s: Floats
    residual_s: Floats
    errors_s: Floats
    weight: Floats
    term_size_s: float


def invert_layers(blocks: Blocks, count: int, data: Measurements, term_count: int) -> Layered:
    """A layer's 1/Q is the mean of its blocks', which scatter as far as the data ask.

    Without the blocks, what varies from place to place would be mistaken for a zigzag in depth, with tiny errors.
    """
    times_s = blocks.layer_times_s(count)
    total_s = times_s.sum(axis=1)
    mean = max(float(np.median(data.tstar_s / total_s)), LEAST_INVERSE_Q)
    excess_s, errors_s = data.tstar_s - mean * total_s, first_errors_s(data.tstar_s, total_s)
    weight, inverse_q = robust_weights(excess_s, 2 * errors_s), np.full(count, mean)
    is_term = np.arange(len(blocks.layer) + term_count) >= len(blocks.layer)
    sizes = np.array([_FIRST_LATERAL_SHARE, np.median(errors_s)])
    for _ in range(_ROUNDS):
        lateral = blocks.times_s @ sparse.diags_array(np.maximum(inverse_q, _LEAST_SCALE * mean)[blocks.layer])
        others = sparse.hstack([sizes[0] * lateral, sizes[1] * data.station_matrix(term_count)], format="csr")
        fit = _Step(times_s * mean, others, excess_s, weight / errors_s**2, LEAST_INVERSE_Q / mean - 1)
        inverse_q, terms_s = mean * (1 + fit.layers), sizes[1] * fit.others[is_term]
        # MacKay's (1992) rule: the mean square, over as many unknowns as the data fix.
        squares, fixed = (np.bincount(is_term, each, 2) for each in (fit.others**2, fit.fixed_share))
        sizes = np.clip(sizes * np.sqrt(squares / np.maximum(fixed, 1e-12)), 1e-4, _MOST_LATERAL_SHARE)
        used = min((fixed.sum() + fit.resolution.sum()) / len(excess_s), 0.9)
        predicted_s = np.maximum(data.tstar_s - fit.residual_s, _LEAST_SCALE * times_s @ inverse_q)
        errors_s = learnt_errors_s(
            data.tstar_s, data.stated_error_s, predicted_s, fit.residual_s / np.sqrt(1 - used), errors_s
        )
        weight = robust_weights(fit.residual_s, errors_s)

    variance = _with_shared_errors(fit, data)
    residual_s = data.tstar_s - times_s @ inverse_q - data.station_matrix(term_count) @ terms_s
    return Layered(inverse_q, mean * np.sqrt(variance), fit.resolution, terms_s, residual_s, errors_s, weight, sizes[1])


class _Step:
    """One solution. The unknowns of `others` have a prior of unit variance, and are eliminated first."""

    def __init__(self, layers: Floats, others: sparse.csr_array, data: Floats, weight: Floats, lowest: float) -> None:
        weighted = sparse.diags_array(weight) @ others
        spread = np.linalg.inv((others.T @ weighted).toarray() + np.eye(others.shape[1]))
        traded = spread @ (weighted.T @ layers)
        unshared = weight[:, None] * (layers - others @ traded)
        normal, right_side = unshared.T @ layers, unshared.T @ data
        priors = (_prior(len(normal), *each) for each in product(_DAMPINGS, _SMOOTHINGS))
        tried = [(*_bounded(normal, right_side, each, lowest), each) for each in priors]
        best, self.layers, prior = max(tried, key=lambda each: each[0])
        # Rays that cannot part the layers fit the smoothest prior best, and its errors alone would be far too small.
        self.variance = np.average(
            [np.diag(np.linalg.inv(normal + each)) + (found - self.layers) ** 2 for _, found, each in tried],
            axis=0,
            weights=[np.exp((evidence - best) / 2) for evidence, _, _ in tried],
        )
        self.others = spread @ (weighted.T @ data) - traded @ self.layers
        self.residual_s = data - layers @ self.layers - others @ self.others
        self.covariance = np.linalg.inv(normal + prior)
        self.influence = unshared @ self.covariance
        self.resolution = np.clip(1 - np.diag(self.covariance) / np.diag(np.linalg.inv(prior)), 0, 1)
        self.fixed_share = 1 - np.diag(spread) - np.sum(traded @ self.covariance * traded, axis=1)


def _with_shared_errors(fit: _Step, data: Measurements) -> Floats:
    """The layers' variance. The paths of one event share its corner, so their errors do not average out."""
    events, event = np.unique(data.event, return_inverse=True)
    by_event = sparse.csr_array((np.ones(len(event)), (event, np.arange(len(event)))))
    if len(events) >= _LEAST_EVENTS:
        pulls = by_event @ (fit.residual_s[:, None] * fit.influence)
        return np.asarray(np.maximum(fit.variance, (pulls**2).sum(axis=0)))
    # The layers absorb what a few events share, so no residual shows it. It is at most an event's least error.
    least_s = np.full(len(events), np.nan)
    np.fmin.at(least_s, event, np.where(data.stated_error_s > 0, data.stated_error_s, np.nan))
    pulls = np.nan_to_num(least_s)[:, None] * (by_event @ fit.influence)
    return np.asarray(fit.variance + (pulls**2).sum(axis=0))


def _prior(count: int, damping: float, smoothing: float) -> Floats:
    steps = np.diff(np.eye(count), axis=0)
    return np.asarray(damping**2 * np.eye(count) + smoothing**2 * steps.T @ steps)


def _bounded(normal: Floats, right_side: Floats, prior: Floats, lowest: float) -> tuple[float, Floats]:
    """Twice the logarithm of the data's probability under a prior, less a constant, and the solution."""
    factor = np.linalg.cholesky(normal + prior)
    found = lsq_linear(factor.T, np.linalg.solve(factor, right_side), (lowest, np.inf), method="bvls").x
    explained = found @ (2 * right_side - (normal + prior) @ found)
    return float(explained + np.linalg.slogdet(prior)[1] - 2 * np.log(np.diag(factor)).sum()), found
