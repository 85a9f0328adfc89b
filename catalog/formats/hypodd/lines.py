"""hypoDD's phase, event, station, dt.ct and dt.cc files (Waldhauser 2001)."""

from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from functools import lru_cache
from typing import TypeVar

from catalog.formats import fields as f
from catalog.formats.records import (
    DifferentialTime,
    Event,
    Magnitude,
    Origin,
    Pair,
    Pick,
    Record,
    Reject,
    Remark,
    Station,
)
from catalog.formats.source import Lines

_Head = TypeVar("_Head")
_Member = TypeVar("_Member")

_LONGEST_TRAVEL_TIME_S = 7200
_UNKNOWN_CORRECTION_S = -999


def read_phases(lines: Lines) -> Iterator[Record]:
    """`# yr mo dy hr mn sec lat lon depth mag eh ez rms id`, then `station travel_time weight phase`."""

    def events() -> Iterator[Record]:
        for block in _blocks(lines, _phase_header, _pick, "events", "picks"):
            if isinstance(block, Reject):
                yield block
            else:
                yield (event := block[0]._replace(picks=block[1]))
                yield from _doubts(event)

    return _without_placeholder_magnitudes(events)


def read_events(lines: Lines) -> Iterator[Record]:
    """`yyyymmdd hhmmsscc lat lon depth mag eh ez rms id`."""
    return _without_placeholder_magnitudes(lambda: _single_lines(lines, _event_line, "events"))


def read_stations(lines: Lines) -> Iterator[Record]:
    """`station lat lon [elevation_m]`. A second, different position for one code is set aside."""
    first: dict[str, Station] = {}

    def station(line: int, fields: list[str]) -> Station:
        record = _station_line(line, fields)
        earlier = first.setdefault(record.station, record)
        if earlier[1:] != record[1:]:
            raise ValueError(f"line {earlier.line} gives station {record.station} other coordinates")
        return record

    return _single_lines(lines, station, "stations")


def read_catalog_times(lines: Lines) -> Iterator[Record]:
    """`# id1 id2`, then `station t1 t2 weight phase`."""
    return _pairs(lines, _catalog_pair, _catalog_time)


def read_correlation_times(lines: Lines) -> Iterator[Record]:
    """`# id1 id2 otc`, then `station dt weight phase`."""
    return _pairs(lines, _correlation_pair, _correlation_time)


def event_id(field: str) -> str:
    """hypoDD's ids are integers, so 007 is 7. Other ids are kept as they are."""
    return str(int(field)) if field.isdecimal() and len(field) < 20 else f.code(field, "event id")


def _doubts(event: Event) -> Iterator[Remark]:
    """What can be stored, but is more often a placeholder or the sign of a lost header."""
    if event.origin.latitude == event.origin.longitude == 0:
        yield Remark(event.line, "latitude and longitude are both 0, which may stand for an unknown place")
    times: dict[tuple[str, str], Pick] = {}
    for pick in event.picks:
        first = times.setdefault((pick.station, pick.phase), pick)
        if first.time != pick.time:
            yield Remark(pick.line, f"line {first.line} gives this event another {pick.phase} time at {pick.station}")
        if pick.time < event.origin.time:
            yield Remark(pick.line, "the travel time is negative")


def _is_title(fields: list[str]) -> bool:
    """Column names or a remark. A damaged header is not one: its picks would join the event before."""
    return not fields or (not fields[0][0].isdigit() and sum(map(f.is_number, fields)) < len(fields) / 2)


def _is_column_names(fields: list[str]) -> bool:
    return fields[0].lower().rstrip("1").strip("_") in ("id", "cusp", "evid", "event") and fields[1].endswith("2")


def _single_lines(lines: Lines, parse: Callable[[int, list[str]], Record], what: str) -> Iterator[Record]:
    started = False
    for line, text in lines:
        fields = f.split(text)
        if not fields or fields[0][0] in "#*" or not (started or any(map(f.is_number, fields))):
            continue
        started = True
        try:
            yield parse(line, fields)
        except ValueError as error:
            yield Reject(line, text, str(error), what)


