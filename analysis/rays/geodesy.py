"""Distances, azimuths and small steps on the WGS84 ellipsoid, for many pairs of few points."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from analysis.arrays import Floats, Integers

_EQUATORIAL_RADIUS_KM = 6378.137
_ECCENTRICITY_SQUARED = 0.00669437999014


@dataclass(frozen=True)
class Sites:
    """Points on the ellipsoid with their trigonometry done, one column each."""

    position_km: Floats
    east: Floats
    north: Floats
    curvatures_per_km: Floats  # along the meridian, and across it

    @classmethod
    def at(cls, latitude: ArrayLike, longitude: ArrayLike) -> "Sites":
        phi, lam = np.radians(np.atleast_1d(latitude)), np.radians(np.atleast_1d(longitude))
        meridian_km, normal_km = _radii_km(phi)
        up = np.array([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])
        return cls(
            normal_km * up * [[1], [1], [1 - _ECCENTRICITY_SQUARED]],
            np.array([-np.sin(lam), np.cos(lam), np.zeros_like(lam)]),
            np.array([-np.sin(phi) * np.cos(lam), -np.sin(phi) * np.sin(lam), np.cos(phi)]),
            1 / np.array([meridian_km, normal_km]),
        )


def distance_azimuth(sources: Sites, targets: Sites, source: Integers, target: Integers) -> tuple[Floats, Floats]:
    """Distance (km) and azimuth (radians from north) from each indexed source to its target.

    The chord is bent to the ellipsoid's curvature in its direction. That is within 0.1 m of the geodesic
    to 300 km and 20 m to 2,000 km, and several times as fast as solving for the geodesic.
    """
    chord = targets.position_km.take(target, axis=1) - sources.position_km.take(source, axis=1)
    east = np.einsum("ij,ij->j", chord, sources.east.take(source, axis=1))
    north = np.einsum("ij,ij->j", chord, sources.north.take(source, axis=1))
    meridian, normal = (
        sources.curvatures_per_km.take(source, axis=1) + targets.curvatures_per_km.take(target, axis=1)
    ) / 2
    curvature = normal + (meridian - normal) * north**2 / np.maximum(east**2 + north**2, 1e-300)
    half_angle = np.arcsin(np.minimum(np.sqrt(np.einsum("ij,ij->j", chord, chord)) * curvature / 2, 1))
    return 2 * half_angle / curvature, np.arctan2(east, north)


def offsets_km(latitude: float, longitude: float, latitudes: Floats, longitudes: Floats) -> tuple[Floats, Floats]:
    """East and north of one point, in the projection that keeps distances and azimuths from it."""
    each = np.arange(len(latitudes))
    distance_km, azimuth = distance_azimuth(
        Sites.at(latitude, longitude), Sites.at(latitudes, longitudes), 0 * each, each
    )
    return distance_km * np.sin(azimuth), distance_km * np.cos(azimuth)


def stepped(latitude: Floats, longitude: Floats, east_km: Floats, north_km: Floats) -> tuple[Floats, Floats]:
    """Latitude and longitude after steps that are small beside the Earth."""
    phi = np.radians(latitude)
    meridian_km, normal_km = _radii_km(phi)
    new_latitude = latitude + np.degrees(north_km / meridian_km)
    new_longitude = longitude + np.degrees(east_km / (normal_km * np.cos(phi)))
    over_pole = np.abs(new_latitude) > 90
    new_latitude = np.where(over_pole, np.copysign(180, new_latitude) - new_latitude, new_latitude)
    return new_latitude, wrapped(new_longitude + 180 * over_pole)


def mean_position(latitudes: Floats, longitudes: Floats) -> tuple[float, float]:
    """Mean latitude and longitude, also of points on both sides of the 180th meridian."""
    longitude = longitudes[0] + wrapped(longitudes - longitudes[0]).mean()
    return float(latitudes.mean()), float(wrapped(longitude))


def wrapped(longitude: ArrayLike) -> Floats:
    return np.asarray((np.asarray(longitude) + 180.0) % 360 - 180)


def _radii_km(phi: Floats) -> tuple[Floats, Floats]:
    squeeze = 1 - _ECCENTRICITY_SQUARED * np.sin(phi) ** 2
    normal_km = _EQUATORIAL_RADIUS_KM / np.sqrt(squeeze)
    return normal_km * (1 - _ECCENTRICITY_SQUARED) / squeeze, normal_km
