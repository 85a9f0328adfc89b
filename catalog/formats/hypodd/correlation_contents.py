"""What the writer of dt.cc is given, beyond the contents that every writer has."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from typing import NamedTuple, Protocol, TypeAlias

from catalog.formats.records import Contents

# Takes a network, a station code and a time, and gives the station's name in the export.
# It raises ValueError with the reason if that station's readings must be left out.
StationNamer: TypeAlias = Callable[[str | None, str, datetime], str]


class CorrelationTime(NamedTuple):
    station: str  # its name in the export
    wave: str  # P or S
    dt_s: float  # the first event's travel time minus the second's, each counted from its exported origin
    weight: float


class CorrelatedPair(NamedTuple):
    event_ids: tuple[int, int]
    labels: tuple[str | None, str | None]
    times: Sequence[CorrelationTime]


class CorrelationContents(Contents, Protocol):
    def correlated_pairs(self, name_station: StationNamer, left_out: Counter[str]) -> Iterator[CorrelatedPair]:
        """Each pair of events with a time, place and depth once, with one time for each station and wave.

        All other stored times of the selection are counted in `left_out`, under a phrase that gives the reason.
        """
