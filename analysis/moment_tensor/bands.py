"""Period bands, and the filter that records and synthetics share."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from analysis.arrays import Floats

USUAL_MAGNITUDE = 4.5  # where the bulletin has none, or 0

_CORNERS = 3
_LARGEST_UNLISTED_MAGNITUDE = 6.9  # allowing for the longest band would let drift into short records of small events
_FASTEST_KM_S, _SLOWEST_KM_S = 8.2, 2.6
_MOST_KM_PER_SECOND_OF_PERIOD = 35.0  # about ten wavelengths; a layered model does not hold the phase for more


@dataclass(frozen=True)
class Band:
    shortest_s: float
    longest_s: float

    def __str__(self) -> str:
        return f"{self.shortest_s:g}-{self.longest_s:g} s"

    def response(self, frequencies_hz: Floats) -> NDArray[np.complex128]:
        """Of a causal Butterworth band-pass. Its squared size is that filter run forwards and backwards."""
        low, high = 1 / self.longest_s, 1 / self.shortest_s
        s = 1j * np.maximum(frequencies_hz, 1e-9 * low)
        poles = np.exp(1j * np.pi * (np.arange(_CORNERS) + (_CORNERS + 1) / 2) / _CORNERS)
        return np.asarray(1 / ((s**2 + low * high) / (s * (high - low)) - poles[:, None]).prod(axis=0))

    @property
    def shift_step_s(self) -> float:
        """Every trace's sampling is a multiple of this."""
        return min(1.0, _power_of_two_below(self.shortest_s / 32))

    @property
    def coarsest_step_s(self) -> float:
        return _power_of_two_below(self.shortest_s / 5)

    def window_s(self, distance_km: float, duration_s: float) -> tuple[float, float]:
        """From before the first P to after the surface waves, each with the filter's spread."""
        return (
            distance_km / _FASTEST_KM_S - self.longest_s / 2,
            distance_km / _SLOWEST_KM_S + duration_s + 1.5 * self.longest_s,
        )


# With the magnitude from which each is tried first, after Baur (2007) and Monigle (2014).
_LADDER = (
    (7.0, Band(80.0, 200.0)),
    (5.5, Band(50.0, 100.0)),
    (5.2, Band(30.0, 70.0)),
    (4.0, Band(20.0, 50.0)),
    (3.5, Band(15.0, 33.0)),
    (-9.0, Band(10.0, 30.0)),
    (-9.0, Band(8.0, 20.0)),
)


def bands_to_try(magnitude: float | None) -> list[Band]:
    """The band that suits the size, and then the shorter ones that noise may call for."""
    size = magnitude or USUAL_MAGNITUDE
    return [band for least, band in _LADDER if size >= least and 4 * half_duration_s(size) < band.shortest_s] or [
        _LADDER[0][1]
    ]


def for_distance(bands: list[Band], distance_km: float) -> list[Band]:
    """Without those that are too short for paths of this length; if none is left, the shortest that is not."""
    long_enough = [band for _, band in _LADDER if band.shortest_s * _MOST_KM_PER_SECOND_OF_PERIOD >= distance_km]
    return [band for band in bands if band in long_enough] or long_enough[-1:] or bands[:1]


def widest(magnitude: float | None, distance_km: float) -> Band:
    """Holds every band that may be tried for an event with stations up to this far."""
    tried = bands_to_try(magnitude)
    longest = (bands_to_try(at_most(magnitude))[0], for_distance(tried, distance_km)[0])
    return Band(tried[-1].shortest_s, max(band.longest_s for band in longest))


def may_be_saturated(magnitude: float) -> bool:
    return magnitude >= 5


def at_most(magnitude: float | None) -> float:
    """How large an event of this bulletin magnitude may turn out to be."""
    if not magnitude:
        return _LARGEST_UNLISTED_MAGNITUDE
    return magnitude + 1.5 if may_be_saturated(magnitude) else magnitude


def nominal_step_s(distance_km: float) -> float:
    """Far stations have longer records, and this gives each about as many samples (Baur 2007)."""
    return 1.0 if distance_km <= 256 else 2.0 if distance_km <= 512 else 4.0


def half_duration_s(magnitude: float) -> float:
    """The Global CMT project's rule, 1.05e-8 times the cube root of the moment in dyne cm (Ekström and others 2012)."""
    return float(1.05e-8 * 10 ** ((1.5 * magnitude + 16.1) / 3))


def _power_of_two_below(value: float) -> float:
    return float(2.0 ** math.floor(math.log2(value)))
