"""The even search of a space of tensors, and the polish that frees its results from the grid."""

import math
from dataclasses import dataclass, field

import numpy as np

from analysis.arrays import Floats, Integers
from analysis.moment_tensor.grid import lune
from analysis.moment_tensor.grid.kernel import Misfit
from analysis.moment_tensor.grid.lune import Space
from analysis.threads import each_in_threads

_AT_ONCE = 100_000
_FIRST_STEP = math.radians(10)


@dataclass(frozen=True)
class Cost:
    """The misfit, plus `penalty` for each first motion that is wrong.

    `motions` is by depth, pick and element: the P radiation along its ray, times its sign.
    """

    misfit: Misfit
    motions: Floats = field(default_factory=lambda: np.zeros((0, 0, 6)))
    penalty: float = 0.0

    @property
    def depth_count(self) -> int:
        return len(self.misfit.terms)

    def at(self, vectors: Floats, depths: Integers | int, *, fit_size: bool = True) -> tuple[Floats, Floats]:
        """Costs and sizes, in the shape of the vectors less their last axis."""
        costs, sizes = np.empty((2, *vectors.shape[:-1]))
        for depth in np.unique(depths).tolist():
            rows = ... if np.ndim(depths) == 0 else np.flatnonzero(depths == depth)
            flat = (chosen := vectors[rows]).reshape(-1, 6)
            found, factors = self.misfit.at(flat, depth, fit_size=fit_size)
            if self.penalty and self.motions.size:
                found = found + self.penalty * (flat @ self.motions[depth].T < 0).sum(axis=1)
            costs[rows], sizes[rows] = (each.reshape(chosen.shape[:-1]) for each in (found, factors))
        return costs, sizes

    def trials(self, vectors: Floats, depths: Integers) -> "Trials":
        return Trials(vectors, depths, self.at(vectors, depths)[0])


@dataclass(frozen=True)
class Trials:
    """Tensors of unit length, at the trial depths that `depths` numbers."""

    vectors: Floats
    depths: Integers
    costs: Floats

    def __getitem__(self, rows: np.ndarray | list[int]) -> "Trials":
        return Trials(*(column[rows] for column in vars(self).values()))

    def or_better(self, others: "Trials") -> "Trials":
        both = Trials(*(np.concatenate(pair) for pair in zip(vars(self).values(), vars(others).values(), strict=True)))
        return both[np.arange(len(self.costs)) + len(self.costs) * (others.costs < self.costs)]


def search(cost: Cost, space: Space, count: int, threads: int) -> Trials:
    """The best of about `count` tensors at each depth, for each depth and then each cell."""
    positions, turns = lune.position_of(space.points()), math.ceil(count / len(space))
    step = min(max(_AT_ONCE // len(space), 1), math.ceil(turns / threads))
    # Each cell turns the same frames its own way, so that neighbours do not repeat each other's trials.
    own_turns = np.random.default_rng(0).normal(0, 2, (len(space), 3))
    by_cell = lune.turned(np.eye(6), own_turns[:, None])[:, :, None] * lune.source_type(positions)[:, None, :, None]
    by_cell = by_cell.reshape(len(space), 18, 6).astype(np.float32)

    def best_of(thread: int) -> tuple[Floats, Integers]:
        lowest = np.full((cost.depth_count, len(space)), np.inf)
        which = np.zeros(lowest.shape, np.int64)
        for first in range(thread * step, turns, threads * step):
            axes = lune.dipoles(lune.even_frames(np.arange(first, min(first + step, turns)))).astype(np.float32)
            vectors = axes.reshape(-1, 18) @ by_cell
            for depth in range(cost.depth_count):
                costs = cost.at(vectors, depth)[0]
                which[depth] = np.where(costs.min(axis=1) < lowest[depth], first + costs.argmin(axis=1), which[depth])
                lowest[depth] = np.minimum(lowest[depth], costs.min(axis=1))
        return lowest, which

    parts = each_in_threads(best_of, range(threads))
    lowest, which = (np.reshape(each, (threads, -1)) for each in zip(*parts, strict=True))
    # Of equals the first counts, so that the result is the same for any number of threads.
    chosen = np.lexsort((which, lowest), axis=0)[0], np.arange(lowest.shape[1])
    depths, cells = np.divmod(chosen[1], len(space))
    frames = lune.rotations(own_turns[cells]) @ lune.even_frames(which[chosen])
    return Trials(lune.vectors_of(lune.source_type(positions[cells]), frames), depths, lowest[chosen])


def polished(cost: Cost, trials: Trials, space: Space | None, random: np.random.Generator, *, effort: int) -> Trials:
    """Each takes the best of `effort` random steps, over and over. Without a space, it keeps its source type."""
    steps, each = np.full((len(trials.costs), 1, 1), _FIRST_STEP), np.arange(len(trials.costs))
    basis = space.basis if space and len(space) > 1 else None
    for _ in range(12 if basis is None else 24):
        moves = random.normal(size=(len(each), effort, 3 if basis is None else len(basis)))
        moves *= steps * 2 ** random.uniform(-2, 0, (len(each), effort, 1))
        start = trials.vectors[:, None]
        vectors = lune.turned(start, moves) if basis is None else start + moves @ basis
        vectors /= np.linalg.norm(vectors, axis=-1, keepdims=True)
        costs = cost.at(vectors, trials.depths)[0]
        best = each, costs.argmin(axis=1)
        steps *= np.where(costs[best] < trials.costs, 0.9, 0.5)[:, None, None]
        trials = trials.or_better(Trials(vectors[best], trials.depths, costs[best]))
    return trials


def best_by_depth(cost: Cost, space: Space, searched: Trials, random: np.random.Generator) -> Trials:
    """Each depth also tries the best tensor of all."""
    costs = searched.costs.reshape(-1, len(space))
    own = polished(cost, searched[np.arange(len(costs)) * len(space) + costs.argmin(axis=1)], space, random, effort=48)
    best = cost.trials(np.tile(own.vectors[own.costs.argmin()], (len(costs), 1)), own.depths)
    return polished(cost, own.or_better(best), space, random, effort=48)


def best_by_cell(cost: Cost, space: Space, searched: Trials, by_depth: Trials, random: np.random.Generator) -> Trials:
    """Each source type also tries the axes and the depth of the best tensor of all."""
    costs, best = searched.costs.reshape(-1, len(space)), by_depth[np.full(len(space), by_depth.costs.argmin())]
    own = searched[costs.argmin(axis=0) * len(space) + np.arange(len(space))]
    alike = cost.trials(lune.vectors_of(lune.eigenvalues(own.vectors), lune.frames_of(best.vectors)), best.depths)
    first, second = (polished(cost, each, None, random, effort=12) for each in (own, alike))
    return first.or_better(second)
