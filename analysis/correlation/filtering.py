"""Band-pass a stretch of samples and evaluate it on another grid of times."""

import math
from functools import lru_cache

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy import fft

from analysis.arrays import Floats

_POLES = 4
_NEGLIGIBLE_GAIN = 1e-4


def band_passed(
    samples: Floats, rate_hz: float, band_hz: tuple[float, float], first_s: float, new_rate_hz: float, count: int
) -> Floats:
    """`count` filtered values at `new_rate_hz`, the first at `first_s` after the first sample.

    The gain, 1 / (1 + ((f^2 - f1 f2) / (f (f2 - f1)))^8), is that of an analogue four-pole Butterworth filter run
    both ways. Unlike a digital filter's it is the same at every sampling rate. The values are those of the Fourier
    series, so no time is rounded to a sample. The outer half of the samples to spare on each side is tapered.
    """
    size = fft.next_fast_len(len(samples), real=True)
    first, last = first_s * rate_hz, (first_s + (count - 1) / new_rate_hz) * rate_hz
    gain = _gain(size, rate_hz, band_hz)
    spectrum = fft.rfft(_tapered(samples, first / 2, (last + len(samples) - 1) / 2), size)[: len(gain)] * gain
    values: Floats = _series(spectrum, first / size, rate_hz / new_rate_hz / size, count)
    return values


@lru_cache(maxsize=256)
def _gain(size: int, rate_hz: float, band_hz: tuple[float, float]) -> Floats:
    """With the scale of the inverse transform, and up to the last frequency that matters."""
    low_hz, high_hz = band_hz
    frequencies_hz = np.arange(1, (size + 1) // 2) * rate_hz / size
    detuning = (frequencies_hz**2 - low_hz * high_hz) / (frequencies_hz * (high_hz - low_hz))
    gain = 1 / (1 + detuning ** (2 * _POLES))
    return np.append(0, gain[(frequencies_hz < high_hz) | (gain > _NEGLIGIBLE_GAIN)] * 2 / size)


@njit(cache=True, nogil=True)
def _tapered(samples: Floats, first: float, last: float) -> Floats:
    size = len(samples)
    ramp = np.linspace(-1, 1, size)
    result: Floats = samples - samples.mean()
    result -= ramp * ((ramp * result).sum() / (ramp * ramp).sum())
    for at in range(size):
        if at < first:
            result[at] *= math.sin(math.pi / 2 * at / first) ** 2
        elif at > last:
            result[at] *= math.sin(math.pi / 2 * (size - 1 - at) / (size - 1 - last)) ** 2
    return result


@njit(cache=True, nogil=True, fastmath=True)
def _series(spectrum: NDArray[np.complex128], first_turns: float, step_turns: float, count: int) -> Floats:
    """The real part of sum(c_k z^k) at points z of the unit circle, by Horner's rule for all of them at once."""
    angles = 2 * math.pi * (first_turns + step_turns * np.arange(count))
    cosines, sines = np.cos(angles), np.sin(angles)
    real, imaginary = np.zeros(count), np.zeros(count)
    for term in spectrum[::-1]:
        for at in range(count):
            turned = real[at] * cosines[at] - imaginary[at] * sines[at] + term.real
            imaginary[at] = real[at] * sines[at] + imaginary[at] * cosines[at] + term.imag
            real[at] = turned
    return real
