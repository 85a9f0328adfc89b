"""Times, slownesses and spreading of rays through the lower mantle of iasp91, from ObsPy's TauP.

TauP's search for one arrival is slow. Its table of a whole branch is not, so that is read once for each depth.
"""

import math
import threading
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from analysis.arrays import Floats

RADIUS_KM = 6371.0

_SMOOTHING = math.radians(2.5)  # to each side; the model's kinks would otherwise focus rays
_TAUP = threading.Lock()  # its cache of depths is not made for threads


class Ray(NamedTuple):
    """`spreading_s` is sqrt(p |dp/dD| / sin D), with the ray parameter p in s/rad and the distance D in rad."""

    time_s: float
    slowness_s_km: float
    spreading_s: float


def ray(phase: str, depth_km: float, distance_deg: float) -> Ray:
    """Of P or S. The slowness is the level one at the surface."""
    times, distance = _branch(phase, max(depth_km, 0.0)), math.radians(distance_deg)
    ends = np.clip([distance - _SMOOTHING, distance + _SMOOTHING], times.x[0], times.x[-1])
    parameter, bend = float(times(distance, 1)), float(np.ptp(times(ends, 1)) / np.ptp(ends))
    return Ray(float(times(distance)), parameter / RADIUS_KM, math.sqrt(parameter * bend / math.sin(distance)))


def bounce_time_s(phase: str, depth_km: float, distance_deg: float) -> float:
    """When PP or SS first arrives; infinite if it does not."""
    distances, times_s, _ = _table(2 * phase, max(depth_km, 0.0))
    beyond = distances - math.radians(distance_deg)
    before = np.flatnonzero(beyond[:-1] * beyond[1:] < 0)
    shares = beyond[before] / (beyond[before] - beyond[before + 1])
    return float(np.min(times_s[before] + shares * np.diff(times_s)[before], initial=math.inf))


def mantle(depths_km: Floats) -> list[Floats]:
    """Vp, Vs and density."""
    return [_model().s_mod.v_mod.evaluate_below(depths_km, name) for name in "psr"]


@cache
def _model() -> Any:
    from obspy.taup import TauPyModel

    return TauPyModel("iasp91").model


@lru_cache(256)
def _table(phase: str, depth_km: float) -> tuple[Floats, Floats, Floats]:
    from obspy.taup.seismic_phase import SeismicPhase

    with _TAUP:
        found = SeismicPhase(phase, _model().depth_correct(round(depth_km, 1)))
    return found.dist, found.time, found.ray_param


@lru_cache(256)
def _branch(phase: str, depth_km: float) -> CubicHermiteSpline:
    """The last one, after the upper mantle's triplications."""
    distances, times_s, parameters = _table(phase, depth_km)
    kept = slice(int(np.flatnonzero(np.diff(distances) <= 0).max(initial=-1)) + 1, None)
    return CubicHermiteSpline(distances[kept], times_s[kept], parameters[kept])
