"""Samples of the posterior: an even prior, and the likelihood exp(-cost / temperature).

Where that is narrow, no grid has enough points within it. So an even population is cooled step by step, and is
resampled and moved at each (sequential Monte Carlo).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from analysis.arrays import Floats, Integers
from analysis.moment_tensor.grid import lune
from analysis.moment_tensor.grid.lune import Space
from analysis.moment_tensor.grid.search import Cost

_FIRST_COUNT, _COUNT = 100_000, 4000
_MOVES, _LAST_MOVES = 5, 25
_SIZE_REACH = math.log(5)  # the prior is even in the logarithm of size, this far to each side of the best
_ANGLES_DEG = np.arange(0.0, 181)


@dataclass(frozen=True)
class Population:
    vectors: Floats
    depths: Integers
    weights: Floats

    def drawn(self, count: int, random: np.random.Generator) -> Integers:
        marks = (np.arange(count) + random.random()) / max(count, 1) * self.weights.sum()
        return random.permutation(np.minimum(np.searchsorted(np.cumsum(self.weights), marks), len(self.weights) - 1))

    def shares_within(self, centre: Floats) -> Floats:
        """By whole degree of the angle between tensors."""
        cosines = self.vectors @ centre / np.linalg.norm(self.vectors, axis=1) / np.linalg.norm(centre)
        steps = np.ceil(np.degrees(np.arccos(np.clip(cosines, -1, 1)))).astype(np.int64)
        return np.asarray(np.cumsum(np.bincount(steps, self.weights, len(_ANGLES_DEG))) / self.weights.sum())


def prior(space: Space, depth_count: int, size: float, random: np.random.Generator) -> Population:
    each = math.ceil(_FIRST_COUNT / len(space))
    points = space.points(random.uniform(-0.499, 0.499, (each, len(space), 2))).reshape(-1, 2)
    frames = lune.even_frames(random.permutation(len(points)))
    sizes = size * np.exp(random.uniform(-_SIZE_REACH, _SIZE_REACH, (len(points), 1)))
    vectors = sizes * lune.vectors_of(lune.source_type(lune.position_of(points)), frames)
    return Population(vectors, random.integers(depth_count, size=len(points)), np.ones(len(points)))


def cooled(
    even: Population, cost: Cost, temperature: float, space: Space, size: float, random: np.random.Generator
) -> Population:
    vectors, depths, reached = even.vectors, even.depths, 0.0
    energies = cost.at(vectors, depths, fit_size=False)[0] / temperature
    while True:
        step = _next_step(energies - energies.min(), 1 - reached)
        population = Population(vectors, depths, np.exp(-step * (energies - energies.min())))
        is_last = step == 1 - reached
        if is_last and not reached:
            return population
        kept, reached = population.drawn(_COUNT, random), reached + step
        vectors, depths, energies, states = vectors[kept], depths[kept], energies[kept], []
        for _ in range(_LAST_MOVES if is_last else _MOVES):
            moved, deeper, log_odds = _proposed(vectors, depths, space, random)
            is_inside = np.abs(np.log(np.linalg.norm(moved, axis=1) / size)) < _SIZE_REACH
            is_inside &= (deeper >= 0) & (deeper < cost.depth_count)
            tried = cost.at(moved, np.where(is_inside, deeper, depths), fit_size=False)[0] / temperature
            is_taken = is_inside & (-random.exponential(size=_COUNT) < log_odds + reached * (energies - tried))
            vectors = np.where(is_taken[:, None], moved, vectors)
            depths, energies = np.where(is_taken, deeper, depths), np.where(is_taken, tried, energies)
            states.append((vectors, depths))
        if is_last:
            vectors, depths = map(np.concatenate, zip(*states[_MOVES:], strict=True))
            return Population(vectors, depths, np.ones(len(depths)))


def _next_step(energies: Floats, most: float) -> float:
    """As far as leaves half of the population's worth of independent members."""

    def spare(step: float) -> float:
        weights = np.exp(-step * energies)
        return float(weights.sum() ** 2 / (weights @ weights) - _COUNT / 2)

    return most if spare(most) >= 0 else float(brentq(spare, 0, most, xtol=1e-15, rtol=1e-3))


def _proposed(
    vectors: Floats, depths: Integers, space: Space, random: np.random.Generator
) -> tuple[Floats, Integers, Floats]:
    """Symmetric steps, and the logarithm of the prior's ratio."""
    one, other = random.integers(len(depths), size=(2, len(depths)))
    if len(space) == 1:
        reach = np.radians(40) * 100 ** -random.random((len(depths), 1))
        moves = reach * random.normal(size=(len(depths), 4))
        deeper = depths + (depths[one] - depths[other]) * (random.random(len(depths)) < 0.3)
        return lune.turned(vectors, moves[:, :3]) * np.exp(moves[:, 3:]), deeper, np.zeros(len(depths))
    # The difference of two members has the population's own shape, and a whole one can cross between its peaks.
    shares = np.where(random.random(len(depths)) < 0.1, 1, 0.8 * 5 ** -random.random(len(depths)))
    moved = vectors + shares[:, None] * (vectors[one] - vectors[other])
    deeper = depths + np.rint(shares * (depths[one] - depths[other])).astype(np.int64)
    growth = np.linalg.norm(moved, axis=1) / np.linalg.norm(vectors, axis=1)
    return moved, deeper, -len(space.basis) * np.log(growth)


def source_type_shares(population: Population, space: Space) -> tuple[Floats, Floats]:
    """Each cell's probability, and that of all cells which are likelier: under 0.9, it is in the 90 % region."""
    shares = np.bincount(space.cell_of(population.vectors), population.weights, len(space)) / population.weights.sum()
    return shares, np.minimum((shares > shares[:, None]) @ shares, 1)
