"""What a grid search finds beyond its best tensor."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from analysis.arrays import Floats
from analysis.moment_tensor.bands import Band
from analysis.moment_tensor.results import Outcome


class FirstMotion(NamedTuple):
    """Signs are 1 for up and -1 for down. One from a weight file has no pick_id."""

    pick_id: int | None
    network: str | None
    station: str
    distance_km: float
    azimuth_deg: float
    polarity: int
    takeoff_deg: float = 0.0
    predicted_polarity: int = 0


@dataclass(frozen=True)
class Spread:
    """`summary`, `cells` and `samples` have the columns of tensor_searches, tensor_source_types and tensor_samples."""

    summary: dict[str, Any]
    cells: dict[str, Floats]
    samples: dict[str, Floats]


@dataclass(frozen=True)
class Searched(Outcome):
    body_band: Band | None = None
    spread: Spread | None = None
    motions: Sequence[FirstMotion] = ()
    pick_ids: Sequence[int] = ()
