"""Follow each event's misfit through depth. Interfaces and the surface bend it, so its curvature alone misleads."""

from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats
from analysis.location.descent import Misfit
from analysis.location.paths import moved

# In standard errors: fine near the solution, and far enough to meet a second minimum.
_OFFSETS = np.sinh(np.linspace(0, 3.2, 9))[1:]
_WIDEST_SCALE_KM, _LONGEST_STEP_KM, _UNRESOLVED_KM = 12.0, 30.0, 200.0
_OTHERS = [0, 1, 3]


@dataclass(frozen=True)
class DepthProfile:
    """By depth and event: the shift to the best place at that depth, its covariance, misfit and probability."""

    shifts: Floats
    covariance: Floats
    cost: Floats
    probability: Floats

    def best_shifts(self) -> Floats:
        return np.asarray(self.shifts[self.cost.argmin(axis=0), np.arange(self.cost.shape[1])])

    def second_moment(self) -> Floats:
        """The mean of shift x shift', which is the covariance about the solution that the profile started from."""
        outer = self.shifts[..., :, None] * self.shifts[..., None, :]
        return np.asarray(np.einsum("ne,neij->eij", self.probability, outer + self.covariance))


def depth_profile(
    misfit: Misfit, hypocentres: Floats, depth_error_km: Floats, top_km: Floats, bottom_km: Floats
) -> DepthProfile:
    """`misfit` must be a negative log likelihood: its weights are inverse variances."""
    scale_km = np.minimum(depth_error_km, _WIDEST_SCALE_KM)
    nodes = [_settled(misfit, hypocentres, np.zeros_like(hypocentres))]
    for direction in (-1, 1):
        for offset in direction * _OFFSETS:
            shifts = nodes[-1][0].copy()
            shifts[:, 2] = np.clip(hypocentres[:, 2] + offset * scale_km, top_km, bottom_km) - hypocentres[:, 2]
            # Epicentre and time trade off with depth, so they move along with it.
            shifts[:, _OTHERS] -= nodes[-1][3] * (shifts[:, 2] - nodes[-1][0][:, 2])[:, None]
            nodes.append(_settled(misfit, hypocentres, shifts))
        if direction < 0:
            nodes.reverse()
    shifts, covariance, cost, _ = map(np.array, zip(*nodes, strict=True))
    depths_km = np.concatenate([shifts[:1, :, 2], shifts[:, :, 2], shifts[-1:, :, 2]])
    mass = (depths_km[2:] - depths_km[:-2] + 1e-12) * np.exp(cost.min(axis=0) - cost)
    return DepthProfile(shifts, covariance, cost, mass / mass.sum(axis=0))


def _settled(misfit: Misfit, hypocentres: Floats, shifts: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """One Gauss-Newton step of epicentre and time, and how they would follow a change of depth."""
    cost, normal, pull = misfit.at(moved(hypocentres, shifts))
    inverse = np.linalg.inv(normal[:, _OTHERS][:, :, _OTHERS] + np.eye(3) / _UNRESOLVED_KM**2)
    step = np.einsum("eij,ej->ei", inverse, pull[:, _OTHERS])
    step *= (_LONGEST_STEP_KM / np.maximum(np.hypot(step[:, 0], step[:, 1]), _LONGEST_STEP_KM))[:, None]
    shifts[:, _OTHERS] += step
    covariance = np.zeros_like(normal)
    covariance[np.ix_(range(len(cost)), _OTHERS, _OTHERS)] = inverse
    trade_off = np.einsum("eij,ej->ei", inverse, normal[:, _OTHERS, 2])
    return shifts, covariance, cost - np.einsum("ei,ei->e", step, pull[:, _OTHERS]) / 2, trade_off
