"""ln A(f) = ln level + ln S(f) - pi t* f^(1 - exponent): a straight line once the source S is known."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from analysis.arrays import Floats
from analysis.attenuation.spectra.amplitudes import Spectrum


@dataclass(frozen=True, eq=False)
class Fit:
    """`misfit` is the RMS residual in ln A, and `model_m_s` the fitted spectrum over the band.

    `level_shift` is half the change of ln level between the ends of the corner's range.
    """

    tstar_s: float
    error_s: float
    level_m_s: float
    level_shift: float
    misfit: float
    model_m_s: Floats


def log_brune(frequencies_hz: Floats, corners_hz: ArrayLike) -> Floats:
    """ln 1 / (1 + (f / fc)^2), by corner and frequency."""
    return np.asarray(-np.log1p((frequencies_hz / np.asarray(corners_hz)[..., None]) ** 2))


def fit_path(spectrum: Spectrum, log_sources: Floats, exponent: float) -> Fit:
    """`log_sources` has three rows over the band: the best source, and those at the two ends of its range.

    The error is that of the line, for as many independent values as its residual has, together with half the
    change of t* between those ends.
    """
    decay = _decay(spectrum, exponent)
    slopes, intercepts, residuals = _lines(decay, spectrum.log_signal - log_sources)
    misfit = math.sqrt(np.mean(residuals[0] ** 2))
    scatter_s = misfit / (decay.std() * math.sqrt(max(_independent_count(spectrum, residuals[0]) - 2, 1)))
    error_s = math.hypot(scatter_s, (slopes[2] - slopes[1]) / 2)
    shift = abs(float(intercepts[2] - intercepts[1])) / 2
    model_m_s = np.exp(spectrum.log_signal - residuals[0])
    return Fit(float(slopes[0]), error_s, math.exp(intercepts[0]), shift, misfit, model_m_s)


def variances_by_corner(spectrum: Spectrum, log_sources: Floats, exponent: float) -> Floats:
    """The mean squared residual for each row of `log_sources` over the band, with level and t* free."""
    residuals = _lines(_decay(spectrum, exponent), spectrum.log_signal - log_sources)[2]
    return np.asarray(np.einsum("ij,ij->i", residuals, residuals) / residuals.shape[1])


def _independent_count(spectrum: Spectrum, residual: Floats) -> float:
    """Echoes and sites make ripples wider than the smoothing does, which the residual's autocorrelation shows."""
    products = np.correlate(residual, residual, "full")[len(residual) - 1 :]
    if not products[0] > 0:
        return spectrum.independent_count
    width = 2 * products[: np.argmax(products <= 0)].sum() / products[0] - 1
    return min(spectrum.independent_count, len(residual) / max(float(width), 1))


def _decay(spectrum: Spectrum, exponent: float) -> Floats:
    return np.asarray(-math.pi * spectrum.band_hz ** (1 - exponent))


def _lines(x: Floats, rows: Floats) -> tuple[Floats, Floats, Floats]:
    centred, means = x - x.mean(), rows.mean(axis=1)
    slopes = np.einsum("ij,j->i", rows, centred) / (centred * centred).sum()
    return slopes, means - slopes * x.mean(), rows - means[:, None] - slopes[:, None] * centred
