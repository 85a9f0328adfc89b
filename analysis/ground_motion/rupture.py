"""What each subfault radiates, and when (Motazedian and Atkinson 2005; Boore 2009)."""

import math
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats, Integers
from analysis.ground_motion.fault import Fault
from analysis.ground_motion.propagation import diminution
from analysis.ground_motion.settings import Simulation

DYNE_CM_PER_N_M = 1e7

_HYPOCENTRE_STREAM, _SLIP_STREAM, NOISE_STREAM = range(3)


@dataclass(frozen=True)
class Rupture:
    """One trial's source, by subfault.

    Attributes:
        hypocentre: The subfault that breaks first.
        start_s: When the rupture front arrives.
        active: How many subfaults are pulsing then, NR.
        corner_hz: The dynamic corner, fij = f0 (N / NR)^(1/3).
        scaling: H, which keeps the whole fault's level at high frequencies.
        tapered_corner_hz: ft = fij (H / sqrt N)^(1/2), the corner of the spectrum with H and Boore's taper.
    """

    hypocentre: int
    moment_dyne_cm: Floats
    start_s: Floats
    rise_s: Floats
    active: Integers
    corner_hz: Floats
    scaling: Floats
    tapered_corner_hz: Floats


def moment_dyne_cm(settings: Simulation) -> float:
    assert settings.mw is not None
    return float(10 ** (1.5 * settings.mw + 16.05))


def mw_of(moment_n_m: float) -> float:
    """By EXSIM's rule, which gives 0.03 more than IASPEI's, so that a catalog's moment is kept as it is."""
    return (math.log10(moment_n_m * DYNE_CM_PER_N_M) - 16.05) / 1.5


def fault_corner_hz(settings: Simulation) -> float:
    return float(4.9e6 * settings.vs_km_s * (settings.stress_drop_bar / moment_dyne_cm(settings)) ** (1 / 3))


def random_stream(settings: Simulation, *key: int) -> np.random.Generator:
    """Each key has numbers of its own, so the order in which work is done cannot change them."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(settings.seed, spawn_key=key)))


def rupture_of(settings: Simulation, fault: Fault, trial: int) -> Rupture:
    """The same at every site. Trials count from 0."""
    if fault.hypocentre_km is None:
        draw = trial % (settings.hypocentres or settings.trials)
        hypocentre = int(random_stream(settings, _HYPOCENTRE_STREAM, draw).integers(fault.count))
    else:
        hypocentre = fault.subfault_at(fault.hypocentre_km)
    if settings.slip == "random":
        weights = 1 - random_stream(settings, _SLIP_STREAM, trial).random(fault.count)
    else:
        weights = np.ones(fault.count) if settings.slip == "uniform" else np.array(settings.slip).T.ravel()

    steps = fault.indices - fault.indices[hypocentre]
    ring = np.abs(steps).max(axis=1)
    pulse_rings = max(1, int(fault.counts[0] * settings.pulsing_percent / 200))
    active = np.convolve(np.bincount(ring), np.ones(pulse_rings, np.int64))[: ring.max() + 1]
    if not settings.dynamic_corner:
        active[:] = 1
    corner_hz = fault_corner_hz(settings) * (fault.count / active) ** (1 / 3)
    scaling = _scaling(settings, fault.count, corner_hz)
    speed_km_s = settings.rupture_speed_ratio * settings.vs_km_s
    radius_s = np.full(len(active), math.sqrt(fault.subfault_km.prod() / math.pi) / speed_km_s)
    return Rupture(
        hypocentre,
        moment_dyne_cm(settings) * weights / weights.sum(),
        np.linalg.norm(steps * fault.subfault_km, axis=1) / speed_km_s,
        (radius_s if settings.rise_time == "radius" else 1 / corner_hz)[ring],
        active[ring],
        corner_hz[ring],
        scaling[ring],
        (corner_hz * np.sqrt(scaling / math.sqrt(fault.count)))[ring],
    )


def _scaling(settings: Simulation, count: int, corner_hz: Floats) -> Floats:
    """H^2 = N int S(f, f0)^2 df / int S(f, fij)^2 df up to Nyquist, where S = f^n K(f) / (1 + (f / fc)^2)."""
    whole_hz = fault_corner_hz(settings)
    if settings.scaling == "asymptotic":
        return np.asarray(math.sqrt(count) * (whole_hz / corner_hz) ** 2)
    edges_hz = np.geomspace(1e-4, 0.5 / settings.dt_s, 801)
    middle_hz = np.sqrt(edges_hz[1:] * edges_hz[:-1])
    shape = middle_hz ** (1 if settings.scaling == "velocity" else 2) * diminution(settings, middle_hz)
    spectra = shape / (1 + (middle_hz / np.append(whole_hz, corner_hz)[:, None]) ** 2)
    energy = (spectra**2 * np.diff(edges_hz)).sum(axis=1)
    return np.asarray(np.sqrt(count * energy[0] / energy[1:]))
