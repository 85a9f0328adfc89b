"""Simulate the Wood-Anderson seismograph, and read its record as IASPEI prescribes."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from analysis.arrays import Floats

_NATURAL_RAD_S = math.tau / 0.8
_DAMPING = 0.7
_OVERSAMPLING = 8  # peaks fall between samples
_ROLL_OFF = (0.8, 0.9)  # of the Nyquist frequency; above, removing the response has only raised noise
_TAPER_S = 0.5


@dataclass(frozen=True)
class Record:
    """Displacement, in the unit of length of the velocity that it was made from."""

    times_s: Floats
    samples: Floats

    def between(self, start_s: float, end_s: float) -> "Record":
        inside = slice(*np.searchsorted(self.times_s, (start_s, end_s)))
        return Record(self.times_s[inside], self.samples[inside])


@dataclass(frozen=True)
class Swing:
    """Half the way from a peak to the next trough, twice the time between them, and when zero is crossed."""

    amplitude: float
    period_s: float
    time_s: float


def simulated(velocity: Floats, sample_rate_hz: float, start_s: float) -> Record:
    """The record at gain 1: X(s) = V(s) s / (s^2 + 2 h w s + w^2), with a period 2 pi / w of 0.8 s and h = 0.7."""
    count = len(velocity)
    from_end_s = np.minimum(np.arange(count), np.arange(count)[::-1]) / sample_rate_hz
    taper = np.sin(np.minimum(from_end_s / _TAPER_S, 1) * math.pi / 2) ** 2
    size = fft.next_fast_len(count + round(5 * sample_rate_hz), real=True)  # room for the pendulum to come to rest
    frequencies_hz = fft.rfftfreq(size, 1 / sample_rate_hz)
    s = 1j * math.tau * frequencies_hz
    response = s / (s**2 + 2 * _DAMPING * _NATURAL_RAD_S * s + _NATURAL_RAD_S**2)
    response *= np.sin(np.interp(2 * frequencies_hz / sample_rate_hz, _ROLL_OFF, (1, 0)) * math.pi / 2) ** 2
    spectrum = fft.rfft((velocity - velocity.mean()) * taper, size) * response
    samples = _OVERSAMPLING * fft.irfft(spectrum, size * _OVERSAMPLING)[: (count - 1) * _OVERSAMPLING + 1]
    return Record(start_s + np.arange(len(samples)) / (sample_rate_hz * _OVERSAMPLING), samples)


def largest_swing(record: Record) -> Swing | None:
    """Of those between a peak and a trough with one crossing of zero between them; None if zero is not crossed."""
    is_positive, sizes = record.samples > 0, np.abs(record.samples)
    crossings = np.flatnonzero(is_positive[1:] != is_positive[:-1]) + 1
    if not len(crossings):
        return None
    edges = np.r_[0, crossings, len(sizes)]
    peaks = np.maximum.reduceat(sizes, edges[:-1])
    best = int(np.argmax(peaks[:-1] + peaks[1:]))
    first, middle, last = edges[best : best + 3]
    before, after = first + sizes[first:middle].argmax(), middle + sizes[middle:last].argmax()
    times_s = record.times_s
    return Swing(
        float(peaks[best] + peaks[best + 1]) / 2, 2 * float(times_s[after] - times_s[before]), float(times_s[middle])
    )
