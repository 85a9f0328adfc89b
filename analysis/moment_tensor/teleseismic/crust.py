"""A plane wave that rises into flat layers under a free surface, with every reflection and conversion.

It gives the motion at a station. By reciprocity, its strain at a depth is also what a source there sends down the
same ray, with pP, sP, sS and the crust's echoes (Haskell 1962; Bouchon 1976).

x is level and points from the source to the station, y is to its right, and z is down. Time is exp(+i omega t).
The rising wave has unit energy flux, density * velocity * cos(incidence) * amplitude**2, in km, s and g/cm3.
Each layer is flattened on its own, so that Snell's law is that of a sphere.
"""

import numpy as np

from analysis.arrays import Floats
from analysis.greens import ElasticLayers
from analysis.moment_tensor.teleseismic.rays import RADIUS_KM
from analysis.moment_tensor.teleseismic.time_functions import Spectra
from catalog.errors import AnalysisError

_AXES = {"P": [0, 2], "SH": [1]}
# The elements of the tensor that each wave sees. SH has only two, so its third is always 0.
ELEMENTS = {"P": ((0, 0), (0, 2), (2, 2)), "SH": ((0, 1), (1, 2), (1, 1))}


class PlaneWave:
    """In each layer, the waves are listed as rising P and SV and then sinking P and SV, or rising and sinking SH."""

    def __init__(self, layers: ElasticLayers, wave: str, slowness_s_km: float, frequencies_hz: Floats) -> None:
        self._wave, self._tops_km, self._omega = wave, layers.tops_km, 2 * np.pi * frequencies_hz
        thicknesses_km = np.diff(layers.tops_km, append=layers.tops_km[-1])
        self._stretch = RADIUS_KM / (RADIUS_KM - layers.tops_km - thicknesses_km / 2)
        vp, vs = layers.vp_km_s * self._stretch, layers.vs_km_s * self._stretch
        density = layers.density_g_cm3 / self._stretch
        speeds = np.column_stack([vp, vs, vp, vs] if wave == "P" else [vs, vs])
        if slowness_s_km * speeds.max() >= 1:
            raise AnalysisError(f"a layer of {speeds.max():.1f} km/s is too fast for {wave} to cross. Check the model")
        count = speeds.shape[1] // 2
        vertical = np.sqrt(speeds**-2.0 - slowness_s_km**2) * np.repeat([-1, 1], count)
        # By layer, wave and axis. The reciprocal wave travels towards the source.
        slowness = np.stack([np.full_like(vertical, -slowness_s_km), np.zeros_like(vertical), vertical], axis=-1)
        self._motion = slowness * speeds[..., None]
        if wave == "P":
            self._motion[:, 1::2] = np.cross(self._motion[:, 1::2], [0, 1, 0])
        else:
            self._motion[:] = [0, 1, 0]
        # Strain and traction lack their common factor, -i omega.
        gradient = slowness[..., :, None] * self._motion[..., None, :]
        self._strain = (gradient + gradient.swapaxes(-1, -2)) / 2
        traction = 2 * (density * vs**2)[:, None, None] * self._strain[..., 2]
        traction[..., 2] += (density * (vp**2 - 2 * vs**2))[:, None] * np.trace(gradient, axis1=-2, axis2=-1)
        states = np.concatenate([self._motion[..., _AXES[wave]], traction[..., _AXES[wave]]], axis=-1).swapaxes(1, 2)
        self._vertical = vertical * self._stretch[:, None]  # for each km of true depth
        self._delays_s = np.concatenate([[0], np.cumsum(-self._vertical[:, 0] * thicknesses_km)])

        # Each motion of the free surface is carried down, and they are mixed so that only one wave rises from below.
        tried = [np.tile(np.linalg.inv(states[0])[:, :count] + 0j, (len(frequencies_hz), 1, 1))]
        for upper in range(len(states) - 1):
            across = np.linalg.solve(states[upper + 1], states[upper])
            tried.append(across @ (self._phases(upper, thicknesses_km[upper])[..., None] * tried[-1]))
        flux = density[-1] * speeds[-1, 0] ** 2 * -vertical[-1, 0]
        mix = np.linalg.inv(tried[-1][:, :count])[..., 0] / np.sqrt(flux)
        self._surface = mix * np.exp(1j * self._omega * self._delays_s[-1])[:, None]
        self._amplitudes = [np.einsum("fwm,fm->fw", each, self._surface) for each in tried]

    def at_surface(self) -> Spectra:
        """Upward motion of P, or motion of SH along y. The direct wave arrives at time 0."""
        return np.asarray(-self._surface[:, 1] if self._wave == "P" else self._surface[:, 0])

    def radiated(self, depth_km: float) -> Spectra:
        """By element and frequency, for a moment rate that is an impulse. The direct wave leaves at time 0."""
        layer = self._layer(depth_km)
        below_km = depth_km - self._tops_km[layer]
        early_s = self._delays_s[layer] - self._vertical[layer, 0] * below_km
        waves = self._amplitudes[layer] * self._phases(layer, below_km) * np.exp(-1j * self._omega * early_s)[:, None]
        strains = np.array([self._strain[layer, :, i, j] * (1 + (i != j)) for i, j in ELEMENTS[self._wave]])
        # A force at the station sends P down with the opposite sign to that with which P would move it.
        sign = 1 if self._wave == "P" else -1
        return np.asarray(sign * self._stretch[layer] * strains @ waves.T)

    def takeoff_deg(self, depth_km: float) -> float:
        level, _, vertical = np.abs(self._strain[self._layer(depth_km), 0, _AXES[self._wave][0]])
        return float(np.degrees(np.arctan2(level, vertical)))

    def _layer(self, depth_km: float) -> int:
        return int(np.searchsorted(self._tops_km, depth_km, side="right")) - 1

    def _phases(self, layer: int, below_km: float) -> Spectra:
        return np.exp(-1j * below_km * np.outer(self._omega, self._vertical[layer]))