def _blocks(
    lines: Lines,
    parse_head: Callable[[int, list[str]], _Head],
    parse_member: Callable[[int, list[str], _Head], _Member],
    heads: str,
    members: str,
) -> Iterator[Reject | tuple[_Head, list[_Member]]]:
    """Yield each `#` line with the lines under it. Lines under a bad header are set aside with it."""
    block: tuple[_Head, list[_Member]] | None = None
    head_line = 0
    orphaned = "no # line comes before it"

    def is_head(fields: list[str]) -> bool:
        try:
            parse_head(0, fields)
        except ValueError:
            return False
        return all(any(map(str.isdigit, field)) for field in fields[:2]) and not _is_column_names(fields)

    for line, text in lines:
        fields = f.split(text)
        if not fields:
            continue
        marked = fields[0][0] == "#"
        if marked or fields[0][0] == "*":
            fields = f.split(text.replace("#", " ").replace("*", " "))
            # The lines under a header that was commented out, or emptied, belong to no block.
            if (not marked and is_head(fields)) or (marked and not fields and block and block[1]):
                if block:
                    yield block
                block, head_line = None, line
                orphaned = f"its header, line {line}, is {'empty' if marked else 'commented out'}"
                continue
            if not marked or _is_commented_member(fields) or (_is_title(fields) and not is_head(fields)):
                continue
        elif not head_line and not any(map(f.is_number, fields)):
            continue
        if marked or _lost_its_mark(fields):
            if block:
                yield block
            block, head_line, orphaned = None, line, f"its header, line {line}, was set aside"
            try:
                if not marked:
                    raise ValueError("this looks like a header, but does not start with #")
                block = (parse_head(line, fields), [])
            except ValueError as error:
                yield Reject(line, text, str(error), heads)
        elif block is None:
            yield Reject(line, text, orphaned, members)
        else:
            try:
                block[1].append(parse_member(line, fields, block[0]))
            except ValueError as error:
                yield Reject(line, text, str(error), members)
    if block:
        yield block


def _is_commented_member(fields: list[str]) -> bool:
    return len(fields) in (4, 5) and fields[-1].isalpha() and not f.is_number(fields[0])


def _lost_its_mark(fields: list[str]) -> bool:
    return len(fields) > 9 or (1 < len(fields) < 4 and fields[0].isdecimal() and fields[1].isdecimal())


def _without_placeholder_magnitudes(read: Callable[[], Iterator[Record]]) -> Iterator[Record]:
    """The format has no blank, so a file whose magnitudes are all 0 has none."""
    measured = any(isinstance(each, Event) and each.magnitude and each.magnitude.magnitude for each in read())
    for record in read():
        yield record._replace(magnitude=None) if isinstance(record, Event) and not measured else record


def _phase_header(line: int, fields: list[str]) -> Event:
    f.expect(fields, "year month day hour minute second lat lon depth mag eh ez rms id")
    names = ("year", "month", "day", "hour", "minute")
    year, month, day, hour, minute = (f.integer(field, name) for field, name in zip(fields, names, strict=False))
    return _event(line, f.utc_time(year, month, day, hour, minute, f.number(fields[5], "second")), fields[6:])


def _event_line(line: int, fields: list[str]) -> Event:
    f.expect(fields, "yyyymmdd hhmmsscc lat lon depth mag eh ez rms id")
    date, clock = f.integer(fields[0], "date", 101, 99991231), f.integer(fields[1], "time", 0, 24609999)
    time = f.utc_time(
        date // 10000, date // 100 % 100, date % 100, clock // 1000000, clock // 10000 % 100, clock % 10000 / 100
    )
    return _event(line, time, fields[2:])


def _event(line: int, time: datetime, fields: list[str]) -> Event:
    latitude, longitude, depth, magnitude, horizontal_error, depth_error, rms, outside_id = fields
    origin = Origin(
        time,
        f.latitude(latitude),
        f.longitude(longitude),
        f.depth_km(depth),
        horizontal_error_km=_positive(horizontal_error, "horizontal error"),
        depth_error_km=_positive(depth_error, "depth error"),
        rms_s=_positive(rms, "rms"),
    )
    size = f.optional_number(magnitude, "magnitude", -9999, 10)
    return Event(line, event_id(outside_id), origin, None if size is None or size <= -9 else Magnitude(size))


