"""A contour of smoothed topography, and the point of it that stands for an epicentre."""

import math
from dataclasses import dataclass

import numpy as np
from contourpy import contour_generator

from analysis.arrays import Flags, Floats
from analysis.rays.geodesy import Sites, distance_azimuth, offsets_km
from analysis.tectonics.surfaces import Surface
from catalog.formats.fields import KM_PER_DEGREE

_STEP_KM = 0.5


@dataclass(frozen=True)
class Contour:
    """Points about half a km apart, line after line. The normal points uphill; `is_cut` marks where the data end."""

    latitudes: Floats
    longitudes: Floats
    normals_deg: Floats
    lines: Floats
    is_cut: Flags


@dataclass(frozen=True)
class Reach:
    """The contour's normal for an epicentre at each sideways shift, NaN where it has none. The first shift is 0."""

    distance_km: float
    shifts_km: Floats
    normals_deg: Floats


def contour(surface: Surface, level: float, filter_km: float) -> Contour:
    """Loops that would fit in a circle as wide as the filter are left out, as it does not resolve them."""
    smooth = surface.smoothed(filter_km)
    east, north = smooth.slopes()
    known = np.ma.masked_array(smooth.values, np.isnan(smooth.values + east.values + north.values))
    generator = contour_generator(smooth.longitudes, smooth.latitudes, known, corner_mask=False)
    parts = [np.empty((4, 0))]
    for number, line in enumerate(generator.lines(level)):
        longitudes, latitudes = np.asarray(line).T
        sites, each = Sites.at(latitudes, longitudes), np.arange(len(latitudes) - 1)
        along_km = np.concatenate([[0], np.cumsum(distance_azimuth(sites, sites, each, each + 1)[0])])
        is_loop = (longitudes[0], latitudes[0]) == (longitudes[-1], latitudes[-1])
        if is_loop and along_km[-1] < math.pi * filter_km:
            continue
        at_km = np.linspace(0, along_km[-1], math.ceil(along_km[-1] / _STEP_KM) + 1)
        is_end = np.isin(at_km, at_km[[0, -1]]) & (not is_loop)
        places = [np.interp(at_km, along_km, of) for of in (latitudes, longitudes)]
        parts.append(np.array([*places, np.full(len(at_km), number), is_end]))
    latitudes, longitudes, lines, is_cut = np.concatenate(parts, axis=1)
    normals_deg = np.degrees(np.arctan2(east.at(latitudes, longitudes), north.at(latitudes, longitudes))) % 360
    return Contour(latitudes, longitudes, normals_deg, lines, (is_cut > 0) | np.isnan(normals_deg))


def reach(
    front: Contour, latitude: float, longitude: float, shifts_km: Floats, within_km: float, towards_deg: float | None
) -> Reach | None:
    """None if the contour is farther than `within_km`, or ends with its data there.

    An epicentre takes the contour's nearest point, and shifts along the tangent there. With `towards_deg` it takes the
    nearest crossing along that azimuth or against it, and shifts at right angles to that.
    """
    most_km = shifts_km.max()
    band_deg = 1.02 * (within_km + 2 * most_km + 1) / KM_PER_DEGREE
    [near] = np.nonzero(np.abs(front.latitudes - latitude) <= band_deg)
    east_km, north_km = offsets_km(latitude, longitude, front.latitudes[near], front.longitudes[near])
    is_close = np.hypot(east_km, north_km) <= within_km + 2 * most_km + 1
    near, east_km, north_km = near[is_close], east_km[is_close], north_km[is_close]
    if not len(near):
        return None
    nearest = near[np.hypot(east_km, north_km).argmin()]
    azimuth = math.radians(front.normals_deg[nearest] if towards_deg is None else towards_deg)
    ahead_km = east_km * math.sin(azimuth) + north_km * math.cos(azimuth)
    aside_km = east_km * math.cos(azimuth) - north_km * math.sin(azimuth)
    steps_km = np.union1d(np.arange(0, most_km, _STEP_KM), shifts_km)
    tried_km = np.concatenate([[0], steps_km, -steps_km])
    off_km = aside_km - tried_km[:, None]
    distances_km = np.hypot(ahead_km, off_km)
    if towards_deg is not None:
        distances_km[np.abs(off_km) > 0.51 * _STEP_KM] = np.inf
    best, least_km = near[distances_km.argmin(axis=1)], distances_km.min(axis=1)
    is_found = np.isfinite(least_km) & ~front.is_cut[best]
    if not (is_found[0] and least_km[0] <= within_km):
        return None
    return Reach(float(least_km[0]), tried_km, np.where(is_found, front.normals_deg[best], np.nan))
