"""Response spectra, by the exact solution for acceleration that is linear between samples (Nigam and Jennings 1969).

PSA is (2 pi f)^2 times the peak displacement of an oscillator that starts at rest.
"""

import math
from collections.abc import Iterator

import numpy as np
from numba import njit
from scipy import fft

from analysis.arrays import Flags, Floats

_SAMPLES_PER_CYCLE = 10
_MOST_REFINEMENT = 8  # enough for Nyquist; a stiffer oscillator only follows the ground
_ANGLES = np.radians(np.arange(180.0))
_DIRECTIONS = np.array([np.cos(_ANGLES), np.sin(_ANGLES)])


def response_spectrum(
    acceleration: Floats, dt_s: float, frequency_hz: Floats, damping: float, interpolation: str
) -> Floats:
    """PSA in the acceleration's unit. `damping` is a share of critical, below 1."""
    peaks = np.empty(len(frequency_hz))
    for chosen, samples, step_s in _refined(acceleration, dt_s, frequency_hz, interpolation):
        peaks[chosen] = _peaks(samples, _steps(frequency_hz[chosen], damping, step_s))
    return np.asarray(peaks * (math.tau * frequency_hz) ** 2)


def rotd50_spectrum(pair: Floats, dt_s: float, frequency_hz: Floats, damping: float, interpolation: str) -> Floats:
    """The median PSA over all directions, of two rows at right angles (Boore 2010)."""
    peaks = np.empty(len(frequency_hz))
    for chosen, samples, step_s in _refined(pair, dt_s, frequency_hz, interpolation):
        steps = _steps(frequency_hz[chosen], damping, step_s)
        peaks[chosen] = [rotd50(np.array([_displacements(row, each) for row in samples])) for each in steps.T.copy()]
    return np.asarray(peaks * (math.tau * frequency_hz) ** 2)


def rotd50(pair: Floats) -> float:
    """The median of the peaks along 180 directions, a degree apart."""
    # A point that is nearer to the centre than the least of a few extreme points' peaks can be no direction's peak.
    extremes = [np.abs(pair[0] * x + pair[1] * y).argmax() for x, y in _DIRECTIONS.T[::45]]
    least = _peaks_by_direction(pair[:, extremes]).min()
    return float(np.median(_peaks_by_direction(pair[:, pair[0] ** 2 + pair[1] ** 2 >= 0.999 * least**2])))


def _refined(
    samples: Floats, dt_s: float, frequency_hz: Floats, interpolation: str
) -> Iterator[tuple[Flags, Floats, float]]:
    """The series for each group of frequencies: as it is, or interpolated to ten samples a cycle.

    "linear" only finds the peaks between samples. "sinc" also keeps what straight lines lose near Nyquist.
    """
    wanted = np.clip(_SAMPLES_PER_CYCLE * frequency_hz * dt_s * (1 - 1e-9), 1, _MOST_REFINEMENT)
    factors = 2 ** np.ceil(np.log2(wanted)).astype(int)
    count = samples.shape[-1]
    for factor in np.unique(factors).tolist():
        fine = samples
        if factor > 1 and interpolation == "linear":
            between = samples[..., :-1, None] + np.diff(samples)[..., None] * (np.arange(factor) / factor)
            fine = np.concatenate([between.reshape(*samples.shape[:-1], -1), samples[..., -1:]], axis=-1)
        elif factor > 1:
            size = 2 * fft.next_fast_len(count // 2 + 16, real=True)
            spectrum = fft.rfft(samples, size)
            spectrum[..., -1] /= 2
            fine = factor * fft.irfft(spectrum, factor * size)[..., : factor * (count - 1) + 1]
        yield factors == factor, np.ascontiguousarray(fine), dt_s / factor


def _steps(frequency_hz: Floats, damping: float, dt_s: float) -> Floats:
    """By oscillator: how the next displacement, then the next velocity, depend on u, v, a and the next a."""
    omega = math.tau * frequency_hz
    damped = omega * math.sqrt(1 - damping**2)
    fading = np.exp(-damping * omega * dt_s)
    sine, cosine = fading * np.sin(damped * dt_s) / damped, fading * np.cos(damped * dt_s)
    uu, uv, vu, vv = cosine + damping * omega * sine, sine, -(omega**2) * sine, cosine - damping * omega * sine
    # Under a + s t the forced motion is u = -(a + s t) / w^2 + 2 z s / w^3; the rest of the state decays freely.
    static, lag = 1 / omega**2, 2 * damping / omega**3
    u_by_slope = ((1 - uu) * lag + (uv - dt_s) * static) / dt_s
    v_by_slope = (-vu * lag + (vv - 1) * static) / dt_s
    return np.array([uu, uv, (uu - 1) * static - u_by_slope, u_by_slope, vu, vv, vu * static - v_by_slope, v_by_slope])


@njit(cache=True, nogil=True, fastmath=True)
def _peaks(acceleration: Floats, steps: Floats) -> Floats:
    """The oscillators advance side by side, so that the processor takes several at once."""
    count = steps.shape[1]
    u, v, peak = np.zeros(count), np.zeros(count), np.zeros(count)
    uu, uv, ua, ub = steps[0].copy(), steps[1].copy(), steps[2].copy(), steps[3].copy()
    vu, vv, va, vb = steps[4].copy(), steps[5].copy(), steps[6].copy(), steps[7].copy()
    for k in range(1, len(acceleration)):
        before, now = acceleration[k - 1], acceleration[k]
        for j in range(count):
            moved = uu[j] * u[j] + uv[j] * v[j] + ua[j] * before + ub[j] * now
            v[j] = vu[j] * u[j] + vv[j] * v[j] + va[j] * before + vb[j] * now
            u[j] = moved
            peak[j] = max(peak[j], abs(moved))
    return peak


@njit(cache=True, nogil=True)
def _displacements(acceleration: Floats, step: Floats) -> Floats:
    u, v = np.zeros(len(acceleration)), 0.0
    for k in range(1, len(acceleration)):
        before, now = acceleration[k - 1], acceleration[k]
        u[k] = step[0] * u[k - 1] + step[1] * v + step[2] * before + step[3] * now
        v = step[4] * u[k - 1] + step[5] * v + step[6] * before + step[7] * now
    return u


@njit(cache=True, nogil=True, fastmath=True)
def _peaks_by_direction(points: Floats) -> Floats:
    peak = np.zeros(_DIRECTIONS.shape[1])
    for k in range(points.shape[1]):
        for j in range(len(peak)):
            peak[j] = max(peak[j], abs(points[0, k] * _DIRECTIONS[0, j] + points[1, k] * _DIRECTIONS[1, j]))
    return peak
