"""What passes between loading, measuring and storing."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

_COMPONENTS = {"Z": "vertical"} | dict.fromkeys("NE12RT", "horizontal")


class Source(NamedTuple):
    """An event at the origin that is used, with its preferred magnitude."""

    event_id: int
    label: str
    origin_id: int | None
    time: datetime | None
    latitude: float | None
    longitude: float | None
    depth_km: float | None
    time_precision_s: float | None
    magnitude: float | None
    magnitude_type: str | None


class Site(NamedTuple):
    code: str
    latitude: float
    longitude: float
    elevation_m: float | None

    @property
    def identity(self) -> tuple[str, int, int]:
        """Files name one station with and without its network, and far-off stations can share a code."""
        return self.code, round(self.latitude * 10), round(self.longitude * 10)


class Measurement(NamedTuple):
    period_s: float
    time: datetime
    signal_to_noise: float | None


class Reading(NamedTuple):
    """A Wood-Anderson amplitude: a stored one, which has an id, or one that is measured now."""

    event_id: int
    network: str | None
    station: str
    location: str | None
    channel: str | None
    site: Site
    amplitude_nm: float
    amplitude_id: int | None
    measurement: Measurement | None = None


@dataclass
class Ledger:
    """The rows that were read by table, the readings that were skipped by event and reason, and cautions."""

    read: defaultdict[str, set[int]] = field(default_factory=lambda: defaultdict(set))
    skipped: defaultdict[int, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    cautions: Counter[str] = field(default_factory=Counter)

    def skip(self, event_id: int, reason: str) -> None:
        self.skipped[event_id][reason] += 1


def component_of(letter: str) -> str | None:
    """Whether the last letter of a channel's code says vertical or horizontal."""
    return _COMPONENTS.get(letter)
