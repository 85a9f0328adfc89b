"""Green's functions of teleseismic P and SH: source crust, spreading, t* and receiver crust.

    u = M : strain(source) * motion(station) * sqrt(p |dp/dD| / sin D) / (4 pi r_source r_station) * attenuation

where strain and motion are those of plane waves of unit energy flux (Aki and Richards 2002, chapter 4).
"""

import math
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats
from analysis.greens import ElasticLayers
from analysis.moment_tensor.teleseismic import rays
from analysis.moment_tensor.teleseismic.crust import ELEMENTS, PlaneWave
from analysis.moment_tensor.teleseismic.time_functions import Spectra

_TO_METRES_PER_N_M = 1e-15  # from g/cm3 and four powers of km
_SAME_RAY_KM = 50.0  # within this range of depth, the ray parameter changes by under 1 %
_MANTLE_TOP_KM, _MANTLE_LAYER_KM = 120.0, 25.0


@dataclass(frozen=True)
class Earth:
    """`tstar_s` is that of P and of SH. It stands for the whole path, so the layers' own Q is not used."""

    source: ElasticLayers
    receiver: ElasticLayers
    tstar_s: tuple[float, float] = (1.0, 4.0)


@dataclass(frozen=True)
class Response:
    """Displacement in m for a moment of 1 N m that steps on; the direct wave's arrival is time 0.

    `spectra` is by depth, term and frequency. `terms` turns Mrr, Mtt, Mpp, Mrt, Mrp and Mtp into the terms' factors.
    """

    spectra: Spectra
    terms: Floats
    takeoffs_deg: Floats


def response(
    earth: Earth, wave: str, distance_deg: float, azimuth_deg: float, depths_km: Floats, frequencies_hz: Floats
) -> Response:
    """Upward motion for "P", and motion clockwise from the radial for "SH". The depths must rise."""
    spectra: list[Spectra] = []
    takeoffs_deg: list[float] = []
    loss = attenuation(frequencies_hz, earth.tstar_s[wave == "SH"])
    for near_km in np.split(depths_km, np.flatnonzero(np.diff((depths_km - depths_km[0]) // _SAME_RAY_KM)) + 1):
        ray = rays.ray(wave[0], float(near_km.mean()), distance_deg)
        source = PlaneWave(over_mantle(earth.source, near_km[-1]), wave, ray.slowness_s_km, frequencies_hz)
        station = PlaneWave(earth.receiver, wave, ray.slowness_s_km, frequencies_hz).at_surface()
        path = _TO_METRES_PER_N_M * ray.spreading_s / (4 * math.pi * rays.RADIUS_KM) * loss * station
        spectra += [source.radiated(each) * path / (rays.RADIUS_KM - each) for each in near_km]
        takeoffs_deg += map(source.takeoff_deg, near_km)
    return Response(np.array(spectra), _terms(wave, azimuth_deg), np.array(takeoffs_deg))


def attenuation(frequencies_hz: Floats, tstar_s: float) -> Spectra:
    """Of constant Q, with the dispersion that makes it causal (Futterman 1962). Travel times are those at 1 Hz."""
    phase = 2 * frequencies_hz * np.log(np.maximum(frequencies_hz, 1e-12))
    return np.asarray(np.exp(tstar_s * (1j * phase - math.pi * frequencies_hz)))


def over_mantle(layers: ElasticLayers, depth_km: float) -> ElasticLayers:
    """A crustal model's half-space is far too slow for a deep source, so iasp91 continues it down to that."""
    first_km = max(_MANTLE_TOP_KM, layers.tops_km[-1] + _MANTLE_LAYER_KM)
    if not len(tops_km := np.arange(first_km, depth_km, _MANTLE_LAYER_KM)):
        return layers
    elastic = np.full(len(tops_km), math.inf)
    added = (tops_km, *rays.mantle(tops_km + _MANTLE_LAYER_KM / 2), elastic, elastic)
    return ElasticLayers(*map(np.concatenate, zip(vars(layers).values(), added, strict=True)))


def _terms(wave: str, azimuth_deg: float) -> Floats:
    cos, sin = math.cos(math.radians(azimuth_deg)), math.sin(math.radians(azimuth_deg))
    axes = np.array([[0, -cos, sin], [0, sin, cos], [-1, 0, 0]])  # x, y and z in up, south and east
    rows, columns = [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]
    pairs = np.array([np.outer(axes[i], axes[j]) for i, j in ELEMENTS[wave]])
    return np.asarray((pairs + pairs.swapaxes(1, 2))[:, rows, columns] * [0.5, 0.5, 0.5, 1, 1, 1])
