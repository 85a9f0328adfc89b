"""Direct and head waves in layers of constant velocity."""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from analysis.arrays import Floats, Integers

_THINNEST_KM = 1e-100  # any real sliver counts; this only keeps distance / thickness finite


@dataclass(frozen=True)
class Arrivals:
    """Travel times, and their derivatives by epicentral distance and by the source's depth."""

    time_s: Floats
    dt_ddistance_s_km: Floats
    dt_ddepth_s_km: Floats

    @property
    def takeoff_deg(self) -> Floats:
        """The angle at the source from straight down."""
        return np.asarray(np.degrees(np.arctan2(self.dt_ddistance_s_km, -self.dt_ddepth_s_km)))


def first_arrivals(
    tops_km: ArrayLike,
    velocities_km_s: ArrayLike,
    distance_km: ArrayLike,
    source_depth_km: ArrayLike,
    receiver_depth_km: ArrayLike = 0.0,
) -> Arrivals:
    """The earliest of the direct ray and the head waves: T = p x + sum(h sqrt(1/v^2 - p^2)).

    Depths are below sea level, so a station's is minus its elevation. The first layer reaches up without
    limit and the last down. Velocity may fall with depth; a head wave needs a layer faster than all that
    its legs cross. A source exactly on an interface has the derivatives of one just above it.
    The last three arguments broadcast. The Earth's curvature is ignored, which makes a
    Moho head wave late by about depth / radius of its time, 1 % for a Moho at 60 km.
    """
    tops, velocities = np.array(tops_km, dtype=float, ndmin=1), np.array(velocities_km_s, dtype=float, ndmin=1)
    if tops.shape != velocities.shape or not tops.size or not (np.diff(tops) > 0).all() or not (velocities > 0).all():
        raise ValueError(f"Layers need increasing tops and as many positive velocities, not {tops} and {velocities}.")
    paths = np.broadcast_arrays(
        *(np.asarray(a, dtype=float) for a in (distance_km, source_depth_km, receiver_depth_km))
    )
    if not all(np.isfinite(each).all() for each in paths) or (paths[0] < 0).any():
        raise ValueError("Distances and depths must be finite, and distances not negative.")
    bounds = np.concatenate([[-np.inf], tops[1:], [np.inf]])
    result = np.empty((3, paths[0].size))
    whole = np.zeros(paths[0].size, np.int64)
    trace(
        bounds,
        velocities[None],
        np.array([[0, len(tops)]]),
        0.0,
        whole,
        whole,
        *(np.array(each).ravel() for each in paths),
        *result,
    )
    return Arrivals(*(row.reshape(paths[0].shape) for row in result))


@njit(cache=True, nogil=True)
def trace(
    bounds: Floats,
    velocities: Floats,
    branch_layers: Integers,
    curvature_per_km: float,
    wave: Integers,
    branch: Integers,
    distance: Floats,
    source: Floats,
    receiver: Floats,
    time: Floats,
    by_distance: Floats,
    by_depth: Floats,
) -> None:
    """Fill the last three with the earliest ray that bottoms in its branch's layers, a range from and up to.

    A source under those layers has no such ray, and gets the earliest that goes no deeper than its own branch.
    """
    legs, speeds = np.empty(len(bounds) - 1), np.empty(len(bounds) - 1)
    for ray in range(distance.size):
        source_layer = 0
        while bounds[source_layer + 1] < source[ray]:
            source_layer += 1
        own = branch[ray]
        while source_layer >= branch_layers[own, 1]:
            own += 1
        layers = (source_layer, branch_layers[own, 0], branch_layers[own, 1])
        path = (distance[ray], source[ray], receiver[ray])
        time[ray], by_distance[ray], by_depth[ray] = _earliest(
            bounds, velocities[wave[ray]], layers, curvature_per_km, path, legs, speeds
        )


