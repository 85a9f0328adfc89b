"""Moment from the level of a spectrum, and stress drop from moment and corner."""

import math
from dataclasses import dataclass

import numpy as np

from analysis.greens import ElasticLayers

# Means over the focal sphere (Boore and Boatwright 1984). The transverse component has half the energy of S.
_RADIATION = {"P": 0.52, "S": 0.63 / math.sqrt(2)}
_FLATTEST_DEG = 80.0  # a level P would not move the surface at all, but real rays steepen under a station
_QUARTER_PERIOD_S = 0.25  # at 1 Hz
_MADARIAGA = {"P": 0.32, "S": 0.21}  # corner times radius over Vs


@dataclass(frozen=True)
class Rock:
    vp_km_s: float = 6.0
    vs_km_s: float = 3.5
    density_g_cm3: float = 2.7

    @classmethod
    def at(cls, layers: ElasticLayers | None, depth_km: float | None) -> "Rock":
        """Of the crust, if the model or the depth is unknown."""
        if layers is None or depth_km is None:
            return cls()
        layer = max(int(np.searchsorted(layers.tops_km, depth_km, "right")) - 1, 0)
        return cls(*(float(each[layer]) for each in (layers.vp_km_s, layers.vs_km_s, layers.density_g_cm3)))

    @classmethod
    def near_surface(cls, layers: ElasticLayers | None) -> "Rock":
        """The mean over a quarter of P's wavelength, since a level hardly feels a thinner layer."""
        if layers is None:
            return cls()
        vp_km_s = np.asarray(layers.vp_km_s)
        down_s = np.r_[0, np.cumsum(np.diff(layers.tops_km) / vp_km_s[:-1]), np.inf]
        within_km = np.diff(np.minimum(down_s, _QUARTER_PERIOD_S)) * vp_km_s
        shares = within_km / within_km.sum()
        vp, vs = (float(1 / np.sum(shares / each)) for each in (layers.vp_km_s, layers.vs_km_s))
        return cls(vp, vs, float(shares @ layers.density_g_cm3))

    def velocity_m_s(self, wave: str) -> float:
        return 1000 * (self.vp_km_s if wave == "P" else self.vs_km_s)


def surface_gain(wave: str, takeoff_deg: float, source: Rock, surface: Rock) -> float:
    """The free surface's transverse motion over that of incident SH, or its vertical motion over that of P."""
    if wave == "S":
        return 2.0
    sine = math.sin(math.radians(takeoff_deg)) * surface.vp_km_s / source.vp_km_s
    p_rad = min(math.asin(min(sine, 1)), math.radians(_FLATTEST_DEG))
    ratio = surface.vs_km_s / surface.vp_km_s
    s_rad = math.asin(ratio * math.sin(p_rad))
    rayleigh = math.cos(2 * s_rad) ** 2 + ratio**2 * math.sin(2 * p_rad) * math.sin(2 * s_rad)
    return 2 * math.cos(p_rad) * math.cos(2 * s_rad) / rayleigh


def moment_n_m(level_m_s: float, length_km: float, takeoff_deg: float, wave: str, source: Rock, surface: Rock) -> float:
    """M0 = 4 pi sqrt(rho rho' v^5 v') r level / (gain radiation), where ' marks the rock under the station."""
    gain = surface_gain(wave, takeoff_deg, source, surface)
    density = 1000 * math.sqrt(source.density_g_cm3 * surface.density_g_cm3)
    cube = math.sqrt(source.velocity_m_s(wave) ** 5 * surface.velocity_m_s(wave))
    return 4 * math.pi * density * cube * 1000 * length_km * level_m_s / (gain * _RADIATION[wave])


def stress_drop_mpa(m0_n_m: float, corner_hz: float, wave: str, source: Rock) -> float:
    """7/16 M0 / r^3, for a crack of radius r = k Vs / fc (Madariaga 1976). `wave` is that of the corner."""
    return 7 / 16 * m0_n_m * (corner_hz / (_MADARIAGA[wave] * source.velocity_m_s("S"))) ** 3 / 1e6


def corner_hz(m0_n_m: float, stress_mpa: float, wave: str) -> float:
    """That of such a crack in the crust."""
    return float((stress_mpa / stress_drop_mpa(m0_n_m, 1, wave, Rock())) ** (1 / 3))
