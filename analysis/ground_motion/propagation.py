"""What the path and the site do to a spectrum and to a duration."""

import math

import numpy as np

from analysis.arrays import Floats
from analysis.ground_motion.settings import Simulation


def spreading(settings: Simulation, distance_km: Floats) -> Floats:
    """A continuous, piecewise power law that is 1 at 1 km. The first exponent also holds before its start."""
    (_, exponent), *hinges = settings.spreading
    factor = distance_km**exponent
    for start_km, next_exponent in hinges:
        factor *= (np.maximum(distance_km, start_km) / max(1.0, start_km)) ** (next_exponent - exponent)
        exponent = next_exponent
    return factor


def path_duration_s(settings: Simulation, distance_km: Floats) -> Floats:
    hinges_km, durations_s = zip(*settings.path_duration, strict=True)
    beyond_s = settings.duration_slope_s_km * np.maximum(distance_km - hinges_km[-1], 0)
    return np.asarray(np.interp(distance_km, hinges_km, durations_s) + beyond_s)


def quality(settings: Simulation, frequency_hz: Floats) -> Floats:
    """Q0 f^eta, joined to `q_low`'s law by a straight line in logarithms, before `q_min` is applied."""
    q = settings.q0 * frequency_hz**settings.q_exponent
    if settings.q_low is None:
        return q
    low_q0, low_exponent, from_hz, to_hz = settings.q_low
    ends = np.log([low_q0 * from_hz**low_exponent, settings.q0 * to_hz**settings.q_exponent])
    between = np.exp(np.interp(np.log(frequency_hz), np.log([from_hz, to_hz]), ends))
    return np.select([frequency_hz <= from_hz, frequency_hz < to_hz], [low_q0 * frequency_hz**low_exponent, between], q)


def decay_per_km(settings: Simulation, frequency_hz: Floats) -> Floats:
    """pi f / (Q(f) v), for frequencies above 0."""
    q = np.maximum(quality(settings, frequency_hz), settings.q_min)
    return math.pi * frequency_hz / (q * (settings.q_velocity_km_s or settings.vs_km_s))


def diminution(settings: Simulation, frequency_hz: Floats) -> Floats:
    """K(f) = exp(-pi kappa f) (1 + (f / fmax)^8)^(-1/2)."""
    factor = np.exp(-math.pi * settings.kappa_s * frequency_hz)
    return factor / np.sqrt(1 + (frequency_hz / settings.fmax_hz) ** 8) if settings.fmax_hz else factor


def shared_shape(settings: Simulation, frequency_hz: Floats) -> Floats:
    """C (2 pi f)^2 K(f) crust(f) site(f) lowcut(f): what all subfaults share, in cm/s per dyne cm at 1 km."""
    constant = settings.radiation_factor * 1e-20 / (4 * math.pi * settings.density_g_cm3 * settings.vs_km_s**3)
    shape = constant * (math.tau * frequency_hz) ** 2 * diminution(settings, frequency_hz)
    for table in (settings.crustal_amplification, settings.site_amplification):
        shape *= np.interp(frequency_hz, *np.transpose(table))
    if settings.low_cut_hz and settings.low_cut_order:
        with np.errstate(over="ignore"):
            shape /= 1 + (settings.low_cut_hz / frequency_hz) ** (2 * settings.low_cut_order)
    return shape


def hidden_band_hz(settings: Simulation) -> tuple[float, float] | None:
    """Where `q_min` stands in for Q(f), if it does so at 1 Hz or at most of the spectra's frequencies."""
    frequency_hz = settings.frequencies_hz
    hidden_hz = frequency_hz[quality(settings, frequency_hz) < settings.q_min]
    matters = settings.q_min > settings.q0 or 2 * len(hidden_hz) > len(frequency_hz)
    return (float(hidden_hz[0]), float(hidden_hz[-1])) if matters and len(hidden_hz) else None
