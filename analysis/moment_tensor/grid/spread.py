"""How wide the likelihood is, and how far its samples turn a plane."""

from collections.abc import Sequence

import numpy as np

from analysis.arrays import Floats, Integers
from analysis.moment_tensor.grid import lune
from analysis.moment_tensor.grid.kernel import Products
from analysis.moment_tensor.grid.lune import Space
from catalog.tensors import Plane

_LEAST_STATIONS = 4
_LEAST_TEMPERATURE = 1e-5  # the kernel has seven digits


def best_shifts(windows: Sequence[Products], vector: Floats, depth: int) -> list[int]:
    sums: dict[int, Floats] = {}
    for each in windows:
        sums[each.group] = sums.get(each.group, 0) + each.cross[depth] @ vector
    return [int(sums[each.group].argmax()) for each in windows]


def at_best_shifts(windows: Sequence[Products], vector: Floats, depth: int) -> tuple[Floats, Floats, Floats]:
    """By window: b, A and the squared residual."""
    chosen = list(zip(windows, best_shifts(windows, vector, depth), strict=True))
    cross, normal = (
        np.array([getattr(each, name)[depth, shift] for each, shift in chosen]) for name in ("cross", "normal")
    )
    residuals = np.maximum([each.energy for each in windows] - (2 * cross - normal @ vector) @ vector, 1e-12)
    return cross, normal, residuals


def temperature(
    windows: Sequence[Products],
    stations: Integers,
    vector: Floats,
    depth: int,
    space: Space,
    *,
    is_l1: bool,
) -> float:
    """That at which the posterior is as wide as the solutions scatter when each station is left out in turn.

    Errors of the model are coherent over a station's windows, so counting samples as data would make it far too
    narrow. The misfit near its minimum is d.H.d, which gives the covariance T/2 H^-1. T matches the jackknife's on
    average, or in the isotropic or the CLVD direction if that needs more. Stations also share errors, which
    that misses; so a window never counts as more than two data, a size and a phase.
    """
    cross, normal, residuals = at_best_shifts(windows, vector, depth)
    weights, misfit = (0.5 / np.sqrt(residuals), np.sqrt(residuals).sum() / 2) if is_l1 else (1, residuals.sum())
    basis, count = _free_directions(vector, space), int(stations.max()) + 1
    least = float(max(2 * misfit / max(2 * len(windows) - basis.shape[1], 1), _LEAST_TEMPERATURE))
    if count < _LEAST_STATIONS:
        return least
    of_station = (stations == np.arange(count)[:, None]) * weights
    curvatures = np.einsum("sw,wij->sij", of_station, basis.T @ normal @ basis)
    whole = curvatures.sum(axis=0) + 1e-9 * np.trace(curvatures.sum(axis=0)) * np.eye(basis.shape[1])
    pulls = of_station @ (cross - normal @ vector) @ basis
    steps = np.linalg.solve(whole - curvatures, (pulls.sum(axis=0) - pulls)[..., None])[..., 0]
    scatter, width = (count - 1) * np.cov(steps.T, ddof=0), np.linalg.inv(whole) / 2
    needs = [np.trace(np.linalg.solve(width, scatter)) / len(width)]
    clvd = lune.dipoles(lune.frames_of(vector)) @ [-1, 2, -1]
    for direction, is_free in zip((clvd, lune.ISOTROPIC), space.is_free, strict=True):
        along = direction @ basis
        needs += [along @ scatter @ along / (along @ width @ along)] if is_free else []
    # The variance of Student's t, since few stations tell their scatter poorly.
    return float(max(max(needs) * (count - 1) / (count - 3), least))


def _free_directions(vector: Floats, space: Space) -> Floats:
    """Orthonormal columns. A double couple can only turn and grow."""
    if len(space) > 1:
        return space.basis.T
    return np.linalg.qr(np.vstack([vector, lune.turned(vector, 1e-6 * np.eye(3)) - vector]).T)[0]


def angle_bounds_deg(vectors: Floats, plane: Plane, percent: float) -> list[tuple[float, float]]:
    """How far down and up strike, dip and rake reach, among the samples' planes that lie nearest to this one."""
    strike, dip = np.radians(plane[:2])
    own = np.array([np.cos(dip), np.sin(dip) * np.sin(strike), np.sin(dip) * np.cos(strike)])
    t, _, p = np.moveaxis(lune.frames_of(vectors), -1, 0)
    t, p = (axis * np.where(axis @ own < 0, -1, 1)[:, None] for axis in (t, p))
    normal, slip = (t + p) / np.sqrt(2), (t - p) / np.sqrt(2)
    strikes = np.arctan2(normal[:, 1], normal[:, 2])
    along = np.column_stack([0 * strikes, -np.cos(strikes), np.sin(strikes)])
    rakes = np.arctan2((slip * np.cross(normal, along)).sum(axis=1), (slip * along).sum(axis=1))
    turns_deg = (np.degrees([strikes, np.arccos(np.clip(normal[:, 0], -1, 1)), rakes]).T - plane + 180) % 360 - 180
    low, high = np.percentile(turns_deg, [50 - percent / 2, 50 + percent / 2], axis=0)
    return list(zip(np.maximum(-low, 0).tolist(), np.maximum(high, 0).tolist(), strict=True))
