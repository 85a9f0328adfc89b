"""What readers yield. Each record carries the line that it came from."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple, TypeAlias

from catalog.tensors import Tensor


class Origin(NamedTuple):
    time: datetime
    latitude: float
    longitude: float
    depth_km: float | None
    kind: str = "hypocentre"
    time_precision_s: float | None = None
    horizontal_error_km: float | None = None
    depth_error_km: float | None = None
    rms_s: float | None = None
    comment: str | None = None


class Magnitude(NamedTuple):
    magnitude: float
    magnitude_type: str | None = None


class Mechanism(NamedTuple):
    tensor: Tensor
    station_count: int | None = None


class Pick(NamedTuple):
    line: int
    network: str | None
    station: str
    phase: str
    time: datetime
    weight: float


class Event(NamedTuple):
    """What one file says of one earthquake."""

    line: int
    outside_id: str
    origin: Origin
    magnitude: Magnitude | None = None
    picks: Sequence[Pick] = ()
    mechanism: Mechanism | None = None


class Station(NamedTuple):
    line: int
    network: str | None
    station: str
    latitude: float
    longitude: float
    elevation_m: float | None


class DifferentialTime(NamedTuple):
    line: int
    station: str
    phase: str
    dt_s: float
    travel_time1_s: float | None
    weight: float


class Pair(NamedTuple):
    line: int
    kind: str
    outside_id1: str
    outside_id2: str
    origin_time_correction_s: float | None
    times: Sequence[DifferentialTime] = ()


class Layer(NamedTuple):
    top_km: float
    vp_km_s: float
    vs_km_s: float
    density_g_cm3: float | None = None
    qp: float | None = None
    qs: float | None = None


class Model(NamedTuple):
    layers: Sequence[Layer]


class Reject(NamedTuple):
    """A line that cannot be stored. `what` is the plural of what it should have held."""

    line: int
    text: str
    reason: str
    what: str


class Remark(NamedTuple):
    """Something that the user should know about a line that was stored."""

    line: int
    message: str


Record: TypeAlias = Event | Station | Pair | Model | Reject | Remark
