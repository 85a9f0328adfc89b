"""The error of each t*: the stated ones, checked against the residuals of a fit."""

import numpy as np
from scipy.optimize import nnls

from analysis.arrays import Floats

_OUTLIER_DEVIATIONS = 3.0
_LEAST_PATHS = 30
_USUAL_SHARE, _LEAST_SHARE = 0.2, 0.002


def first_errors_s(tstar_s: Floats, time_s: Floats) -> Floats:
    typical_s = max(float(np.median(np.abs(tstar_s))), 1e-4)
    return np.asarray(_USUAL_SHARE * typical_s * np.sqrt((1 + (time_s / np.median(time_s)) ** 2) / 2))


def learnt_errors_s(
    tstar_s: Floats, stated_s: Floats, predicted_s: Floats, residual_s: Floats, errors_s: Floats
) -> Floats:
    """variance = a stated^2 + b predicted^2 + c, fitted to `residual_s`. `stated_s` is NaN where there is none."""
    predicted_s = np.maximum(predicted_s, 1e-5)
    stated_s = _without_the_noise(tstar_s, stated_s, predicted_s)
    is_stated, least_s = ~np.isnan(stated_s), _LEAST_SHARE * float(np.median(predicted_s))
    if len(tstar_s) < _LEAST_PATHS:
        return np.asarray(np.hypot(np.where(is_stated, stated_s, errors_s), _USUAL_SHARE / 2 * predicted_s))
    parts = np.column_stack([np.nan_to_num(stated_s) ** 2, predicted_s**2, np.ones(len(tstar_s)), ~is_stated])
    variance_s2 = errors_s**2
    for _ in range(6):
        squares = np.minimum(residual_s**2 / variance_s2, _OUTLIER_DEVIATIONS**2)
        shares = parts / variance_s2[:, None]
        sizes = np.linalg.norm(shares, axis=0) + 1e-300
        fitted_s2 = parts @ (nnls(shares / sizes, squares)[0] / sizes)
        # No path may outweigh the typical one without limit.
        variance_s2 = np.maximum(fitted_s2, max(least_s**2, 0.01 * float(np.median(fitted_s2))))
    return np.sqrt(variance_s2)


def robust_weights(residual_s: Floats, errors_s: Floats) -> Floats:
    return np.asarray(np.minimum(_OUTLIER_DEVIATIONS * errors_s / (np.abs(residual_s) + 1e-300), 1) ** 2)


def _without_the_noise(tstar_s: Floats, stated_s: Floats, predicted_s: Floats) -> Floats:
    """An error that is a share of the measured value trusts low values most, and would bias Q upward."""
    stated_s = np.where(stated_s > 0, stated_s, np.nan)
    rows = ~np.isnan(stated_s) & (tstar_s > 0)
    if rows.sum() < _LEAST_PATHS:
        return stated_s
    excess = np.log(tstar_s[rows] / predicted_s[rows])
    design = np.column_stack([excess, np.log(predicted_s[rows]), np.ones(rows.sum())])
    power = np.clip(np.linalg.lstsq(design, np.log(stated_s[rows]), rcond=None)[0][0], 0, 1)
    stated_s[rows] /= np.exp(power * excess)
    return stated_s
