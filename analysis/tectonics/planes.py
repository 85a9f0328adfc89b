"""The plane through a cloud of points, and the mean planes of mechanisms. Vectors are east, north and down."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from analysis.arrays import Floats
from catalog.errors import AnalysisError
from catalog.tensors import Plane, Tensor, decompose, double_couple

FEWEST_POINTS = 6
_LEAST_WIDTH_PER_THICKNESS = 2.0
_CHI_SQUARED_99 = 9.21  # of two degrees of freedom
_LEAST_SPREAD_KM = 1e-4


@dataclass(frozen=True)
class Attitude:
    """A plane with its standard errors. A fit to points has no rake, which is then NaN."""

    strike_deg: float
    dip_deg: float
    rake_deg: float
    strike_error_deg: float
    dip_error_deg: float

    @property
    def pole(self) -> Floats:
        return poles(self.strike_deg, self.dip_deg)

    @property
    def frame(self) -> Floats:
        """Rows along the strike, down the dip, and out of the plane into the hanging wall."""
        strike = math.radians(self.strike_deg)
        along = np.array([math.sin(strike), math.cos(strike), 0.0])
        return np.array([along, np.cross(self.pole, along), self.pole])


@dataclass(frozen=True)
class FittedPlane:
    """`spreads_km` are the standard deviations along the cloud's three axes, of which the last is the misfit."""

    attitude: Attitude
    centre_km: Floats
    spreads_km: Floats
    is_planar: bool


def poles(strike_deg: ArrayLike, dip_deg: ArrayLike) -> Floats:
    """Upward unit normals, along the last axis."""
    strike, dip = np.radians(strike_deg), np.radians(dip_deg)
    return np.stack([np.sin(dip) * np.cos(strike), -np.sin(dip) * np.sin(strike), -np.cos(dip)], axis=-1)


def apart_deg(normals: Floats, pole: Floats) -> Floats:
    """The angles between planes, from 0 to 90."""
    return np.asarray(np.degrees(np.arccos(np.minimum(np.abs(normals @ pole), 1))))


def fitted_plane(points_km: Floats) -> FittedPlane:
    """The plane of least squared perpendicular distance, with errors from leaving out each point in turn.

    The cloud is planar if it is twice as wide as it is thick, and a rod would differ so much in about 1 % of samples.
    """
    count, centre_km = len(points_km), points_km.mean(axis=0)
    offsets = points_km - centre_km
    scatter = offsets.T @ offsets
    squares, axes = np.linalg.eigh(scatter)
    spreads_km = np.sqrt(np.maximum(squares[::-1], 0) / (count - 1))
    _, width_km, thickness_km = spreads_km
    if width_km < _LEAST_SPREAD_KM:
        raise AnalysisError("The hypocentres lie on one point or one line, so any plane fits. Select more events.")
    pole = axes[:, 0] if axes[2, 0] <= 0 else -axes[:, 0]
    without_each = scatter - count / (count - 1) * offsets[:, :, None] * offsets[:, None, :]
    trials = np.linalg.eigh(without_each)[1][:, :, 0]
    plane = Plane(math.degrees(math.atan2(-pole[1], pole[0])) % 360, math.degrees(math.acos(min(-pole[2], 1))), np.nan)
    ratio = width_km / max(thickness_km, 1e-9)
    is_planar = (
        ratio >= _LEAST_WIDTH_PER_THICKNESS and 2 * (count - 3) * math.log((ratio + 1 / ratio) / 2) > _CHI_SQUARED_99
    )
    return FittedPlane(_with_errors(plane, trials, math.sqrt(count - 1)), centre_km, spreads_km, bool(is_planar))


def mean_planes(planes_deg: Floats) -> tuple[Attitude, ...]:
    """Both planes, the shallower first, of the sum of double couples of one size; none if they cancel.

    `planes_deg` is by mechanism, nodal plane, and strike, dip and rake. A sum of tensors needs no choice between a
    mechanism's planes, and has no trouble where angles wrap. The errors come from the scatter of the nearer planes.
    """
    count = len(planes_deg)
    mean = decompose(Tensor(*np.mean([double_couple(Plane(*first)) for first, _ in planes_deg], axis=0)))
    if mean.m0_n_m < 1e-6:
        return ()
    normals, found = poles(planes_deg[..., 0], planes_deg[..., 1]), []
    for plane in reversed(mean.planes):
        nearer = apart_deg(normals, poles(plane.strike_deg, plane.dip_deg)).argmin(axis=1)
        scale = 1 / math.sqrt(count - 1) if count > 1 else math.nan
        found.append(_with_errors(plane, normals[np.arange(count), nearer], scale))
    return tuple(found)


def _with_errors(plane: Plane, normals: Floats, scale: float) -> Attitude:
    """Errors are `scale` times the scatter of the normals, taken about the pole so that 90 degrees is no edge."""
    along, down, out = Attitude(*plane, 0, 0).frame @ normals.T
    side = np.where(out < 0, -1, 1)
    across_deg, dip_error_deg = (
        scale * math.degrees(np.arctan2(side * part, np.abs(out)).std()) for part in (along, down)
    )
    strike_error_deg = across_deg / max(math.sin(math.radians(plane.dip_deg)), 1e-9)
    return Attitude(*plane, min(strike_error_deg, 180.0), min(dip_error_deg, 90.0))
