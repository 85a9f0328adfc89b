"""The measures of an accelerogram, whether simulated or recorded. Acceleration is in cm/s2."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from analysis.arrays import Floats
from analysis.ground_motion.oscillators import response_spectrum, rotd50, rotd50_spectrum

GRAVITY_CM_S2 = 980.665

_SMOOTHING = 1.1  # a Fourier amplitude is the rms from f / 1.1 to 1.1 f


class Measures(NamedTuple):
    """Fourier amplitudes are NaN above Nyquist."""

    pga_cm_s2: float
    pgv_cm_s: float
    arias_cm_s: float
    duration_5_75_s: float
    duration_5_95_s: float
    psa_cm_s2: Floats
    fas_cm_s: Floats


def measure(acceleration: Floats, dt_s: float, frequency_hz: Floats, damping: float, interpolation: str) -> Measures:
    return Measures(
        float(np.abs(acceleration).max()),
        float(np.abs(_velocity(acceleration, dt_s, interpolation)).max()),
        *_arias_and_durations(acceleration**2, dt_s),
        response_spectrum(acceleration, dt_s, frequency_hz, damping, interpolation),
        fourier_amplitude(acceleration, dt_s, frequency_hz),
    )


def measure_pair(pair: Floats, dt_s: float, frequency_hz: Floats, damping: float, interpolation: str) -> Measures:
    """Of two horizontal rows: peaks and PSA as RotD50, the rest from their mean power, which no rotation changes."""
    return Measures(
        rotd50(pair),
        rotd50(np.array([_velocity(row, dt_s, interpolation) for row in pair])),
        *_arias_and_durations((pair**2).mean(axis=0), dt_s),
        rotd50_spectrum(pair, dt_s, frequency_hz, damping, interpolation),
        np.sqrt(np.mean([fourier_amplitude(row, dt_s, frequency_hz) ** 2 for row in pair], axis=0)),
    )


def fourier_amplitude(acceleration: Floats, dt_s: float, frequency_hz: Floats) -> Floats:
    """dt |DFT|, as the rms about each frequency; of the nearest bin where the bins are wider than that."""
    size = fft.next_fast_len(len(acceleration), real=True)
    power = np.abs(fft.rfft(acceleration, size) * dt_s) ** 2
    bins = frequency_hz * size * dt_s
    firsts, lasts = (np.clip(np.rint(bins * ratio), 0, len(power) - 1) for ratio in (1 / _SMOOTHING, _SMOOTHING))
    sums = np.add.reduceat(np.append(power, 0), np.column_stack([firsts, lasts + 1]).astype(int).ravel())[::2]
    return np.where(frequency_hz * dt_s <= 0.5 + 1e-9, np.sqrt(sums / (lasts - firsts + 1)), np.nan)


def _velocity(acceleration: Floats, dt_s: float, interpolation: str) -> Floats:
    """The trapezoidal rule keeps x / tan x of the amplitude, where x = pi f dt. "sinc" puts the rest back."""
    velocity = _integral(acceleration, dt_s)
    if interpolation == "linear":
        return velocity
    size = fft.next_fast_len(len(acceleration), real=True)
    x = math.pi * fft.rfftfreq(size)[1:]
    lost = np.append(0, 1 / x - 1 / np.tan(x)) * dt_s / 2j
    return np.asarray(velocity + fft.irfft(fft.rfft(acceleration, size) * lost, size)[: len(acceleration)])


def _integral(samples: Floats, dt_s: float) -> Floats:
    return np.asarray((np.cumsum(samples) - (samples + samples[0]) / 2) * dt_s)


def _arias_and_durations(squared: Floats, dt_s: float) -> tuple[float, float, float]:
    """pi / (2 g) int a^2 dt, and the times from 5 % of it to 75 % and to 95 %."""
    growth = _integral(squared, dt_s)
    start, most, end = np.searchsorted(growth, growth[-1] * np.array([0.05, 0.75, 0.95])).tolist()
    return math.pi / (2 * GRAVITY_CM_S2) * float(growth[-1]), (most - start) * dt_s, (end - start) * dt_s
