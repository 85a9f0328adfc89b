"""The space of moment tensors, after Tape and Tape (2012, 2013, 2015), for many tensors at once.

A tensor is a vector here: Mrr, Mtt, Mpp, and root 2 times Mrt, Mrp, Mtp, so that lengths and angles are those of
the matrices. Its source type is a longitude and latitude on the lune, or a point (v, w) of a rectangle on which
evenly spread tensors fall evenly. A frame has the T, B and P axes as its columns, in up, south and east.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial.transform import Rotation

from analysis.arrays import Floats, Integers

TO_TENSOR = np.array([1, 1, 1, *[math.sqrt(0.5)] * 3])
ISOTROPIC = np.array([1, 1, 1, 0, 0, 0]) / math.sqrt(3)
MOST_V, MOST_W = 1 / 3, 3 * math.pi / 8

_ROWS, _COLUMNS = np.array([0, 1, 2, 0, 0, 1]), np.array([0, 1, 2, 1, 2, 2])
# The directions of the eigenvalues at longitude 0 and 90 degrees, and at the top.
_LUNE_AXES = np.array([[1, 0, -1], [-1, 2, -1], [1, 1, 1]]) / np.sqrt([[2], [6], [3]])
_LATITUDES = np.linspace(-math.pi / 2, math.pi / 2, 20_001)
# Multiples of these fill a cube more evenly than random points do.
_STRIDES = 1.2207440846057596 ** -np.arange(1.0, 4)


@dataclass(frozen=True)
class Space:
    """Source types as cells of equal size in (v, w). The counts are odd, so the double couple is a cell's centre."""

    columns: int
    rows: int

    @classmethod
    def named(cls, name: str) -> Self:
        return cls(*{"full": (19, 35), "deviatoric": (19, 1), "dc": (1, 1)}[name])

    def __len__(self) -> int:
        return self.columns * self.rows

    @property
    def is_free(self) -> Floats:
        """1 for each of v and w that may vary."""
        return np.array([self.columns > 1, self.rows > 1], float)

    @property
    def basis(self) -> Floats:
        """Orthonormal rows that span its tensors."""
        return np.eye(6) if self.rows > 1 else np.asarray(np.linalg.svd(ISOTROPIC[None])[2][1:])

    def points(self, offsets: Floats | float = 0.0) -> Floats:
        """v and w of each cell's centre, or of a point that is off it by shares of a cell."""
        row, column = np.divmod(np.arange(len(self)), self.columns)
        places = np.column_stack([column, row]) + 0.5 + offsets * self.is_free
        return np.asarray((2 * places / [self.columns, self.rows] - 1) * [MOST_V, MOST_W])

    def cell_of(self, vectors: Floats) -> Integers:
        longitude, latitude = lune_position(eigenvalues(vectors))
        shares = (np.sin(3 * longitude) + 1) / 2, (w_of(latitude) / MOST_W + 1) / 2
        column, row = (
            np.minimum((share * count).astype(np.int64), count - 1)
            for share, count in zip(shares, (self.columns, self.rows), strict=True)
        )
        return np.asarray(row * self.columns + column)


def w_of(latitude: Floats) -> Floats:
    return np.asarray(0.75 * latitude + np.sin(2 * latitude) / 2 + np.sin(4 * latitude) / 16)


def position_of(points: Floats) -> Floats:
    """Longitude and latitude in radians, along the last axis, of v and w."""
    latitude = np.interp(points[..., 1], w_of(_LATITUDES), _LATITUDES)
    return np.stack([np.arcsin(3 * points[..., 0]) / 3, np.where(points[..., 1] == 0, 0, latitude)], axis=-1)


def source_type(positions: Floats) -> Floats:
    """The eigenvalues at each longitude and latitude, falling and of unit length."""
    longitude, latitude = positions[..., 0], positions[..., 1]
    parts = np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)
    return np.asarray(np.stack(parts, axis=-1) @ _LUNE_AXES)


def lune_position(values: Floats) -> tuple[Floats, Floats]:
    across, along, up = np.moveaxis(values @ _LUNE_AXES.T, -1, 0)
    return np.clip(np.arctan2(along, across), -math.pi / 6, math.pi / 6), np.arctan2(up, np.hypot(across, along))


def even_frames(numbers: Integers) -> Floats:
    """Members of an endless sequence that is even in strike, in the cosine of dip, and in rake."""
    turn, height, slip = ((0.5 + numbers[:, None] * _STRIDES) % 1).T
    strike, rake, across = math.tau * turn, math.pi * (slip - 0.5), np.sqrt(1 - height**2)
    normal = np.column_stack([height, across * np.sin(strike), across * np.cos(strike)])
    along = np.column_stack([0 * strike, -np.cos(strike), np.sin(strike)])
    slipping = np.cos(rake)[:, None] * along + np.sin(rake)[:, None] * np.cross(normal, along)
    t, p = (normal + slipping) / math.sqrt(2), (normal - slipping) / math.sqrt(2)
    return np.stack([t, np.cross(p, t), p], axis=-1)


def dipoles(frames: Floats) -> Floats:
    """The vector of a unit dipole along each axis: by frame, element and axis."""
    return np.asarray(frames[..., _ROWS, :] * frames[..., _COLUMNS, :] / TO_TENSOR[:, None])


def vectors_of(values: Floats, frames: Floats) -> Floats:
    return np.asarray((dipoles(frames) @ values[..., None])[..., 0])


def matrices(vectors: Floats) -> Floats:
    return np.asarray((vectors * TO_TENSOR)[..., [[0, 3, 4], [3, 1, 5], [4, 5, 2]]])


def eigenvalues(vectors: Floats) -> Floats:
    return np.asarray(np.linalg.eigvalsh(matrices(vectors))[..., ::-1])


def frames_of(vectors: Floats) -> Floats:
    return np.asarray(np.linalg.eigh(matrices(vectors))[1][..., ::-1])


def rotations(turns: Floats) -> Floats:
    """Matrices for turns about their own directions, in radians."""
    return np.asarray(Rotation.from_rotvec(turns.reshape(-1, 3)).as_matrix().reshape(*turns.shape, 3))


def turned(vectors: Floats, turns: Floats) -> Floats:
    by = rotations(turns)
    return np.asarray((by @ matrices(vectors) @ by.swapaxes(-1, -2))[..., _ROWS, _COLUMNS] / TO_TENSOR)


def source_models(values: Floats) -> dict[str, Floats]:
    """Lune position, crack plus double couple, and the classical model of oblique slip, in degrees."""
    first, middle, last = np.moveaxis(values / np.linalg.norm(values, axis=-1, keepdims=True), -1, 0)
    longitude, latitude = lune_position(values)
    bend = first - 2 * middle + last
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            "lune_longitude_deg": np.degrees(longitude),
            "lune_latitude_deg": np.degrees(latitude),
            "phi_deg": np.degrees(np.arctan2(bend, math.sqrt(2) * (first + middle + last))),
            "zeta_deg": np.degrees(np.arccos(np.sqrt(np.clip(2 * (first - middle) * (middle - last), 0, 1)))),
            "alpha_deg": np.degrees(np.arccos(np.clip(bend / (first - last), -1, 1))),
            # A double couple is slip in any rock.
            "poisson_ratio": np.where(np.abs(first + last) > 1e-6, middle / (first + last), np.nan),
        }
