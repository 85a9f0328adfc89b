"""What the analyses return. The subclasses add what only their figures need."""

from dataclasses import dataclass

import pandas as pd

from analysis.arrays import Floats
from analysis.tectonics.contours import Contour
from analysis.tectonics.planes import Attitude, FittedPlane
from analysis.tectonics.surfaces import Surface


@dataclass(frozen=True, eq=False)
class Findings:
    """The command's table, that of `--each`, and the runs that stored the mechanisms, origins and grid behind them."""

    summary: pd.DataFrame
    events: pd.DataFrame
    run_ids: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Dips(Findings):
    detachment_dip_deg: float | None


@dataclass(frozen=True, eq=False)
class Azimuths(Findings):
    max_plunge_deg: float


@dataclass(frozen=True, eq=False)
class Front(Findings):
    level_m: float
    contours: dict[float, Contour]  # by the filter's width, km


@dataclass(frozen=True, eq=False)
class Cluster(Findings):
    fit: FittedPlane | None
    offsets_km: Floats  # east, north and down from the centre
    means: tuple[Attitude, ...]
    nodal_planes_deg: Floats


@dataclass(frozen=True, eq=False)
class Reactivation(Findings):
    """Its figure needs only the tables."""


@dataclass(frozen=True, eq=False)
class Gradient(Findings):
    slope: Surface
    name: str
    unit: str
