"""Moment tensor conventions, stated once.

A tensor is (Mrr, Mtt, Mpp, Mrt, Mrp, Mtp) in N m, with r up, theta south and phi east. Axes point
down, with azimuth clockwise from north. Planes follow Aki and Richards: the fault dips to the right of
its strike, and rake is the hanging wall's slip, anticlockwise from the strike. Angles are degrees.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

DYNE_CM_PER_N_M = 1e7
# Axes printed to a degree are up to about 1.5 degrees from square; much more means a wrong digit.
_MOST_SKEW_DEG = 5.0


class Tensor(NamedTuple):
    mrr: float
    mtt: float
    mpp: float
    mrt: float
    mrp: float
    mtp: float


class Axis(NamedTuple):
    azimuth_deg: float
    plunge_deg: float
    value_n_m: float


class Plane(NamedTuple):
    strike_deg: float
    dip_deg: float
    rake_deg: float


@dataclass(frozen=True)
class Decomposition:
    """A tensor's principal axes, and the planes of its best double couple, the steeper first."""

    t: Axis
    b: Axis
    p: Axis
    planes: tuple[Plane, Plane]

    @property
    def m0_n_m(self) -> float:
        return (self.t.value_n_m - self.p.value_n_m) / 2

    @property
    def mw(self) -> float:
        return moment_magnitude(self.m0_n_m)

    @property
    def mw_hanks_kanamori(self) -> float:
        """2/3 log10 M0 - 10.7 with M0 in dyne cm, which gives 0.03 more than IASPEI's rule."""
        return 2 / 3 * math.log10(self.m0_n_m * DYNE_CM_PER_N_M) - 10.7

    @property
    def dc_percent(self) -> float:
        """100 (1 - 2 |B| / max(|T|, |P|)), from the deviatoric eigenvalues."""
        mean = (self.t.value_n_m + self.b.value_n_m + self.p.value_n_m) / 3
        t, b, p = (abs(axis.value_n_m - mean) for axis in (self.t, self.b, self.p))
        return max(0.0, 100 * (1 - 2 * b / max(t, p)))

    @property
    def shares_percent(self) -> tuple[float, float, float]:
        """Double couple, CLVD and isotropic parts of the whole, which add up to 100 but for the last one's sign."""
        mean = (self.t.value_n_m + self.b.value_n_m + self.p.value_n_m) / 3
        isotropic = mean / (abs(mean) + max(self.t.value_n_m - mean, mean - self.p.value_n_m))
        rest = 1 - abs(isotropic)
        return rest * self.dc_percent, rest * (100 - self.dc_percent), 100 * isotropic

    @property
    def fault_type(self) -> str:
        plunges = {"normal": self.p.plunge_deg, "strike-slip": self.b.plunge_deg, "thrust": self.t.plunge_deg}
        return max(plunges, key=plunges.__getitem__)


AXIS_COLUMNS = tuple(f"{axis}_{name}" for axis in "tbp" for name in Axis._fields)


def axis_values(parts: Decomposition) -> tuple[float, ...]:
    return (*parts.t, *parts.b, *parts.p)


def moment_magnitude(m0_n_m: float) -> float:
    """IASPEI's rule, 2/3 (log10 M0 - 9.1)."""
    return 2 / 3 * (math.log10(m0_n_m) - 9.1)


def tensor_from_axes(t: Axis, b: Axis, p: Axis) -> Tensor:
    """Sum of value x axis x axis, after turning rounded axes to the nearest square set.

    Raises ValueError if the axes are far from square or their values are not in order.
    """
    if not (t.value_n_m >= b.value_n_m >= p.value_n_m and t.value_n_m > p.value_n_m):
        raise ValueError("the values of the axes must fall from T through B to P")
    axes = np.column_stack([_north_east_down(axis) for axis in (t, b, p)])
    skew_deg = math.degrees(math.asin(min(1.0, np.abs(axes.T @ axes - np.eye(3)).max())))
    if skew_deg > _MOST_SKEW_DEG:
        raise ValueError(f"the T, B and P axes are {skew_deg:.0f} degrees from being at right angles")
    left, _, right = np.linalg.svd(axes)
    square = left @ right
    return _from_north_east_down((square * [t.value_n_m, b.value_n_m, p.value_n_m]) @ square.T)


