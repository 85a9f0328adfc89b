"""Whole rays through spherical shells of constant velocity: direct, turning and reflected.

A ray is straight within a shell, at the distance b = p v from the Earth's centre. Between the radii r1 and r2 it
spans the angle acos(b / r1) - acos(b / r2). What flat layers call a head wave here dips just under its interface.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from analysis.arrays import Flags, Floats, Integers
from analysis.rays.phases import EARTH_RADIUS_KM, Earth
from analysis.threads import in_parts

# The first arrival; the wave of the upper crust; then the reflection and the refraction at the crust's interface,
# and at the Moho.
PHASES = ("P", "Pg", "PiP", "P2", "PmP", "Pn", "S", "Sg", "SiS", "S2", "SmS", "Sn")

_CORE_KM = 2889.0
_SHALLOWEST_INTERFACE_KM = 10.0
_LEAST_STEP = 1.02  # smaller rises in velocity stand for a gradient
_HALVINGS = 52


@dataclass(frozen=True)
class Routes:
    """NaN, and no corners, where a ray does not exist, as a refraction inside its critical distance.

    `corners` are by ray and corner, from source to receiver: distance at sea level (km), depth (km) and time (s).
    A ray is straight between them, and has `corner_count` of them.
    """

    time_s: Floats
    length_km: Floats
    takeoff_deg: Floats
    is_refracted: Flags  # a head wave, along the crust's interface, the Moho or another sharp rise
    corners: Floats
    corner_count: Integers


def reflecting_earth(
    layers: Sequence[Sequence[Any]], interface_km: float | None = None, moho_km: float | None = None
) -> Earth:
    """Unless it is given, the crust's interface is its largest rise in Vp at 10 km or deeper."""
    earth = Earth.of(layers, moho_km=moho_km)
    vp = earth.velocities_km_s[0, : earth.moho]
    rises = np.where(earth.tops_km[1 : earth.moho] >= _SHALLOWEST_INTERFACE_KM, vp[1:] / vp[:-1], 0)
    if interface_km is None and len(rises) and rises.max() > 1:
        interface_km = float(earth.tops_km[1 + rises.argmax()])
    return earth.with_one_crust() if interface_km is None else Earth.of(layers, conrad_km=interface_km, moho_km=moho_km)


