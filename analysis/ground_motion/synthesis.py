"""Acceleration at one site, as the sum of each subfault's windowed and shaped noise.

Subfault j has the Fourier amplitude

    Aj(f) = M0j sqrt(N) G(Rj) exp(-pi f Rj / (Q(f) v)) shape(f) / (1 + (f / ftj)^2).

Each one's noise is put at its own delay in a series of common length, so the spectra add as they are and a trial needs
one inverse transform. By Parseval's theorem the noise is brought to unit rms amplitude before it is transformed.
Where attenuation leaves nothing near Nyquist, the noise is drawn at a longer step and the sum's spectrum is padded.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy import fft

from analysis.arrays import Floats, Integers
from analysis.ground_motion import propagation
from analysis.ground_motion.rupture import Rupture, fault_corner_hz
from analysis.ground_motion.settings import Pair, Simulation
from analysis.settings import require

_Singles = NDArray[np.float32]

_EPSILON = _ETA = 0.2  # Saragoni and Hart's window peaks at epsilon T, and has fallen to eta at T
_WINDOW_POINTS = 4096
_SUBFAULTS_AT_ONCE = 8  # their series stay in the processor's cache
_MOST_SAMPLES = 4_000_000
_NEGLIGIBLE = 1e-4  # of the spectrum's peak
_LEAST_NOISE_SAMPLES = 100
_LEAST_PAD_S = 10.0
_LARGEST_DECAY = 40.0  # beyond it, single precision would slow down on numbers too small to matter


@dataclass(frozen=True)
class Series:
    """Acceleration in cm/s2. `start_s` is after the origin time."""

    start_s: float
    dt_s: float
    samples: Floats


def pads_s(settings: Simulation) -> Pair:
    """By default long enough for the source's shape, which is not causal, to die away."""
    pad_s = max(_LEAST_PAD_S, 1 / fault_corner_hz(settings))
    return settings.pads_s or (pad_s, pad_s)


def arrivals_s(settings: Simulation, rupture: Rupture, distance_km: Floats) -> Floats:
    return rupture.start_s + distance_km / settings.vs_km_s


def durations_s(settings: Simulation, rupture: Rupture, distance_km: Floats) -> Floats:
    return rupture.rise_s + propagation.path_duration_s(settings, distance_km)


def window(settings: Simulation) -> _Singles:
    """At even steps over the duration and the quarter-sine ramp at each of its ends."""
    ramp = settings.ramp_share
    time = np.linspace(-ramp, 1 + ramp, _WINDOW_POINTS)
    inside = np.clip(time, 0, 1)
    shape = np.cos(math.pi / 2 * (time - inside) / (ramp or 1))
    if settings.window == "saragoni-hart":
        power = -_EPSILON * math.log(_ETA) / (1 + _EPSILON * (math.log(_EPSILON) - 1))
        shape *= (math.e * inside / _EPSILON) ** power * np.exp(-power * inside / _EPSILON)
    return shape.astype(np.float32)