@njit(cache=True)
def _earliest(
    bounds: Floats,
    velocities: Floats,
    layers: tuple[int, int, int],
    curvature: float,
    path: tuple[float, float, float],
    legs: Floats,
    speeds: Floats,
) -> tuple[float, float, float]:
    """On a sphere, each leg is flattened at its mean depth (Mueller 1971), and a long run follows its chord."""
    (source_layer, first, end), (x, zs, zr) = layers, path
    time, slowness, heading, run, leg_speed = (
        math.inf,
        0.0,
        zr,
        0.0,
        1.0,
    )  # heading: the depth that the ray leaves towards
    if source_layer < first:
        # Inside the critical distance the head wave's line is carried on, so that a search meets no cliff.
        for refractor in range(first, end):
            if bounds[refractor] >= zr:
                _flatten(bounds, velocities, curvature, (zs, zr, bounds[refractor]), legs, speeds)
                speed = velocities[refractor] / (1 - curvature * bounds[refractor])
                head_time, head_run = _head_wave(legs, speeds, x, speed)
                if head_time < time and (head_run >= 0 or time == math.inf):
                    time, slowness, heading, run = head_time, 1 / speed, bounds[refractor], max(head_run, 0.0)
    if time == math.inf:
        _flatten(bounds, velocities, curvature, (zs, zr, zr), legs, speeds)
        time, slowness, run = _direct(legs, speeds, x, velocities[source_layer] / (1 - curvature * zs))
        if legs[source_layer] > _THINNEST_KM:
            leg_speed = speeds[source_layer] * (1 - curvature * zs) / velocities[source_layer]
        for refractor in range(end):
            # A refractor is met at its top from above, or at its base from a low-velocity zone under it.
            if bounds[refractor] >= max(zs, zr):
                interface = bounds[refractor]
            elif bounds[refractor + 1] <= min(zs, zr):
                interface = bounds[refractor + 1]
            else:
                continue
            speed = velocities[refractor] / (1 - curvature * interface)
            if x / speed >= time:
                continue
            _flatten(bounds, velocities, curvature, (zs, zr, interface), legs, speeds)
            head_time, head_run = _head_wave(legs, speeds, x, speed)
            if head_time < time and head_run >= 0:
                time, slowness, heading, run, leg_speed = head_time, 1 / speed, interface, head_run, 1.0
    stretch = 1 / (1 - curvature * zs)
    vertical = math.sqrt(max((leg_speed * velocities[source_layer] * stretch) ** -2 - slowness**2, 0.0))
    by_depth = stretch * (vertical if heading < zs else -vertical)
    if curvature and leg_speed != 1:
        # The source's leg gets faster as it deepens, which matters where the ray leaves almost level.
        crossed = _crossed(bounds, source_layer, zs, zr)
        by_depth -= curvature / 2 * min(crossed / (velocities[source_layer] ** 2 * max(vertical, 1e-12)), time)
    angle = curvature * run
    return time - slowness * run * angle**2 / 24, slowness * (1 - angle**2 / 8), by_depth


@njit(cache=True, inline="always")
def _flatten(
    bounds: Floats,
    velocities: Floats,
    curvature: float,
    depths: tuple[float, float, float],
    legs: Floats,
    speeds: Floats,
) -> None:
    """Each layer's thickness and speed on the way from the first two depths to the third."""
    zs, zr, turning = depths
    for layer in range(legs.size):
        down, up = _crossed(bounds, layer, zs, turning), _crossed(bounds, layer, zr, turning)
        legs[layer], speeds[layer] = down + up, velocities[layer]
        if curvature and down + up > 0:
            middle_down = max(bounds[layer], min(zs, turning)) + down / 2
            middle_up = max(bounds[layer], min(zr, turning)) + up / 2
            stretch = 1 / (1 - curvature * (down * middle_down + up * middle_up) / (down + up))
            legs[layer] *= stretch
            speeds[layer] *= stretch


@njit(cache=True, inline="always")
def _crossed(bounds: Floats, layer: int, z1: float, z2: float) -> float:
    """How much of a layer lies between two depths."""
    thickness: float = min(bounds[layer + 1], max(z1, z2)) - max(bounds[layer], min(z1, z2))
    return max(thickness, 0.0)


@njit(cache=True)
def _direct(legs: Floats, velocities: Floats, x: float, source_velocity: float) -> tuple[float, float, float]:
    """Time, slowness, and the run in the fastest layer."""
    fastest = height = fastest_leg = 0.0
    for layer in range(legs.size):
        if legs[layer] > _THINNEST_KM:
            if velocities[layer] > fastest:
                fastest, fastest_leg = velocities[layer], legs[layer]
            height += legs[layer]
    if height == 0:
        return x / source_velocity, 1 / source_velocity, x
    # Offset is concave in the tangent of the angle in the fastest layer, and the straight line is too
    # steep, so Newton's method climbs to the root without overshooting, however flat the ray.
    tangent = x / height
    for _ in range(100):
        offset = slope = 0.0
        for layer in range(legs.size):
            if legs[layer] > _THINNEST_KM:
                ratio = velocities[layer] / fastest
                squeeze = 1 / math.sqrt(1 + (1 - ratio**2) * tangent**2)
                offset += legs[layer] * ratio * tangent * squeeze
                slope += legs[layer] * ratio * squeeze**3
        if x - offset <= 1e-10 * (1 + x):
            break
        tangent += (x - offset) / slope
    cosine_squared = 1 / (1 + tangent**2)
    slowness = tangent * math.sqrt(cosine_squared) / fastest
    time = slowness * x
    for layer in range(legs.size):
        if legs[layer] > _THINNEST_KM:
            time += legs[layer] * math.sqrt(velocities[layer] ** -2 - fastest**-2 + cosine_squared * fastest**-2)
    return time, slowness, fastest_leg * tangent


@njit(cache=True)
def _head_wave(legs: Floats, velocities: Floats, x: float, refractor_velocity: float) -> tuple[float, float]:
    """Time, infinite behind a layer that is as fast; and the run, negative inside the critical distance."""
    slowness = 1 / refractor_velocity
    delay = critical_distance = 0.0
    for layer in range(legs.size):
        if legs[layer] > 0:
            squared = velocities[layer] ** -2 - refractor_velocity**-2
            if squared <= 0:
                return math.inf, 0.0
            delay += legs[layer] * math.sqrt(squared)
            critical_distance += legs[layer] * slowness / math.sqrt(squared)
    return slowness * x + delay, x - critical_distance
