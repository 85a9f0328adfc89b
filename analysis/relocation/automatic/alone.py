"""Each event on its own, with the others held: a search for a better minimum, and the misfit's shape in depth."""

from dataclasses import replace

import numpy as np

from analysis.arrays import Floats
from analysis.location.depth_profile import DepthProfile, depth_profile
from analysis.location.descent import Misfit, descend
from analysis.location.paths import DEEPEST_KM, moved
from analysis.relocation.automatic.fitting import Fit

_OUTLIER_DEVIATIONS = 2.5
_SUSPECT_SHARE = 0.2
_WORTH_A_JUMP = 1.0  # in the logarithm of the likelihood


def own_misfit(fit: Fit, *, robust: bool) -> Misfit:
    """Of each ray's time as its neighbours correct it. Unless `robust`, the picks keep the weights that they have."""
    count = len(fit.paths)
    rows = zip(fit.system.groups, fit.deviations(), strict=True)
    pull = sum(group.back(deviations, count) for group, deviations in rows)
    weight = np.asarray(sum(group.precision(count) for group in fit.system.groups))
    time_s, limit_s = fit.rays.arrival_s + pull / weight, np.full(count, 1e6)
    if robust:
        picks, plain_s2 = slice(len(fit.data.picks)), fit.picks.variance_s2()
        variance_s2 = np.maximum(1 / weight[picks] - plain_s2 / fit.picks.weight, 0) + plain_s2
        weight[picks], limit_s[picks] = 1 / variance_s2, _OUTLIER_DEVIATIONS * np.sqrt(variance_s2)
    return Misfit(fit.paths, time_s, weight, limit_s, tie=(fit.ties.start, fit.system.stiffness[:, :4]))


def profile(fit: Fit, misfit: Misfit) -> DepthProfile:
    bounds_km = (fit.ground_km(), np.full(fit.count, DEEPEST_KM))
    return depth_profile(misfit, fit.hypocentres, np.sqrt(fit.covariance[:, 2, 2]), *bounds_km)


def better_places(fit: Fit) -> Floats:
    """Small steps leave an event behind an interface, or at a start so wrong that most picks look like outliers."""
    misfit = own_misfit(fit, robust=True)
    candidates = [fit.hypocentres, moved(fit.hypocentres, profile(fit, misfit).best_shifts())]
    is_outlier = np.abs(misfit.time_s - fit.rays.arrival_s) > misfit.limit_s
    suspects = np.bincount(fit.paths.event, is_outlier - _SUSPECT_SHARE, fit.count) > 0
    if suspects.any():
        theirs, bounds_km = misfit.of(suspects), (fit.ground_km()[suspects], np.full(suspects.sum(), DEEPEST_KM))
        for depth_km in (fit.hypocentres[suspects, 2], *np.percentile(fit.hypocentres[:, 2], [25, 75])):
            start = fit.hypocentres[suspects]
            start[:, 2] = depth_km
            gently, _ = descend(replace(theirs, rejects_outliers=False), start, *bounds_km, 0.05)
            candidates.append(fit.hypocentres.copy())
            candidates[-1][suspects], _ = descend(theirs, gently, *bounds_km, 0.02)
    costs = np.array([misfit.at(each)[0] for each in candidates])
    costs[0] -= _WORTH_A_JUMP
    return np.asarray(np.array(candidates)[costs.argmin(axis=0) * fit.data.is_moved, np.arange(fit.count)])


def with_bends(fit: Fit, covariance: Floats) -> Floats:
    """Reshape linear covariances as each event's depth profile differs from its own linear one."""
    misfit = own_misfit(fit, robust=False)
    depth_first = np.ix_(range(fit.count), [2, 0, 1, 3], [2, 0, 1, 3])
    bent, straight = (
        np.linalg.cholesky(each[depth_first] + 1e-12 * np.eye(4))
        for each in (profile(fit, misfit).second_moment(), np.linalg.inv(misfit.at(fit.hypocentres)[1]))
    )
    change = np.empty_like(bent)
    change[depth_first] = bent @ np.linalg.inv(straight)
    return np.asarray(change @ covariance @ change.transpose(0, 2, 1))