def trace_routes(
    earth: Earth,
    phase: ArrayLike,
    distance_km: ArrayLike,
    source_depth_km: ArrayLike,
    receiver_depth_km: ArrayLike = 0.0,
) -> Routes:
    """`phase` holds names from PHASES; the last four arguments broadcast. The earliest ray of each phase counts."""
    names, *path = (
        np.ravel(each) for each in np.broadcast_arrays(phase, distance_km, source_depth_km, receiver_depth_km)
    )
    distinct, which = np.unique(names, return_inverse=True)
    wave, kind = np.divmod(np.array([PHASES.index(name) for name in distinct], np.int64)[which], len(PHASES) // 2)
    count, conrad, moho = len(earth.tops_km), earth.conrad, earth.moho
    has_interface = conrad < moho
    # The shells in which each kind may bottom, from and up to, and the one at whose top it is reflected.
    kinds = np.array(
        [
            (0, count, -1),
            (0, conrad, -1),
            (0, 0, conrad if has_interface else -1),
            (conrad, moho, -1),
            (0, 0, moho if earth.has_mantle else -1),
            (moho, count, -1),
        ]
    )
    radii = EARTH_RADIUS_KM - np.r_[-1000.0, earth.tops_km[1:], max(_CORE_KM, earth.tops_km[-1] + 1)]
    corners, corner_count = np.zeros((len(wave), 2 * count + 4, 3)), np.zeros(len(wave), np.int64)
    summary = np.full((len(wave), 4), np.nan)
    columns = (wave, kinds[kind], *(np.array(each, float) for each in path), corners, corner_count, summary)
    in_parts(lambda rays: _trace(radii, earth.velocities_km_s, *(each[rays] for each in columns)), len(wave), least=500)
    time_s, length_km, takeoff_deg, dived_into = summary.T
    vp = earth.velocities_km_s[0]
    steps = 1 + np.flatnonzero(vp[1:] > _LEAST_STEP * vp[:-1])
    return Routes(time_s, length_km, takeoff_deg, np.isin(dived_into, [conrad, moho, *steps]), corners, corner_count)


@njit(cache=True, nogil=True)
def _trace(
    radii: Floats,
    velocities: Floats,
    wave: Integers,
    kind: Integers,
    distance: Floats,
    source: Floats,
    receiver: Floats,
    corners: Floats,
    corner_count: Integers,
    summary: Floats,
) -> None:
    for ray in range(len(wave)):
        speeds, angle = velocities[wave[ray]], distance[ray] / EARTH_RADIUS_KM
        ends = (EARTH_RADIUS_KM - source[ray], EARTH_RADIUS_KM - receiver[ray])
        lower, (first, end, mirror) = min(ends), kind[ray]
        own = 0  # the shell of the lower end
        while own + 1 < len(speeds) and radii[own + 1] > lower:
            own += 1
        if mirror < 0 and own >= end > 0 and first == 0:
            end = own + 1  # Pg from under the upper crust is the direct wave
        best = (math.inf, 0.0, 0.0, 0.0, 0.0)
        dived_into = -1
        if mirror > own:
            best = _shoot(radii, speeds, ends, radii[mirror], angle, -1, False)
        if first <= own < end:
            best = _shoot(radii, speeds, ends, lower, angle, -1, True)
        for shell in range(max(first, own), end):
            found = _shoot(radii, speeds, ends, radii[shell + 1], angle, shell, True)
            if found[0] < best[0]:
                best, dived_into = found, shell if shell > own else -1
        if best[0] == math.inf:
            continue
        time, p, bottom, creep, creep_radius = best
        count, length, first_speed = _corners(radii, speeds, ends, p, bottom, creep, creep_radius, corners[ray])
        from_vertical = math.degrees(math.asin(min(p * first_speed / ends[0], 1.0)))
        corner_count[ray] = count
        summary[ray] = time, length, from_vertical if bottom < ends[0] else 180 - from_vertical, float(dived_into)


@njit(cache=True)
def _shoot(
    radii: Floats, speeds: Floats, ends: tuple[float, float], floor: float, angle: float, turning: int, may_creep: bool
) -> tuple[float, float, float, float, float]:
    """The ray that reaches down to `floor`, or else turns in the shell `turning`, whose bottom that is.

    Returns time, p and its least radius. Past the last such ray a wave creeps along the interface that it grazes,
    so that a slow layer leaves no shadow; the angle and radius of that follow.
    """
    top = max(ends) if turning < 0 else min(min(ends), radii[turning])
    most, grazed = math.inf, floor
    for shell in range(len(speeds)):
        deepest = max(radii[shell + 1], floor if turning < 0 else top)
        is_level = deepest == max(ends) <= radii[shell] and most == math.inf
        if (deepest < min(radii[shell], max(ends)) or is_level) and deepest / speeds[shell] < most:
            most, grazed = deepest / speeds[shell], deepest
    near, far = 0.0, most
    if turning >= 0:
        near, far, grazed = min(most, top / speeds[turning]), floor / speeds[turning], floor
        if near <= far:
            return math.inf, 0.0, 0.0, 0.0, 0.0
    if _span(radii, speeds, ends, near, floor, turning)[0] > angle:
        return math.inf, 0.0, 0.0, 0.0, 0.0
    reached, time, bottom = _span(radii, speeds, ends, far, floor, turning)
    if reached < angle:
        # An upward ray that leaves level does not creep: the turning rays carry on from it.
        if not may_creep or (turning < 0 and grazed == floor):
            return math.inf, 0.0, 0.0, 0.0, 0.0
        return time + far * (angle - reached), far, bottom, angle - reached, grazed
    for _ in range(_HALVINGS):
        p = (near + far) / 2
        reached, time, bottom = _span(radii, speeds, ends, p, floor, turning)
        near, far = (p, far) if reached < angle else (near, p)
    return time + p * (angle - reached), p, bottom, 0.0, 0.0


@njit(cache=True)
def _span(
    radii: Floats, speeds: Floats, ends: tuple[float, float], p: float, floor: float, turning: int
) -> tuple[float, float, float]:
    """The angle and time of both legs, and the radius at which they meet."""
    bottom = floor if turning < 0 else min(max(p * speeds[turning], floor), min(ends))
    angle = time = 0.0
    for start in ends:
        for shell in range(len(speeds)):
            upper, lower = min(radii[shell], start), max(radii[shell + 1], bottom)
            if upper > lower:
                swept, length = _crossing(p * speeds[shell], upper, lower)
                angle, time = angle + swept, time + length / speeds[shell]
    return angle, time, bottom


@njit(cache=True)
def _crossing(offset: float, upper: float, lower: float) -> tuple[float, float]:
    long, short = (
        math.sqrt(max((upper - offset) * (upper + offset), 0.0)),
        math.sqrt(max((lower - offset) * (lower + offset), 0.0)),
    )
    return math.atan2(long, offset) - math.atan2(short, offset), long - short


@njit(cache=True)
def _corners(
    radii: Floats,
    speeds: Floats,
    ends: tuple[float, float],
    p: float,
    bottom: float,
    creep: float,
    creep_radius: float,
    out: Floats,
) -> tuple[int, float, float]:
    """Fill `out`, and return the number of corners, the ray's length and its speed at the source."""
    angle = time = total = first_speed = 0.0
    out[0] = 0.0, EARTH_RADIUS_KM - ends[0], 0.0
    count, radius = 1, ends[0]
    for step in range(2 * len(speeds)):
        is_rising = step >= len(speeds)
        shell = 2 * len(speeds) - 1 - step if is_rising else step
        upper, lower = min(radii[shell], ends[1] if is_rising else ends[0]), max(radii[shell + 1], bottom)
        if creep and abs(radius - creep_radius) < 1e-6:
            angle, time, total, creep = angle + creep, time + p * creep, total + creep * radius, 0.0
            out[count] = angle * EARTH_RADIUS_KM, EARTH_RADIUS_KM - radius, time
            count += 1
        if upper > lower:
            swept, length = _crossing(p * speeds[shell], upper, lower)
            angle, time, total = angle + swept, time + length / speeds[shell], total + length
            radius, first_speed = upper if is_rising else lower, first_speed or speeds[shell]
            out[count] = angle * EARTH_RADIUS_KM, EARTH_RADIUS_KM - radius, time
            count += 1
    return count, total, first_speed
