"""Damped, weighted least squares for the tensor, in turn with the shifts in time.

A trace's squared residual is  dd - 2 b.m + m.A.m  for the tensor m. A and b are made once for every depth and
shift, so that realigning, leaving out stations and trying other tensors need no seismogram.

A shallow source radiates little of Mrt and Mrp, so plain least squares buys a slightly better fit with a great
deal of them. What is minimised is therefore

    cost = variance * waste ** (unknowns / data),     waste = m.m / m.A.m, with A scaled to a mean eigenvalue of 1.

This is the most probable tensor if the size of the errors is unknown, and tensors are a priori evenly spread in
direction and in the logarithm of their size. Errors of the model are coherent over a trace, so each counts as two
data, a size and a phase. The cost damps in step with the misfit, and a perfect fit not at all. A fixed damping
takes its place if one is given.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Flags, Floats, Integers
from analysis.moment_tensor.observations import Observation, weights
from analysis.moment_tensor.source_time import SourceTime
from analysis.moment_tensor.synthetics import Synthetics

# Columns of unit norm as tensors, so that damping favours no orientation. The last is the isotropic one.
_BASIS = np.array(
    [
        [2, -1, -1, 0, 0, 0],
        [0, 1, -1, 0, 0, 0],
        [0, 0, 0, 1, 0, 0],
        [0, 0, 0, 0, 1, 0],
        [0, 0, 0, 0, 0, 1],
        [1, 1, 1, 0, 0, 0],
    ]
).T / np.sqrt([6, 2, 2, 2, 2, 3])
DEVIATORIC = _BASIS[:, :5]
_STARTING_SHIFTS = (0.0, -0.5, 0.5)  # of each bound; all stations at once, as from an error in the origin time
_MOST_ROUNDS = 20
_DAMPING_ROUNDS = 5
_MOST_DOUBT = 0.125
_LEAST_EIGENVALUE_RATIO = 1e-7


@dataclass(frozen=True)
class Sweep:
    """By depth: the tensor, each trace's shift number, the weighted residual as a share of the data, the cost."""

    tensors: Floats
    shifts: Integers
    variances: Floats
    costs: Floats

    @property
    def best(self) -> int:
        return int(self.costs.argmin())


class Equations:
    """`bounds` are each observation's largest shift, in steps. Z and R of a station move together."""

    def __init__(
        self,
        observations: Sequence[Observation],
        synthetics: Synthetics,
        source: SourceTime,
        bounds: Integers,
        *,
        full: bool,
        damping: float | None,
    ) -> None:
        self.observations = observations
        self.basis = _BASIS if full else DEVIATORIC
        self._damping = damping
        self._reach, self._bounds = synthetics.reach, bounds
        self.allowed = np.abs(np.arange(-self._reach, self._reach + 1)) <= bounds[:, None]
        keys = [(each.station, each.trace.component == "T") for each in observations]
        self._moves_with = np.array([[one == other for other in keys] for one in keys], float)
        normals, projections = [], []
        for each in observations:
            windows = np.ascontiguousarray(synthetics.of_elements(each, source).transpose(0, 2, 1, 3))
            normals.append(windows @ windows.swapaxes(-1, -2))
            projections.append(windows @ each.samples)
        # By depth, trace and shift.
        self._normals, self._projections = np.stack(normals, axis=1), np.stack(projections, axis=1)
        self.energies = np.array([each.samples @ each.samples for each in observations])

    def weights(self, used: Flags) -> Floats:
        found = np.zeros(len(used))
        found[used] = weights([each for each, is_used in zip(self.observations, used, strict=True) if is_used])
        return found

    def sweep(self, used: Flags) -> Sweep:
        starts = (self._reach + np.rint(share * self._bounds).astype(np.int64) for share in _STARTING_SHIFTS)
        tries = [self._realigned(self.weights(used), start, self.allowed) for start in starts]
        best = np.argmin([each.costs for each in tries], axis=0), np.arange(len(self._normals))
        return Sweep(*(np.array(values)[best] for values in zip(*(vars(each).values() for each in tries), strict=True)))

    def moved(self, used: Flags, steps: int) -> Sweep:
        """As if the origin time were so many steps later. The synthetics must reach that far beyond the bounds."""
        start = np.full(len(used), self._reach + steps)
        return self._realigned(self.weights(used), start, np.roll(self.allowed, steps, axis=1))

    def doubt(self, weights: Floats) -> float:
        """The exponent of the waste in the cost."""
        share = self.basis.shape[1] / (2 * np.count_nonzero(weights))
        return 0.0 if self._damping is not None else float(min(share, _MOST_DOUBT))

    def at_shifts(self, weights: Floats, shifts: Integers) -> Sweep:
        normal, projection = self.summed(weights, shifts)
        energy = weights @ self.energies
        values, vectors = np.linalg.eigh(self.basis.T @ normal @ self.basis)
        mean = values.mean(axis=1, keepdims=True)
        values, pulls = np.maximum(values / mean, 0), np.einsum("di,dij->dj", projection @ self.basis, vectors) / mean
        doubt = self.doubt(weights)
        ridge = np.full_like(mean, (self._damping or 0) + 1e-10)
        for _ in range(_DAMPING_ROUNDS if doubt else 1):
            parts = pulls / (values + ridge)
            # Damping is to choose among orientations, not to shrink the moment.
            parts *= _dot(parts, pulls) / _dot(parts, values * parts)
            explained, size = _dot(parts, pulls), _dot(parts, parts)
            variances = np.maximum(1 - explained * mean / energy, 0)
            ridge = doubt * variances * energy / mean / size + 1e-10
        tensors = np.einsum("dij,dj->di", vectors, parts) @ self.basis.T
        return Sweep(tensors, shifts, variances[:, 0], (variances * (size / explained) ** doubt)[:, 0])

    def summed(self, weights: Floats, shifts: Integers) -> tuple[Floats, Floats]:
        """A and b of all traces together, by depth."""
        chosen = (*np.indices(shifts.shape), shifts)
        return np.einsum("t,dtij->dij", weights, self._normals[chosen]), weights @ self._projections[chosen]

    def determine_tensor(self, used: Flags, sweep: Sweep) -> bool:
        """Whether these traces fix every element at the best depth."""
        normal = self.summed(self.weights(used), sweep.shifts)[0][sweep.best]
        values = np.linalg.eigvalsh(self.basis.T @ normal @ self.basis)
        return bool(values[0] > _LEAST_EIGENVALUE_RATIO * values[-1])

    def products(self, depth: int, tensor: Floats) -> tuple[Floats, Floats]:
        """By trace and shift: the synthetic times the record, and the synthetic's energy."""
        return self._projections[depth] @ tensor, self._normals[depth] @ tensor @ tensor

    def _realigned(self, weights: Floats, start: Integers, allowed: Flags) -> Sweep:
        shifts = np.tile(start, (len(self._normals), 1))
        # A trace that is not used follows its station, or finds its own best shift if it has no used partner.
        say = np.where((self._moves_with @ weights > 0)[:, None], self._moves_with * weights, np.eye(len(weights)))
        for _ in range(_MOST_ROUNDS):
            sweep = self.at_shifts(weights, shifts)
            misfits = np.array(
                [own - 2 * shared for shared, own in map(self.products, range(len(shifts)), sweep.tensors)]
            )
            shifts = np.where(allowed, say @ misfits, np.inf).argmin(axis=2)
            if np.array_equal(shifts, sweep.shifts):
                break
        return sweep


def _dot(one: Floats, other: Floats) -> Floats:
    return np.asarray(np.maximum((one * other).sum(axis=1, keepdims=True), 1e-300))
