"""LSQR (Paige and Saunders 1982) for the double-difference matrix.

SciPy's LSQR gives the same answer, and the tests hold this one to it. This one takes a third of the time,
because each iteration passes over the rows once, where two products and their norms take six passes.
"""

import math

import numpy as np
from numba import njit

from analysis.arrays import Floats, Integers

_TOLERANCE = 1e-6
_LARGEST_CONDITION_NUMBER = 1e5


def lsqr(
    event_count: int,
    ray_event: Integers,
    ray_columns: Floats,
    ray1: Integers,
    ray2: Integers,
    weight: Floats,
    data: Floats,
    damping: float,
) -> tuple[Floats, float]:
    """Minimise |A x - data|^2 + damping^2 |x|^2; return x, four to an event, and the condition estimate.

    Row i of A is weight[i] times the columns of ray1[i], at that ray's event, minus those of ray2[i].
    """
    # Unsigned indices spare the inner loops a test for negative ones.
    matrix = (*(index.astype(np.uint32) for index in (ray_event, ray1, ray2)), ray_columns, weight)
    x = np.zeros((event_count, 4))
    # u is left unnormalised, which saves a pass; its norm is beta.
    u = data.copy()
    beta, v = _bidiagonalise(*matrix, x, u, -1.0)
    if beta == 0 or (alpha := _norm(v) / beta) == 0:
        return x, 1.0
    v /= alpha * beta
    w = v.copy()
    data_norm, phi_bar, rho_bar = beta, beta, alpha
    matrix_norm_squared = inverse_norm_squared = damped_residual_squared = 0.0
    for _ in range(400 * event_count):
        beta, transposed = _bidiagonalise(*matrix, v, u, alpha / beta)
        matrix_norm_squared += alpha**2 + beta**2 + damping**2
        if beta > 0:
            v = transposed / beta - beta * v
            alpha = _norm(v)
            v /= alpha or 1.0

        # One rotation takes out the damping, and another the subdiagonal.
        rho_hat = math.hypot(rho_bar, damping)
        damped_residual_squared += (phi_bar * damping / rho_hat) ** 2
        phi_bar *= rho_bar / rho_hat
        rho = math.hypot(rho_hat, beta)
        cosine, sine = rho_hat / rho, beta / rho
        phi, phi_bar, rho_bar = cosine * phi_bar, sine * phi_bar, -cosine * alpha
        inverse_norm_squared += (_norm(w) / rho) ** 2
        x += phi / rho * w
        w = v - sine * alpha / rho * w

        matrix_norm = math.sqrt(matrix_norm_squared)
        condition_number = matrix_norm * math.sqrt(inverse_norm_squared)
        residual_norm = math.sqrt(phi_bar**2 + damped_residual_squared)
        if (
            residual_norm <= _TOLERANCE * (data_norm + matrix_norm * _norm(x))
            or alpha * abs(sine * phi) <= _TOLERANCE * matrix_norm * residual_norm
            or condition_number >= _LARGEST_CONDITION_NUMBER
        ):
            break
    return x, condition_number


def _norm(vector: Floats) -> float:
    return math.sqrt(np.einsum("ij,ij->", vector, vector))  # BLAS would wake its threads for this


@njit(cache=True, nogil=True)
def _bidiagonalise(
    ray_event: Integers, ray1: Integers, ray2: Integers, columns: Floats, weight: Floats, v: Floats, u: Floats, factor: float
) -> tuple[float, Floats]:
    """Replace u by A v - factor u; return its norm, and the transpose of A times it."""
    change = np.empty(len(ray_event))
    for ray in range(len(ray_event)):
        total = 0.0
        for axis in range(4):
            total += columns[ray, axis] * v[ray_event[ray], axis]
        change[ray] = total
    load = np.zeros(len(ray_event))
    norm_squared = 0.0
    for row in range(len(weight)):
        value = weight[row] * (change[ray1[row]] - change[ray2[row]]) - factor * u[row]
        u[row] = value
        norm_squared += value * value
        load[ray1[row]] += weight[row] * value
        load[ray2[row]] -= weight[row] * value
    transposed = np.zeros(v.shape)
    for ray in range(len(ray_event)):
        event, share = ray_event[ray], load[ray]
        for axis in range(4):
            transposed[event, axis] += columns[ray, axis] * share
    return math.sqrt(norm_squared), transposed
