"""What to ask a service for, in the parameters of the FDSN specification. Nothing here connects to one."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime, timedelta
from fnmatch import fnmatchcase
from itertools import product
from typing import NamedTuple
from urllib.parse import urlencode

from catalog.errors import InputError
from catalog.queries.selection import Selection

_log = logging.getLogger("hypobase")

_PATTERNS = re.compile(r"[\w*?-]+(,[\w*?-]+)*", re.ASCII)
_CODE = re.compile(r"[\w-]+", re.ASCII)
_NO_LOCATION = "--"
_STATIONS_PER_QUERY = 50  # keeps a URL far below the 2,000 bytes that services must take
FIRST_RECORDINGS = datetime(1900, 1, 1, tzinfo=UTC)
# A year of fewer digits is refused by some servers' date types, and read as a two-digit year by others.
EARLIEST_EVENTS = datetime(1000, 1, 1, tzinfo=UTC)
_ORIGIN_SCATTER = timedelta(hours=1)  # a service may select an event by another of its origins


@dataclass(frozen=True, kw_only=True)
class Codes:
    """SEED codes. Each may be a list with commas and may hold `*` and `?`; `--` is the empty location."""

    network: str | None = None
    station: str | None = None
    location: str | None = None
    channel: str | None = None

    def __post_init__(self) -> None:
        if self.location == "":
            object.__setattr__(self, "location", _NO_LOCATION)
        for name, patterns in self._given().items():
            if not _PATTERNS.fullmatch(patterns):
                raise InputError(f"The {name} {patterns!r} is not a list of codes. Write one such as BH?,HHZ.")

    def _given(self) -> dict[str, str]:
        return {name: patterns for name, patterns in asdict(self).items() if patterns is not None}


ANY_CODES = Codes()


class Epoch(NamedTuple):
    """A channel of the catalog, or with no `channel` a station of which it knows none."""

    network: str | None
    station: str
    location: str | None
    channel: str | None
    start_time: datetime | None
    end_time: datetime | None


@dataclass(frozen=True)
class Query:
    kind: str  # event, station or dataselect
    parameters: Mapping[str, object]
    start: datetime | None = None
    end: datetime | None = None
    is_start_implied: bool = False  # the user gave none
    suspected_limit: int | None = None  # the count of events in the reply to a longer span, which may have been cut

    @property
    def is_by_id(self) -> bool:
        return "eventid" in self.parameters

    def encoded(self) -> str:
        times = {
            name: time.astimezone(UTC).replace(tzinfo=None).isoformat()
            for name, time in (("starttime", self.start), ("endtime", self.end))
            if time
        }
        # The specification allows no exponent in a number.
        parameters = {
            name: f"{value:.8f}".rstrip("0").rstrip(".") if isinstance(value, float) else value
            for name, value in self.parameters.items()
            if value is not None
        }
        return urlencode(times | parameters, safe=":,*")

    def halves(self, at: datetime | None = None) -> list["Query"]:
        """The same request in two spans of time; none if it cannot be cut further. Open ends stay open.

        They meet near the time `at` if that is inside the span, and otherwise in its middle.
        """
        start, end = self.start or FIRST_RECORDINGS, self.end or datetime.now(UTC)
        if self.is_by_id or end - start < timedelta(seconds=2):
            return []
        middle = at and at.replace(microsecond=0)
        if not (middle and start < middle < end):
            middle = (start + (end - start) / 2).replace(microsecond=0)
        return [replace(self, end=middle), replace(self, start=middle, is_start_implied=False)]

    def spans(self, times: Iterable[datetime]) -> bool:
        """Whether all these origin times fit the request's span of time."""
        return all(max((self.start or time) - time, time - (self.end or time)) <= _ORIGIN_SCATTER for time in times)

    def stations(self) -> list[tuple[str, str]]:
        """Each network and station, or pattern of them, that the request names."""
        return list(product(self._codes("network"), self._codes("station")))

    def parts_by_code(self) -> list["Query"]:
        """The same request for each of its networks, or else for each of its stations; none if it has one of each."""
        for name in ("network", "station"):
            codes = self._codes(name)
            # A code with a minus excludes, and has a meaning only in its list.
            if len(codes) > 1 and not any(code.startswith("-") for code in codes):
                return [replace(self, parameters={**self.parameters, name: code}) for code in codes]
        return []

    def _codes(self, name: str) -> list[str]:
        return str(self.parameters.get(name, "*")).split(",")


