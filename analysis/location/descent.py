"""Robust least squares for many single events at once: Geiger's method with Levenberg and Marquardt's damping."""

from dataclasses import dataclass, replace

import numpy as np

from analysis.arrays import Flags, Floats
from analysis.location.naming import best_named
from analysis.location.paths import Paths, moved, shifts_between
from analysis.location.sums import normal_blocks, pulls

_MOST_STEPS = 60
_LONGEST_STEP_KM = 50.0
_SETTLED_KM = 0.001
_TIE_DEVIATIONS = 2.5


@dataclass(frozen=True)
class Misfit:
    """The sum of weight rho(residual). rho is r^2 / 2 up to `limit_s`, and past it grows as log r, or else as r.

    `tie` holds a centre and four stiffnesses for each event. It adds stiffness (hypocentre - centre)^2 / 2, which
    far from the centre also grows as a logarithm.
    """

    paths: Paths
    time_s: Floats
    weight: Floats
    limit_s: Floats
    rejects_outliers: bool = True
    tie: tuple[Floats, Floats] | None = None
    may_rename: bool = False  # at the cost of a residual at the limit

    def of(self, events: Flags) -> "Misfit":
        """Of some events, numbered anew."""
        rows = np.flatnonzero(events[self.paths.event])
        paths = replace(self.paths[rows], event=(np.cumsum(events) - 1)[self.paths.event[rows]])
        tie = self.tie and (self.tie[0][events], self.tie[1][events])
        return replace(
            self, paths=paths, time_s=self.time_s[rows], weight=self.weight[rows], limit_s=self.limit_s[rows], tie=tie
        )

    def kept_share(self, residual_s: Floats) -> Floats:
        """What is left of each pick's weight."""
        inside = self.limit_s / np.maximum(np.abs(residual_s), self.limit_s)
        return np.asarray(inside**2 if self.rejects_outliers else inside)

    def at(self, hypocentres: Floats) -> tuple[Floats, Floats, Floats]:
        """Each event's misfit, normal matrix and right side."""
        rays, event, count = self.paths.trace(hypocentres), self.paths.event, len(hypocentres)
        branch = self.paths.branch
        if self.may_rename:
            branch, rays = best_named(self.paths, hypocentres, rays, self.time_s, self.limit_s)
        residual_s = self.time_s - rays.arrival_s
        ratio = np.abs(residual_s) / self.limit_s
        past = np.maximum(ratio, 1)
        rho = self.limit_s**2 * (np.minimum(ratio, 1) ** 2 / 2 + (np.log(past) if self.rejects_outliers else past - 1))
        rho += (branch != self.paths.branch) * self.limit_s**2 / 2
        weight = self.weight * self.kept_share(residual_s)
        cost = np.bincount(event, self.weight * rho, count).astype(float)
        normal = normal_blocks(count, event, rays.derivatives, weight)
        pull = pulls(count, event, rays.derivatives, weight * residual_s)
        if self.tie:
            way_back, stiffness = shifts_between(hypocentres, self.tie[0]), self.tie[1]
            past = np.maximum(stiffness * way_back**2 / _TIE_DEVIATIONS**2, 1)
            stiffness = stiffness / past
            cost += (stiffness * way_back**2 + _TIE_DEVIATIONS**2 * np.log(past)).sum(axis=1) / 2
            normal += stiffness[:, :, None] * np.eye(4)
            pull += stiffness * way_back
        return cost, normal, pull


def descend(
    misfit: Misfit, starts: Floats, top_km: Floats, bottom_km: Floats, settled_km: float = _SETTLED_KM
) -> tuple[Floats, Floats]:
    """The nearest minimum between each event's two depths, and its misfit."""
    hypocentres = starts.copy()
    hypocentres[:, 2] = np.clip(hypocentres[:, 2], top_km, bottom_km)
    cost, normal, pull = misfit.at(hypocentres)
    damping = np.full(len(starts), 1e-3)
    active = np.arange(len(starts))
    for _ in range(_MOST_STEPS):
        now, top, bottom = hypocentres[active], top_km[active], bottom_km[active]
        matrix = normal[active]
        # Depth is damped as the epicentre is, because its own derivatives vanish at the surface.
        size = (matrix[:, 0, 0] + matrix[:, 1, 1]) / 2 + 1e-12
        matrix += (damping[active] * size)[:, None, None] * np.diag([1, 1, 1, 1e-3])
        shifts = np.linalg.solve(matrix, pull[active, :, None])[..., 0]
        # A step past a bound stops there, and the other three are solved for again.
        allowed_km = np.clip(now[:, 2] + shifts[:, 2], top, bottom) - now[:, 2]
        if (held := np.abs(allowed_km - shifts[:, 2]) > 1e-9).any():
            stiff, right = matrix[held], pull[active[held]]
            stiff[:, 2], right[:, 2] = (0, 0, 1, 0), allowed_km[held]
            shifts[held] = np.linalg.solve(stiff, right[..., None])[..., 0]
        length_km = np.linalg.norm(shifts[:, :3], axis=1)
        trial = moved(now, shifts * (_LONGEST_STEP_KM / np.maximum(length_km, _LONGEST_STEP_KM))[:, None])
        trial[:, 2] = np.clip(trial[:, 2], top, bottom)
        found = misfit.at(trial)
        better = found[0] <= cost[active]
        for kept, new in zip((hypocentres, cost, normal, pull), (trial, *found), strict=True):
            kept[active[better]] = new[better]
        damping[active] = np.maximum(damping[active] * np.where(better, 0.2, 10), 1e-7)
        going = (length_km > settled_km) | (np.abs(shifts[:, 3]) > settled_km / 5)
        if not going.any():
            break
        active, misfit = active[going], misfit.of(going)
    return hypocentres, cost
