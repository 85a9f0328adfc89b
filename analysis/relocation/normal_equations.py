"""The normal equations of the double-difference problem as 4 x 4 blocks, and LSQR's iteration on them.

Two events share many rows but only one block, so a product with the blocks costs a fraction of one with
the rows.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from analysis.arrays import Floats, Integers

_TOLERANCE = 1e-6
_LARGEST_CONDITION_NUMBER = 1e5


class Blocks(NamedTuple):
    """A'A and A'b. `coupling[k]` adds to the block at (first[k], second[k]), and its transpose opposite."""

    diagonal: Floats
    first: Integers
    second: Integers
    coupling: Floats
    right_side: Floats

    def dense(self, events: Integers) -> Floats:
        """The matrix of these sorted events, which must include all that have rows, as (event, 4, event, 4)."""
        matrix = np.zeros((len(events), len(events), 4, 4))
        first, second = np.searchsorted(events, self.first), np.searchsorted(events, self.second)
        np.add.at(matrix, (first, second), self.coupling)
        np.add.at(matrix, (second, first), self.coupling.transpose(0, 2, 1))
        matrix[np.diag_indices(len(events))] += self.diagonal[events]
        return matrix.transpose(0, 2, 1, 3).copy()


def assemble(
    event_count: int,
    ray_event: Integers,
    derivatives: Floats,
    ray1: Integers,
    ray2: Integers,
    weight: Floats,
    residual: Floats,
) -> Blocks:
    """Row i of A is weight[i] times the derivatives of ray1[i], at its event, minus those of ray2[i]."""
    first, second = ray_event[ray1], ray_event[ray2]
    starts = np.flatnonzero(np.r_[True, (first[1:] != first[:-1]) | (second[1:] != second[:-1]), True])
    blocks = Blocks(
        np.zeros((event_count, 4, 4)),
        first[starts[:-1]],
        second[starts[:-1]],
        np.zeros((len(starts) - 1, 4, 4)),
        np.zeros((event_count, 4)),
    )
    _accumulate(starts, derivatives, ray1, ray2, weight, residual, *blocks)
    return blocks


def lsqr(blocks: Blocks, scale: Floats, data_norm: float, damping: float) -> tuple[Floats, float]:
    """Minimise |A x - b|^2 + |damping scale x|^2; return x and the condition estimate of the scaled system.

    This is LSQR in its conjugate-gradient form, which has the same iterates (Paige and Saunders 1982,
    section 7), and is given LSQR's stopping rules and estimate. The tests hold it to SciPy's LSQR.
    """
    x = np.zeros_like(scale)
    gradient = blocks.right_side / scale
    direction, product, unscaled = gradient.copy(), np.empty_like(x), np.empty_like(x)
    gradient_squared, residual_squared = _dot(gradient, gradient), data_norm**2
    # Squared Frobenius norms of the bidiagonal matrix so far, and of its inverse.
    matrix_squared = inverse_squared = carried = 0.0
    for _ in range(100 * x.size):
        _multiply(*blocks[:4], np.divide(direction, scale, out=unscaled), product)
        product /= scale
        product += damping**2 * direction
        curvature = _dot(direction, product)
        if curvature <= 0:
            break
        length = gradient_squared / curvature
        matrix_squared += 1 / length + carried
        inverse_squared += _dot(direction, direction) / curvature
        residual_squared = max(residual_squared - length * gradient_squared, 0.0)
        x += length * direction
        gradient -= length * product
        before, gradient_squared = gradient_squared, _dot(gradient, gradient)
        if (
            gradient_squared <= _TOLERANCE**2 * matrix_squared * residual_squared
            or math.sqrt(residual_squared) <= _TOLERANCE * (data_norm + math.sqrt(matrix_squared * _dot(x, x)))
            or matrix_squared * inverse_squared >= _LARGEST_CONDITION_NUMBER**2
        ):
            break
        direction *= gradient_squared / before
        direction += gradient
        carried = gradient_squared / before / length
    return x / scale, max(math.sqrt(matrix_squared * inverse_squared), 1.0)


def _dot(a: Floats, b: Floats) -> float:
    return float(np.einsum("ij,ij->", a, b))  # BLAS would wake its threads for this


@njit(cache=True, nogil=True)
def _accumulate(
    starts: Integers,
    derivatives: Floats,
    ray1: Integers,
    ray2: Integers,
    weight: Floats,
    residual: Floats,
    diagonal: Floats,
    first: Integers,
    second: Integers,
    coupling: Floats,
    right_side: Floats,
) -> None:
    for pair in range(len(first)):
        one, other = np.uint64(first[pair]), np.uint64(second[pair])  # unsigned: no test for negative indices
        for row in range(starts[pair], starts[pair + 1]):
            g1, g2 = _four(derivatives, np.uint64(ray1[row])), _four(derivatives, np.uint64(ray2[row]))
            squared = weight[row] ** 2
            for i in range(4):
                w1, w2 = squared * g1[i], squared * g2[i]
                right_side[one, i] += w1 * residual[row]
                right_side[other, i] -= w2 * residual[row]
                for j in range(4):
                    diagonal[one, i, j] += w1 * g1[j]
                    diagonal[other, i, j] += w2 * g2[j]
                    coupling[pair, i, j] -= w1 * g2[j]


@njit(cache=True, nogil=True, fastmath={"contract", "reassoc"})
def _multiply(diagonal: Floats, first: Integers, second: Integers, coupling: Floats, x: Floats, out: Floats) -> None:
    for event in range(len(x)):
        a = _four(x, event)
        for i in range(4):
            out[event, i] = _inner(_row(diagonal, event, i), a)
    for pair in range(len(first)):
        one, other = np.uint64(first[pair]), np.uint64(second[pair])
        a, b = _four(x, one), _four(x, other)
        r0, r1, r2, r3 = (
            _row(coupling, pair, 0),
            _row(coupling, pair, 1),
            _row(coupling, pair, 2),
            _row(coupling, pair, 3),
        )
        forward = (_inner(r0, b), _inner(r1, b), _inner(r2, b), _inner(r3, b))
        for i in range(4):
            out[one, i] += forward[i]
            out[other, i] += _inner((r0[i], r1[i], r2[i], r3[i]), a)


# Tuples live in registers, where rows of an array would be read again after every store.
_Four = tuple[float, float, float, float]


@njit(inline="always")
def _four(rows: Floats, row: int) -> _Four:
    return rows[row, 0], rows[row, 1], rows[row, 2], rows[row, 3]


@njit(inline="always")
def _row(blocks: Floats, block: int, row: int) -> _Four:
    return blocks[block, row, 0], blocks[block, row, 1], blocks[block, row, 2], blocks[block, row, 3]


@njit(inline="always")
def _inner(a: _Four, b: _Four) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]