def synthesise(
    settings: Simulation, distance_km: Floats, trials: Sequence[tuple[Rupture, np.random.Generator]]
) -> list[Series]:
    """A series for each rupture, from its own random numbers. The trials share the attenuation's cost."""
    dt_s, (lead_s, trail_s) = settings.dt_s, pads_s(settings)
    stride = _stride(settings, distance_km)
    step_s = stride * dt_s
    timings = [_timing(settings, rupture, distance_km, random, lead_s, step_s) for rupture, random in trials]
    needed = max(int((firsts + counts).max()) for _, firsts, counts in timings) + round(trail_s / step_s)
    require(stride * needed <= _MOST_SAMPLES, f"a series would have {stride * needed:,} samples; make dt_s longer")
    size = 2 * fft.next_fast_len(needed // 2 + 1, real=True)
    frequency_hz = fft.rfftfreq(size, step_s)[1:]
    squared_hz2 = (frequency_hz**2).astype(np.float32)
    decay_per_km = propagation.decay_per_km(settings, frequency_hz).astype(np.float32)
    spreading, taper = propagation.spreading(settings, distance_km), window(settings)
    largest = max(rupture.moment_dyne_cm.max() for rupture, _ in trials) * spreading.max()

    sums = np.zeros((len(trials), len(frequency_hz)), np.complex64)
    rows = np.empty((_SUBFAULTS_AT_ONCE, size), np.float32)
    for start in range(0, len(distance_km), _SUBFAULTS_AT_ONCE):
        part = slice(start, start + _SUBFAULTS_AT_ONCE)
        decay = np.outer(distance_km[part].astype(np.float32), decay_per_km)
        attenuation = np.exp(-np.minimum(decay, _LARGEST_DECAY))
        for total, (rupture, random), (_, firsts, counts) in zip(sums, trials, timings, strict=True):
            noise = random.standard_normal(counts[part].sum(), np.float32)
            weights = rupture.moment_dyne_cm[part] * spreading[part] / largest
            _place(noise, taper, firsts[part], counts[part], weights, rows)
            corners_hz2 = (rupture.tapered_corner_hz[part] ** 2).astype(np.float32)
            _add(fft.rfft(rows[: len(weights)]), attenuation, squared_hz2, corners_hz2, total)

    shape = propagation.shared_shape(settings, frequency_hz) * (largest * math.sqrt(len(distance_km)) / dt_s)
    return [
        Series(start_s, dt_s, fft.irfft(np.append(0, total * shape), stride * size))
        for total, (start_s, _, _) in zip(sums, timings, strict=True)
    ]


def _stride(settings: Simulation, distance_km: Floats) -> int:
    """How many of the series' samples one sample of noise may span."""
    nyquist_hz, nearest_km = 0.5 / settings.dt_s, distance_km.min(keepdims=True)
    frequency_hz = np.geomspace(nyquist_hz / 1000, nyquist_hz, 300)
    # No subfault's corner is higher than this one, so none has more of its energy at high frequencies.
    corner_hz = fault_corner_hz(settings) * len(distance_km) ** (1 / 3)
    level = propagation.shared_shape(settings, frequency_hz) / (1 + (frequency_hz / corner_hz) ** 2)
    level *= np.exp(-nearest_km * propagation.decay_per_km(settings, frequency_hz))
    needed_hz = max(frequency_hz[level >= _NEGLIGIBLE * level.max()][-1], 1.25 * settings.frequency_range_hz[1])
    shortest_s = propagation.path_duration_s(settings, distance_km).min()
    return max(int(min(nyquist_hz / needed_hz, shortest_s / (_LEAST_NOISE_SAMPLES * settings.dt_s))), 1)


def _timing(
    settings: Simulation,
    rupture: Rupture,
    distance_km: Floats,
    random: np.random.Generator,
    lead_s: float,
    step_s: float,
) -> tuple[float, Integers, Integers]:
    """The time of the series' start, and each subfault's first sample and number of samples."""
    duration_s = durations_s(settings, rupture, distance_km)
    onset_s = arrivals_s(settings, rupture, distance_km) + random.random(len(distance_km)) * rupture.rise_s
    onset_s -= settings.ramp_share * duration_s
    start_s = float(onset_s.min()) - lead_s
    counts = np.maximum(np.rint(duration_s * (1 + 2 * settings.ramp_share) / step_s), 1)
    return start_s, ((onset_s - start_s) / step_s).astype(np.int64), counts.astype(np.int64)


@njit(cache=True, nogil=True, fastmath=True)
def _place(
    noise: _Singles, taper: _Singles, firsts: Integers, counts: Integers, weights: Floats, rows: _Singles
) -> None:
    """Fill each row with windowed noise, whose transform has that row's weight as its rms amplitude."""
    used = 0
    for row in range(len(firsts)):
        first, count = firsts[row], counts[row]
        rows[row] = 0
        target, source = rows[row, first : first + count], noise[used : used + count]
        step, energy = len(taper) / count, 1e-30
        for k in range(count):
            target[k] = source[k] * taper[np.uint32((k + 0.5) * step)]
            energy += target[k] * target[k]
        scale = np.float32(weights[row] / math.sqrt(energy))
        for k in range(count):
            target[k] *= scale
        used += count


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _add(
    spectra: NDArray[np.complex64],
    attenuation: _Singles,
    squared_hz2: _Singles,
    corners_hz2: _Singles,
    total: NDArray[np.complex64],
) -> None:
    """`spectra` start at 0 Hz, and the others at the next frequency."""
    parts = total.view(np.float32)
    for row in range(len(spectra)):
        spectrum, path, corner_hz2 = spectra[row, 1:].view(np.float32), attenuation[row], corners_hz2[row]
        for k in range(len(total)):
            gain = path[k] * corner_hz2 / (corner_hz2 + squared_hz2[k])
            parts[2 * k] += gain * spectrum[2 * k]
            parts[2 * k + 1] += gain * spectrum[2 * k + 1]