def _positive(field: str, name: str) -> float | None:
    """Errors of 0 or less stand for unknown."""
    value = f.optional_number(field, name)
    return value if value is not None and value > 0 else None


def _station_line(line: int, fields: list[str]) -> Station:
    # Words may follow, such as a site's name. Further numbers would mean degrees and minutes.
    if len(fields) < 3 or (len(fields) > 4 and f.is_number(fields[4])):
        f.expect(fields, "station lat lon elevation_m")
    if f.is_number(fields[0]) and "." in fields[0]:
        raise ValueError(f"{fields[0]} is a number, not a station code")
    elevation_m = f.optional_number(fields[3], "elevation (m)", -15000, 9000) if len(fields) > 3 else None
    return Station(line, None, f.code(fields[0], "station"), f.latitude(fields[1]), f.longitude(fields[2]), elevation_m)


# A bulletin repeats a few codes, phases and weights on every line, so each is checked once.
@lru_cache(maxsize=4096)
def _station_code(field: str) -> str:
    return f.code(field, "station")


@lru_cache(maxsize=4096)
def _weight(field: str) -> float:
    return f.number(field, "weight")


@lru_cache(maxsize=4096)
def _phase(field: str) -> str:
    if not field[0].isalpha():
        raise ValueError(f"phase {field!r} does not start with a letter")
    return f.code(field, "phase")


def _seconds(field: str, name: str = "travel time (s)") -> float:
    return f.number(field, name, -_LONGEST_TRAVEL_TIME_S, _LONGEST_TRAVEL_TIME_S)


def _pick(line: int, fields: list[str], event: Event) -> Pick:
    f.expect(fields, "station travel_time weight phase")
    station, travel_time, weight, phase = fields
    time = event.origin.time + timedelta(0, _seconds(travel_time))
    return Pick(line, None, _station_code(station), _phase(phase), time, _weight(weight))


def _pairs(
    lines: Lines,
    parse_pair: Callable[[int, list[str]], Pair],
    parse_time: Callable[[int, list[str], Pair], DifferentialTime],
) -> Iterator[Record]:
    for block in _blocks(lines, parse_pair, parse_time, "event pairs", "differential times"):
        yield block if isinstance(block, Reject) else block[0]._replace(times=block[1])


def _pair(line: int, kind: str, fields: list[str], correction_s: float | None) -> Pair:
    first, second = event_id(fields[0]), event_id(fields[1])
    if first == second:
        raise ValueError(f"event {first} is paired with itself")
    return Pair(line, kind, first, second, correction_s)


def _catalog_pair(line: int, fields: list[str]) -> Pair:
    f.expect(fields, "id1 id2")
    return _pair(line, "ct", fields, 0.0)


def _correlation_pair(line: int, fields: list[str]) -> Pair:
    f.expect(fields, "id1 id2 otc")
    correction_s = _seconds(fields[2], "origin time correction (s)")
    return _pair(line, "cc", fields, None if correction_s == _UNKNOWN_CORRECTION_S else correction_s)


def _catalog_time(line: int, fields: list[str], _: Pair) -> DifferentialTime:
    f.expect(fields, "station t1 t2 weight phase")
    station, first, second, weight, phase = fields
    first_s = _seconds(first)
    dt_s = round(first_s - _seconds(second), 9)
    return DifferentialTime(line, _station_code(station), _phase(phase), dt_s, first_s, _weight(weight))


def _correlation_time(line: int, fields: list[str], _: Pair) -> DifferentialTime:
    f.expect(fields, "station dt weight phase")
    station, dt, weight, phase = fields
    dt_s = _seconds(dt, "differential time (s)")
    return DifferentialTime(line, _station_code(station), _phase(phase), dt_s, None, _weight(weight))
