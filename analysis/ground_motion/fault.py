"""A rectangular fault cut into subfaults, and its distances from a site.

As in EXSIM the Earth is flat about the fault's corner, with longitude scaled by the cosine of the mean latitude.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from analysis.arrays import Floats, Integers
from analysis.ground_motion.settings import Pair, Simulation
from analysis.rays.geodesy import wrapped
from analysis.settings import require
from catalog.errors import InputError
from catalog.formats.fields import KM_PER_DEGREE

# Wells and Coppersmith (1994): log10 km = a + b Mw, for subsurface length and for width.
_SIZE_LAWS = {
    "strike-slip": ((-2.57, 0.62), (-0.76, 0.27)),
    "thrust": ((-2.42, 0.58), (-1.61, 0.41)),
    "normal": ((-1.88, 0.50), (-1.14, 0.35)),
    None: ((-2.44, 0.59), (-1.01, 0.32)),
}
_LEAST_LAW_MW = 4.8  # below their data, the laws give slivers that are far wider than long
_SUBFAULTS_BY_DEFAULT = 100
_MOST_SUBFAULTS = 100_000
_ROUNDING = 1e-9  # 0.3 / 0.1 is three subfaults


@dataclass(frozen=True)
class Fault:
    """It runs along strike from an upper corner, and dips to the right.

    Subfaults are numbered down dip first. `hypocentre_km` is along strike and down dip, or None if it is random.
    """

    latitude: float
    longitude: float
    top_km: float
    strike_deg: float
    dip_deg: float
    length_km: float
    width_km: float
    counts: tuple[int, int]
    hypocentre_km: Pair | None

    @property
    def count(self) -> int:
        return self.counts[0] * self.counts[1]

    @property
    def subfault_km(self) -> Floats:
        return np.array([self.length_km / self.counts[0], self.width_km / self.counts[1]])

    @cached_property
    def indices(self) -> Integers:
        """Of each subfault, along strike and down dip, from 0."""
        return np.indices(self.counts).reshape(2, -1).T

    @cached_property
    def axes(self) -> Floats:
        """Unit vectors along strike and down dip, as north, east and down."""
        strike, dip = math.radians(self.strike_deg), math.radians(self.dip_deg)
        down_dip = (-math.sin(strike) * math.cos(dip), math.cos(strike) * math.cos(dip), math.sin(dip))
        return np.array([(math.cos(strike), math.sin(strike), 0), down_dip])

    def subfault_at(self, place_km: Pair) -> int:
        along, down = np.minimum(np.floor(place_km / self.subfault_km + _ROUNDING), np.subtract(self.counts, 1))
        return int(along * self.counts[1] + down)

    def place(self, along_km: float, down_km: float) -> Pair:
        """Latitude and longitude above a point of the fault."""
        north_km, east_km, _ = np.array([along_km, down_km]) @ self.axes
        return moved(self.latitude, self.longitude, north_km, east_km)

    def distances_km(self, latitude: float, longitude: float) -> Floats:
        """From the centre of each subfault to a site at the surface."""
        centres_km = ((self.indices + 0.5) * self.subfault_km) @ self.axes
        return np.asarray(np.linalg.norm(centres_km - self._from_corner_km(latitude, longitude), axis=1))

    def closest_km(self, latitude: float, longitude: float) -> Pair:
        """From a site to the fault's projection on the surface (Joyner and Boore's distance), and to the fault."""
        site_km = self._from_corner_km(latitude, longitude)
        nearest_km = np.clip(self.axes @ site_km, 0, [self.length_km, self.width_km]) @ self.axes
        north, east, _ = self.axes[0]
        flat_km = np.array([[north, east], [-east, north]]) @ site_km[:2]
        inside_km = np.clip(flat_km, 0, [self.length_km, self.width_km * math.cos(math.radians(self.dip_deg))])
        return float(np.linalg.norm(flat_km - inside_km)), float(np.linalg.norm(site_km - nearest_km))

    def _from_corner_km(self, latitude: float, longitude: float) -> Floats:
        return np.array([*apart_km(self.latitude, self.longitude, latitude, longitude), -self.top_km])


def apart_km(latitude: float, longitude: float, to_latitude: float, to_longitude: float) -> Pair:
    """North and east."""
    shrink = math.cos(math.radians((latitude + to_latitude) / 2))
    return (to_latitude - latitude) * KM_PER_DEGREE, float(wrapped(to_longitude - longitude)) * KM_PER_DEGREE * shrink


def moved(latitude: float, longitude: float, north_km: float, east_km: float) -> Pair:
    """The inverse of `apart_km`."""
    to_latitude = float(latitude + north_km / KM_PER_DEGREE)
    require(abs(to_latitude) < 90, "the fault or a site reaches over a pole")
    shrink = math.cos(math.radians((latitude + to_latitude) / 2))
    return to_latitude, float(wrapped(longitude + east_km / (KM_PER_DEGREE * shrink)))


def fault_of(settings: Simulation) -> Fault:
    """Size, cut and place the fault. If it would reach above the ground, it slides down dip past its hypocentre."""
    s = settings
    if s.latitude is None or s.longitude is None or s.depth_km is None or s.strike_deg is None or s.dip_deg is None:
        raise _lacking(s)
    length_km, width_km = _size_km(s)
    given_km = s.hypocentre_km if isinstance(s.hypocentre_km, tuple) else None
    along_km, down_km = given_km or (length_km / 2, width_km / 2)
    require(
        along_km <= length_km and down_km <= width_km,
        f"the hypocentre at {along_km:g}, {down_km:g} km is off the fault of {length_km:.4g} by {width_km:.4g} km",
    )
    counts = _counts(s, length_km, width_km)
    longitude = float(wrapped(s.longitude))
    fault = Fault(s.latitude, longitude, s.depth_km, s.strike_deg % 360, s.dip_deg, length_km, width_km, counts, None)
    if s.anchor == "hypocentre":
        sine = fault.axes[1, 2]
        if down_km * sine > s.depth_km:
            require(not given_km, f"with its hypocentre {down_km:g} km down dip, the fault reaches above the ground")
            down_km = float(s.depth_km / sine)
        latitude, longitude = fault.place(-along_km, -down_km)
        top_km = max(float(s.depth_km - down_km * sine), 0.0)
        fault = replace(fault, latitude=latitude, longitude=longitude, top_km=top_km)
    require(fault.top_km > 0 or s.dip_deg > 0, "a level fault must lie below the ground")
    return replace(fault, hypocentre_km=None if s.hypocentre_km == "random" else (along_km, down_km))


def _lacking(settings: Simulation) -> InputError:
    needed = ("latitude", "longitude", "depth_km", "strike_deg", "dip_deg", "mw")
    names = ", ".join(name for name in needed if getattr(settings, name) is None)
    return InputError(
        f"The source lacks {names}. Give --event with a mechanism, --control FILE, --depth or --mw, "
        "or these keys in the file of --settings."
    )


def _size_km(settings: Simulation) -> Pair:
    if settings.mw is None:
        raise _lacking(settings)
    stretch = ((settings.reference_stress_bar or settings.stress_drop_bar) / settings.stress_drop_bar) ** (1 / 3)
    # A reference stress asks for EXSIM's sizes. Otherwise a small fault shrinks at constant shape and stress drop.
    mw = settings.mw if settings.reference_stress_bar else max(settings.mw, _LEAST_LAW_MW)
    stretch *= 10 ** ((settings.mw - mw) / 2)
    length_km, width_km = (stretch * 10 ** (a + b * mw) for a, b in _SIZE_LAWS[settings.fault_type])
    return settings.length_km or length_km, settings.width_km or width_km


def _counts(settings: Simulation, length_km: float, width_km: float) -> tuple[int, int]:
    slip = None if isinstance(settings.slip, str) else (len(settings.slip[0]), len(settings.slip))
    if settings.subfault_km is None:
        side_km = math.sqrt(length_km * width_km / _SUBFAULTS_BY_DEFAULT)
        # Odd counts put a subfault's centre at the fault's.
        return slip or (int(length_km / side_km) | 1, int(width_km / side_km) | 1)
    along, down = (length_km / settings.subfault_km[0], width_km / settings.subfault_km[1])
    require(max(along, 1) * max(down, 1) <= _MOST_SUBFAULTS, f"the fault has over {_MOST_SUBFAULTS:,} subfaults")
    counts = max(int(along + _ROUNDING), 1), max(int(down + _ROUNDING), 1)
    if slip:
        require(
            slip == counts,
            f"slip has {slip[1]} rows of {slip[0]} weights, the fault {counts[1]} rows of {counts[0]} subfaults",
        )
    return counts
