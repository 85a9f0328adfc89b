"""From samples to ground motion, by division in the frequency domain."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from analysis.arrays import Floats
from analysis.waveforms.instruments import Instrument
from analysis.waveforms.results import EventTrace

_UNITS = ("m", "m/s", "m/s2")
_TAPERED_FRACTION = 0.025  # at each end
_WATER_LEVEL_DB = 60


def corrected(
    trace: EventTrace, instrument: Instrument, derivative: int, pre_filter_hz: tuple[float, ...] | None
) -> EventTrace:
    """U(f) = D(f) W(f) (2 pi i f)^n / R(f), in SI, for data D, pre-filter W and response R.

    |R| is held at no less than 60 dB under its peak. The trend is removed and the ends are tapered first, unless
    the samples only need scaling.
    """
    turns = derivative - instrument.derivative
    samples = trace.samples / instrument.gain
    if turns or pre_filter_hz or instrument.frequencies_hz is not None:
        size = fft.next_fast_len(2 * len(samples), real=True)
        frequencies_hz = fft.rfftfreq(size, 1 / trace.sample_rate_hz)
        spectrum = fft.rfft(_tapered(samples), size)
        spectrum[0] = 0
        spectrum[1:] *= (1j * math.tau * frequencies_hz[1:]) ** turns / _shape(instrument, frequencies_hz[1:])
        if pre_filter_hz:
            spectrum *= np.sin(np.interp(frequencies_hz, pre_filter_hz, [0, 1, 1, 0]) * math.pi / 2) ** 2
        samples = fft.irfft(spectrum, size)[: len(samples)]
    return replace(trace, samples=samples, unit=_UNITS[derivative], flags=trace.flags | instrument.flags)


def _tapered(samples: Floats) -> Floats:
    ramp = np.linspace(-1, 1, len(samples))
    result: Floats = samples - samples.mean()
    result -= ramp * ((ramp * result).sum() / (ramp * ramp).sum())  # BLAS' threads would cost more than they save
    from_end = np.minimum((1 - np.abs(ramp)) / (2 * _TAPERED_FRACTION), 1)
    result *= np.sin(from_end * math.pi / 2) ** 2
    return result


def _shape(instrument: Instrument, frequencies_hz: Floats) -> NDArray[np.complex128] | float:
    known_hz, log_amplitude, phase = instrument.frequencies_hz, instrument.log_amplitude, instrument.phase
    if known_hz is None or log_amplitude is None or phase is None:
        return 1.0
    at, known = np.log(frequencies_hz), np.log(known_hz)
    level = np.interp(at, known, log_amplitude)
    level = np.maximum(level, level.max() - _WATER_LEVEL_DB / 20 * math.log(10))
    return np.asarray(np.exp(level + 1j * np.interp(at, known, phase)))
