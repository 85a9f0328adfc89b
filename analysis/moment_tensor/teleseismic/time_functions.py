"""Moment rates of unit area: one pulse of four kinds, and a rupture made of several such."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from analysis.arrays import Floats
from analysis.moment_tensor.source_time import SourceTime

Spectra = NDArray[np.complex128]

# The share of the duration that each flank takes. Those of "cosine" are half a cycle of a cosine.
_RISES = {"impulse": 0.0, "triangle": 1 / 2, "trapezoid": 1 / 4, "cosine": 1 / 3}
KINDS = tuple(_RISES)
_NODES = 96


class Pulse(NamedTuple):
    """It starts at time 0. Each is a box convolved with the slope of its flank."""

    kind: str
    duration_s: float

    @classmethod
    def like_triangle(cls, kind: str, duration_s: float) -> Self:
        """With the same standard deviation in time, which is what long periods see."""
        rise = _RISES[kind]
        flank = rise**2 * (1 / 4 - 2 / math.pi**2 if kind == "cosine" else 1 / 12)
        return cls(kind, duration_s / math.sqrt(24 * flank + 2 * (1 - rise) ** 2) if rise else 0.0)

    def spectrum(self, frequencies_hz: Floats) -> Spectra:
        cycles, rise = frequencies_hz * self.duration_s, _RISES[self.kind]
        if self.kind == "cosine":
            flank = math.pi / 4 * (np.sinc(rise * cycles - 0.5) + np.sinc(rise * cycles + 0.5))
        else:
            flank = np.sinc(rise * cycles)
        return np.asarray(flank * np.sinc((1 - rise) * cycles) * np.exp(-1j * math.pi * cycles))

    def rate_per_s(self, times_s: Floats) -> Floats:
        """Not of an impulse."""
        rise_s = _RISES[self.kind] * self.duration_s
        height = np.clip(np.minimum(times_s, self.duration_s - times_s) / rise_s, 0, 1)
        return np.asarray(
            (np.sin(math.pi / 2 * height) ** 2 if self.kind == "cosine" else height) / (self.duration_s - rise_s)
        )


class Subevent(NamedTuple):
    """`variance` is the share of the data that was left when iterative deconvolution had added this one."""

    start_s: float = 0.0
    offset_km: float = 0.0
    share: float = 1.0
    variance: float | None = None


@dataclass(frozen=True)
class _Triangles(SourceTime):
    start_s: float

    @property
    def _peaks_s(self) -> Floats:
        return self.start_s + super()._peaks_s


@dataclass(frozen=True)
class Rupture:
    """Subevents of one pulse, mechanism and depth, on a level line through the epicentre."""

    pulse: Pulse
    subevents: tuple[Subevent, ...] = (Subevent(),)
    azimuth_deg: float | None = None

    def spectrum(self, frequencies_hz: Floats, slowness_s_km: float, azimuth_deg: float) -> Spectra:
        """As a ray sees it: a subevent nearer to the station arrives earlier."""
        starts_s, offsets_km, shares = np.array([each[:3] for each in self.subevents]).T
        delays_s = starts_s - offsets_km * slowness_s_km * math.cos(math.radians(azimuth_deg - (self.azimuth_deg or 0)))
        spikes = shares @ np.exp(-2j * math.pi * np.outer(delays_s, frequencies_hz))
        return np.asarray(self.pulse.spectrum(frequencies_hz) * spikes)

    def as_triangles(self) -> SourceTime:
        """The form that all inversions store. It is exact for one triangle or impulse, and otherwise sampled."""
        starts_s, _, shares = np.array([each[:3] for each in self.subevents]).T
        first_s, duration_s = float(starts_s.min()), self.pulse.duration_s
        if not np.ptp(starts_s) and self.pulse.kind in ("impulse", "triangle"):
            return _Triangles(duration_s / 2, np.ones(1), first_s)
        width_s = float(np.ptp(starts_s) + duration_s) / _NODES
        pulse = self.pulse if duration_s >= 4 * width_s else Pulse("triangle", 2 * width_s)
        lead_s = (pulse.duration_s - duration_s) / 2 + width_s * (pulse != self.pulse)
        peaks_s = first_s - lead_s + width_s * np.arange(1, _NODES + round(2 * lead_s / width_s))
        heights = shares @ pulse.rate_per_s(peaks_s - starts_s[:, None] + (pulse.duration_s - duration_s) / 2)
        return _Triangles(width_s, heights / heights.sum(), first_s - lead_s)
