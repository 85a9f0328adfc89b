"""Solve one linear step of the double-difference equations, by damped LSQR or by SVD.

Each row says  w (g1 . m1 - g2 . m2) = w r,  where m is an event's shift east, north and down (km) and in
time (s), and g holds the travel time's derivatives along that event's ray, and 1.
"""

import os
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats, Integers
from analysis.relocation.normal_equations import Blocks, assemble, lsqr
from catalog.errors import AnalysisError

_RELATIVE_DAMPING = 0.2  # of a column's norm, so that small and large clusters are damped alike
_LEAST_EIGENVALUE_RATIO = 1e-13  # the normal matrix resolves singular values down to about 3e-7 of the largest


@dataclass(frozen=True)
class Equations:
    event_count: int
    ray_event: Integers
    ray_derivatives: Floats
    ray1: Integers
    ray2: Integers
    weight: Floats
    residual_s: Floats

    def misfit_s(self, shifts: Floats) -> Floats:
        """The residuals that remain after the shifts, to first order."""
        change = np.einsum("ij,ij->i", self.ray_derivatives, shifts.take(self.ray_event, axis=0))
        return np.asarray(self.residual_s - change[self.ray1] + change[self.ray2])

    def blocks(self) -> Blocks:
        rays = (self.ray_event, self.ray_derivatives, self.ray1, self.ray2)
        return assemble(self.event_count, *rays, self.weight, self.residual_s)


@dataclass(frozen=True)
class Step:
    """Shifts and their standard errors: a row for each event, of east, north, down (km) and time (s)."""

    shifts: Floats
    condition_number: float
    errors: Floats | None = None


def solve_lsqr(equations: Equations, damping: float | None) -> Step:
    """Columns are scaled to norm sqrt(rows) before damping, so DAMP means what it does in hypoDD.

    The condition number is LSQR's own estimate, as hypoDD prints it. LSQR gives no usable errors.
    """
    e = equations
    blocks = e.blocks()
    column_rms = np.sqrt(np.einsum("eii->ei", blocks.diagonal) / len(e.weight))
    if damping is None:
        damping = _RELATIVE_DAMPING * np.sqrt(len(e.weight))
    data_norm = np.sqrt(np.sum((e.weight * e.residual_s) ** 2))
    return Step(*lsqr(blocks, np.where(column_rms > 1e-12, column_rms, 1.0), data_norm, damping))


def solve_svd(equations: Equations) -> Step:
    """Undamped least squares with a mean shift of zero; what the data cannot resolve does not move.

    The decomposition is of the normal matrix, so memory grows with the events and not with the rows.
    """
    e = equations
    blocks = e.blocks()
    active = np.union1d(blocks.first, blocks.second)
    _require_memory(len(active))
    normal = blocks.dense(active)
    # Take the mean out of each of the four parameters, on both sides.
    normal -= normal.mean(axis=0, keepdims=True)
    normal -= normal.mean(axis=2, keepdims=True)
    values, vectors = np.linalg.eigh(normal.reshape(4 * len(active), -1))
    resolved = values > _LEAST_EIGENVALUE_RATIO * values[-1]
    values, vectors = values[resolved], vectors[:, resolved]

    shifts = np.zeros((e.event_count, 4))
    shifts[active] = (vectors @ (vectors.T @ blocks.right_side[active].ravel() / values)).reshape(-1, 4)
    errors = np.full((e.event_count, 4), np.nan)
    if (freedom := len(e.weight) - len(values)) > 0:
        variance = np.sum((e.weight * e.misfit_s(shifts)) ** 2) / freedom
        # A parameter with any share in an unresolved direction has no finite error.
        whole = (vectors**2).sum(axis=1) > (1 - 1 / len(active)) - 1e-6
        errors[active] = np.where(whole, np.sqrt(variance * (vectors**2 @ (1 / values))), np.nan).reshape(-1, 4)
    return Step(shifts, float(np.sqrt(values[-1] / values[0])), errors)


def _require_memory(event_count: int) -> None:
    needed_gb = 5 * 8 * (4 * event_count) ** 2 / 1e9
    machine_gb = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9
    if needed_gb > machine_gb:
        raise AnalysisError(
            f"SVD of {event_count:,} events needs about {needed_gb:.0f} GB, and this machine has "
            f"{machine_gb:.0f} GB. Use LSQR (ISOLV 2)."
        )