def decompose(tensor: Tensor) -> Decomposition:
    rr, tt, pp, rt, rp, tp = tensor
    values, vectors = np.linalg.eigh([[tt, -tp, rt], [-tp, pp, -rp], [rt, -rp, rr]])
    p, b, t = (vector if vector[2] >= 0 else -vector for vector in vectors.T)
    normal, slip = (t + p) / math.sqrt(2), (t - p) / math.sqrt(2)
    steeper, other = sorted([_plane(normal, slip), _plane(slip, normal)], key=lambda plane: -plane.dip_deg)
    return Decomposition(_axis(t, values[2]), _axis(b, values[1]), _axis(p, values[0]), (steeper, other))


def double_couple(plane: Plane, m0_n_m: float = 1.0) -> Tensor:
    """The tensor of slip on this plane."""
    strike, dip, rake = map(math.radians, plane)
    normal = np.array([-math.sin(dip) * math.sin(strike), math.sin(dip) * math.cos(strike), -math.cos(dip)])
    along_strike = np.array([math.cos(strike), math.sin(strike), 0.0])
    slip = math.cos(rake) * along_strike + math.sin(rake) * np.cross(normal, along_strike)
    return _from_north_east_down(m0_n_m * (np.outer(normal, slip) + np.outer(slip, normal)))


def auxiliary_plane(plane: Plane) -> Plane:
    def normal(each: Plane) -> NDArray[np.float64]:
        return _north_east_down(Axis(each.strike_deg - 90, 90 - each.dip_deg, 0))

    return min(decompose(double_couple(plane)).planes, key=lambda each: abs(normal(each) @ normal(plane)))


def kagan_angle_deg(one: Tensor, other: Tensor) -> float:
    """The least rotation that turns one best double couple into the other (Kagan 1991), from 0 to 120."""

    def frame(tensor: Tensor) -> NDArray[np.float64]:
        parts = decompose(tensor)
        t, p = _north_east_down(parts.t), _north_east_down(parts.p)
        return np.array([t, p, np.cross(t, p)])

    t, p, b = (frame(one) * frame(other)).sum(axis=1)
    trace = max(t + p + b, t - p - b, p - t - b, b - t - p)
    return math.degrees(math.acos(min(1.0, (trace - 1) / 2)))


def _from_north_east_down(m: NDArray[np.float64]) -> Tensor:
    return Tensor(*map(float, (m[2, 2], m[0, 0], m[1, 1], m[0, 2], -m[1, 2], -m[0, 1])))


def _north_east_down(axis: Axis) -> NDArray[np.float64]:
    azimuth, plunge = math.radians(axis.azimuth_deg), math.radians(axis.plunge_deg)
    return np.array([math.cos(plunge) * math.cos(azimuth), math.cos(plunge) * math.sin(azimuth), math.sin(plunge)])


def _axis(vector: NDArray[np.float64], value_n_m: float) -> Axis:
    north, east, down = vector
    plunge = math.atan2(down, math.hypot(north, east))
    return Axis(math.degrees(math.atan2(east, north)) % 360, math.degrees(plunge), float(value_n_m))


def _plane(normal: NDArray[np.float64], slip: NDArray[np.float64]) -> Plane:
    if normal[2] > 0:  # the normal points up, into the hanging wall
        normal, slip = -normal, -slip
    strike = math.atan2(-normal[0], normal[1])
    dip = math.atan2(math.hypot(normal[0], normal[1]), -normal[2])
    along_strike = np.array([math.cos(strike), math.sin(strike), 0.0])
    rake = math.atan2(slip @ np.cross(normal, along_strike), slip @ along_strike)
    return Plane(math.degrees(strike) % 360, math.degrees(dip), math.degrees(rake))
