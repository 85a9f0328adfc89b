"""First arrivals in flat layers of constant velocity."""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from analysis.arrays import Floats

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
    _trace(bounds, velocities, *(np.array(each).ravel() for each in paths), result)
    return Arrivals(*(row.reshape(paths[0].shape) for row in result))


@njit(cache=True, nogil=True)
def _trace(bounds: Floats, velocities: Floats, distance: Floats, source: Floats, receiver: Floats, out: Floats) -> None:
    legs = np.empty(velocities.size)
    for ray in range(distance.size):
        x, zs, zr = distance[ray], source[ray], receiver[ray]
        for layer in range(legs.size):
            legs[layer] = _crossed(bounds, layer, zs, zr)
        source_layer = 0
        while bounds[source_layer + 1] < zs:
            source_layer += 1
        time, slowness = _direct(legs, velocities, x, velocities[source_layer])
        heading = zr  # the depth that the ray leaves towards
        for refractor in range(legs.size):
            # A refractor is met at its top from above, or at its base from a low-velocity zone under it.
            if bounds[refractor] >= max(zs, zr):
                interface = bounds[refractor]
            elif bounds[refractor + 1] <= min(zs, zr):
                interface = bounds[refractor + 1]
            else:
                continue
            if x / velocities[refractor] >= time:
                continue
            for layer in range(legs.size):
                legs[layer] = _crossed(bounds, layer, zs, interface) + _crossed(bounds, layer, zr, interface)
            head_time = _head_wave(legs, velocities, x, velocities[refractor])
            if head_time < time:
                time, slowness, heading = head_time, 1 / velocities[refractor], interface
        vertical = math.sqrt(max(velocities[source_layer] ** -2 - slowness**2, 0.0))
        out[0, ray] = time
        out[1, ray] = slowness
        out[2, ray] = vertical if heading < zs else -vertical


@njit(cache=True, inline="always")
def _crossed(bounds: Floats, layer: int, z1: float, z2: float) -> float:
    """How much of a layer lies between two depths."""
    thickness: float = min(bounds[layer + 1], max(z1, z2)) - max(bounds[layer], min(z1, z2))
    return max(thickness, 0.0)


@njit(cache=True)
def _direct(legs: Floats, velocities: Floats, x: float, source_velocity: float) -> tuple[float, float]:
    fastest = height = 0.0
    for layer in range(legs.size):
        if legs[layer] > _THINNEST_KM:
            fastest = max(fastest, velocities[layer])
            height += legs[layer]
    if height == 0:
        return x / source_velocity, 1 / source_velocity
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
    return time, slowness


@njit(cache=True)
def _head_wave(legs: Floats, velocities: Floats, x: float, refractor_velocity: float) -> float:
    """Infinite where there is none: inside the critical distance, or behind a layer that is as fast."""
    slowness = 1 / refractor_velocity
    delay = critical_distance = 0.0
    for layer in range(legs.size):
        if legs[layer] > 0:
            squared = velocities[layer] ** -2 - refractor_velocity**-2
            if squared <= 0:
                return math.inf
            delay += legs[layer] * math.sqrt(squared)
            critical_distance += legs[layer] * slowness / math.sqrt(squared)
    return slowness * x + delay if x >= critical_distance else math.inf
