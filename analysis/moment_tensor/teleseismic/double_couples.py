"""The double couple that fits best, and double couples that cover every orientation."""

from functools import cache

import numpy as np
from scipy.stats import qmc

from analysis.arrays import Floats
from catalog.tensors import Plane, double_couple

_ROWS, _COLUMNS = [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]
_SQUARES = np.array([1.0, 1, 1, 2, 2, 2])  # how often each element stands in the tensor
_ROUNDS = 15


@cache
def spread_evenly(count: int = 160) -> Floats:
    points = qmc.Halton(3, scramble=False).random(count)
    return np.array([double_couple(Plane(360 * a, np.degrees(np.arccos(b)), 360 * c - 180)) for a, b, c in points])


def best_double_couples(
    normal: Floats, projection: Floats, energy: float, starts: Floats, doubt: float
) -> tuple[Floats, Floats, Floats]:
    """Tensors, variances and costs by depth. The cost is that of `fitting`, with `doubt` as its exponent.

    Gauss-Newton steps turn and scale each double couple, and one that does not lower the cost is halved.
    """
    diagonal = np.einsum("dii->di", normal)
    mean = ((diagonal / _SQUARES).sum(axis=1) - normal[:, :3, :3].sum(axis=(1, 2)) / 3) / 5

    def judged(tensors: Floats) -> tuple[Floats, Floats, Floats]:
        power = np.maximum(np.einsum("di,dij,dj->d", tensors, normal, tensors), 1e-300)
        pull = (tensors * projection).sum(axis=1)
        variances = np.maximum(1 - pull**2 / power / energy, 0)
        return tensors * (pull / power)[:, None], variances, variances * (tensors**2 @ _SQUARES * mean / power) ** doubt

    tensors, variances, costs = judged(_tangents(starts)[:, 0])
    strides = np.ones(len(starts))
    for _ in range(_ROUNDS):
        ridge = doubt * variances * energy / np.maximum(tensors**2 @ _SQUARES, 1e-300) + 1e-10 * mean
        basis = _tangents(tensors)
        matrix = basis @ normal @ basis.swapaxes(1, 2) + 2 * ridge[:, None, None] * np.eye(4)
        goals = (basis * np.linalg.solve(matrix, basis @ projection[..., None])).sum(axis=1)
        tried = judged(_tangents(tensors + strides[:, None] * (goals - tensors))[:, 0])
        is_better = tried[2] < costs
        tensors[is_better], variances[is_better], costs[is_better] = (each[is_better] for each in tried)
        strides = np.where(is_better, strides, strides / 2)
    return tensors, variances, costs


def _tangents(tensors: Floats) -> Floats:
    """For each tensor: the nearest double couple of unit moment, and what turning that about each axis adds."""
    matrices = np.zeros((len(tensors), 3, 3))
    matrices[:, _COLUMNS, _ROWS] = tensors
    p, b, t = np.linalg.eigh(matrices)[1].transpose(2, 0, 1)

    def both_ways(one: Floats, other: Floats) -> Floats:
        return np.asarray(one[:, _ROWS] * other[:, _COLUMNS] + other[:, _ROWS] * one[:, _COLUMNS])

    return np.stack([both_ways(t + p, t - p) / 2, both_ways(t, p), both_ways(t, b), both_ways(p, b)], axis=1)