def event_queries(selection: Selection, arrivals: bool) -> list[Query]:
    extras = {"includearrivals": "true" if arrivals else None}
    _require_only(selection, "events", "start", "end", "bbox", "min_magnitude", "min_depth_km", "max_depth_km")
    if selection.events is not None:
        if replace(selection, events=None) != Selection():
            raise InputError("A service takes an event's id only by itself. Leave out --event or the other limits.")
        return [Query("event", {"eventid": each, **extras}) for each in dict.fromkeys(selection.events)]
    if selection == Selection():
        raise InputError("That would ask for every event. Give --start, --end, --bbox, --min-magnitude or --event.")
    limits = {
        "minmagnitude": selection.min_magnitude,
        "mindepth": selection.min_depth_km,
        "maxdepth": selection.max_depth_km,
    }
    start, end = _span(selection)
    # A request without a start means the last 30 days to the USGS, and not all time.
    earliest = EARLIEST_EVENTS if end is None or end > EARLIEST_EVENTS else datetime.min.replace(tzinfo=UTC)
    return [
        Query("event", {**box, **limits, **extras}, start or earliest, end, is_start_implied=start is None)
        for box in _boxes(selection)
    ]


def station_queries(codes: Codes, selection: Selection) -> list[Query]:
    _require_only(selection, "start", "end", "bbox")
    if not (codes.network or codes.station or selection.bbox):
        raise InputError("That would ask for every station. Give --network, --station or --bbox.")
    return [
        Query("station", {**codes._given(), **box, "level": "response"}, *_span(selection)) for box in _boxes(selection)
    ]


def windows(times: Iterable[datetime], before_s: float, after_s: float) -> list[tuple[datetime, datetime]]:
    """Windows that overlap are joined, so that no sample is fetched twice."""
    joined: list[tuple[datetime, datetime]] = []
    for time in sorted(times):
        if time < FIRST_RECORDINGS:
            continue
        start, end = time - timedelta(seconds=before_s), time + timedelta(seconds=after_s)
        joined.append((joined.pop()[0] if joined and start <= joined[-1][1] else start, end))
    return joined


def usable_epochs(epochs: Sequence[Epoch], codes: Codes) -> list[Epoch]:
    """Those that fit the codes. Without its network, a station's code could fetch another station's records."""
    named = [each for each in epochs if each.network and all(_CODE.fullmatch(code) for code in each[:4] if code)]
    if unnamed := {each[:2] for each in epochs} - {each[:2] for each in named}:
        _log.warning("Stations passed over for lack of a network code or of SEED codes: %d.", len(unnamed))

    def fits(code: str, patterns: str | None) -> bool:
        return any(fnmatchcase(code.upper(), pattern) for pattern in (patterns or "*").upper().split(","))

    return [
        each
        for each in named
        if each.channel is None
        or (fits(each.location or _NO_LOCATION, codes.location) and fits(each.channel, codes.channel))
    ]


def waveform_queries(start: datetime, end: datetime, epochs: Sequence[Epoch], codes: Codes) -> Iterator[Query]:
    """Stations with the same channels share a request, so that its URL alone says what was fetched."""
    channels: dict[tuple[str | None, str, str], set[str]] = defaultdict(set)
    for each in epochs:
        if (each.start_time or start) <= end and (each.end_time or end) >= start:
            location = (each.location or _NO_LOCATION) if each.channel else (codes.location or "*")
            channels[each.network, each.station, location].add(each.channel or codes.channel or "*")
    stations: dict[tuple[str | None, str, str], list[str]] = defaultdict(list)
    for (network, station, location), names in channels.items():
        stations[network, location, ",".join(sorted(names))].append(station)
    for (network, location, channel), alike in stations.items():
        for first in range(0, len(alike), _STATIONS_PER_QUERY):
            station = ",".join(alike[first : first + _STATIONS_PER_QUERY])
            chosen = Codes(network=network, station=station, location=location, channel=channel)
            yield Query("dataselect", chosen._given(), start, end)


def _require_only(selection: Selection, *names: str) -> None:
    if others := [name for name, value in vars(selection).items() if name not in names and value not in (None, ())]:
        raise InputError(f"This service cannot select by {', '.join(others)}. Use only {', '.join(names)}.")


def _span(selection: Selection) -> tuple[datetime | None, datetime | None]:
    start, end = selection.start, selection.end
    assert not isinstance(start, str) and not isinstance(end, str)  # a Selection parses them
    return start, end


def _boxes(selection: Selection) -> list[dict[str, float]]:
    """Two for a box across the 180th meridian, which services treat each in their own way."""
    if not selection.bbox:
        return [{}]
    west, east, south, north = map(float, selection.bbox)
    width = east - west + 360 * (east < west)
    west = west - 360 if west >= 180 else west
    east = west + width
    spans = (
        [(-180.0, 180.0)] if width >= 360 else [(west, east)] if east <= 180 else [(west, 180.0), (-180.0, east - 360)]
    )
    return [
        {"minlatitude": south, "maxlatitude": north, "minlongitude": low, "maxlongitude": high} for low, high in spans
    ]
