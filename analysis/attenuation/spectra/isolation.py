"""Whether a later or refracted phase stands alone in its window."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from analysis.attenuation.spectra.results import Arrival
from analysis.rays.phases import EARTH_RADIUS_KM, Earth
from analysis.waveforms import EventTrace

# Where a phase's pulse is sought, in shares of the window about its time.
_PULSE = (-0.06, 0.12)
_CODA, _ONSET = (-0.4, -0.15), (-0.15, 0.25)
_ABOVE_CODA = 2.0
_MEDIAN_TO_RMS = 1.4826
_ABOVE_OTHERS = 3.0
_CRITICAL_LEAD_S = 0.1  # a period in the middle of a usual band


def depth_phases_s(
    arrivals: Iterable[Arrival], earth: Earth, distance_km: float, depth_km: float
) -> Iterator[tuple[str, str, float]]:
    """The surface's echoes above the source, in flat layers: the phase that each follows, its name and its time."""
    above = max(int(np.searchsorted(earth.tops_km, depth_km, "right")), 1)
    thicknesses_km = np.maximum(np.diff(np.r_[earth.tops_km[:above], depth_km]), 0)
    speeds = dict(zip("PS", earth.velocities_km_s[:, :above], strict=True))

    def leg_s(wave: str, slowness_s_km: float) -> float:
        return float(thicknesses_km @ np.sqrt(np.maximum(speeds[wave] ** -2.0 - slowness_s_km**2, 0)))

    for each in arrivals:
        if each.time_s is None or each.takeoff_deg is None:
            continue
        if each.phase == "Pg" and distance_km > depth_km:
            level = 1 / speeds["P"].max()  # S becomes a P that runs along the surface
            yield each.phase, "sPg", level * distance_km + leg_s("S", level) + 2 * leg_s("P", level)
        elif each.phase[1:] != "g" and each.takeoff_deg < 90:
            slowness = math.sin(math.radians(each.takeoff_deg)) / speeds[each.wave][-1]
            for up in "PS" if each.wave == "P" else "S":
                yield (
                    each.phase,
                    up.lower() + each.phase,
                    each.time_s + leg_s(up, slowness) + leg_s(each.wave, slowness),
                )


def is_near_critical(arrival: Arrival, earth: Earth, depth_km: float) -> bool:
    """Whether a reflection merges with its head wave, where its strength depends on frequency and so mimics t*.

    The two are T (i - ic)^2 / 2 apart, for travel time T and the angles of incidence i and, critically, ic.
    """
    under = {"i": earth.conrad, "m": earth.moho}.get(arrival.phase[1:2])
    if under is None or arrival.time_s is None or arrival.takeoff_deg is None:
        return False
    speeds = earth.velocities_km_s["PS".index(arrival.wave)]
    own = max(int(np.searchsorted(earth.tops_km, depth_km, "right")) - 1, 0)
    radii = (EARTH_RADIUS_KM - depth_km) / (EARTH_RADIUS_KM - earth.tops_km[under])
    sine = math.sin(math.radians(arrival.takeoff_deg)) * radii * speeds[under - 1] / speeds[own]
    if (critical_sine := speeds[under - 1] / speeds[under]) >= 1:
        return False
    return arrival.time_s * (math.asin(min(sine, 1)) - math.asin(critical_sine)) ** 2 / 2 < _CRITICAL_LEAD_S


def why_not_alone(trace: EventTrace, arrival: Arrival, time_s: float, window_s: float) -> str | None:
    """A model says where other phases are, and the record whether they matter under the window's taper."""
    shares = (trace.times_s - time_s) / window_s
    inside = np.abs(shares) <= 0.5
    shares, samples = shares[inside], trace.samples[inside] - np.median(trace.samples[inside])
    tapered = np.abs(samples) * np.cos(math.pi * shares) ** 2

    def peak(share: float) -> float:
        return float(tapered[(shares >= share + _PULSE[0]) & (shares <= share + _PULSE[1])].max(initial=0))

    for name, other_s in arrival.others_s:
        share = (other_s - time_s) / window_s
        if abs(share) < _PULSE[1] - _PULSE[0] or _ABOVE_OTHERS * peak(share) > peak(0):
            return f"it does not stand alone: {name} is in its window"
    # The coda of an earlier phase is far above the noise too, wherever a model puts a window.
    before, during = (samples[(shares >= start) & (shares < end)] for start, end in (_CODA, _ONSET))
    # By the median, so that the single pulse of a phase that has passed the test above is no coda.
    coda = _MEDIAN_TO_RMS * np.median(np.abs(before)) if len(before) else math.inf
    if not (arrival.is_first or arrival.is_picked) and not (len(during) and during.std() > _ABOVE_CODA * coda):
        return "it does not stand alone: it is not twice the coda before it"
    return None
