"""Joining the tables of a bulletin into events."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from datetime import datetime, timedelta

from catalog.formats import idc
from catalog.formats.css3 import solutions
from catalog.formats.css3.joining import Joiner, counted
from catalog.formats.css3.rows import Row
from catalog.formats.css3.stations import Codes
from catalog.formats.css3.table import Index, Table
from catalog.formats.records import (
    Record,
    Remark,
)

_KEYS = {
    "event": ("evid", "prefor"),
    "origin": ("evid", "orid"),
    "arrival": ("arid",),
    "netmag": ("orid", "evid"),
    "stamag": ("orid", "evid"),
    "remark": ("commid",),
} | dict.fromkeys(("origerr", "assoc", "mt", "fplane"), ("orid",))
_WIDEST_GAP = timedelta(minutes=10)  # between origins of one event, where no event row vouches for them


def records(tables: Mapping[str, Table], codes: Codes) -> Iterator[Record]:
    counts: Counter[str] = Counter()
    with ExitStack() as stack:
        indexes = {name: Index(tables[name], keys, stack) for name, keys in _KEYS.items()}
        for index in indexes.values():
            yield from index.build()
        if repeats := indexes["origin"].repeat_count("orid"):
            yield Remark(0, f"origins that repeat an orid: {repeats:,}. Rows that name it go to the first of them")
        for first in indexes["origin"].remaining():
            for evid, event, origins in _events_of(first, indexes["origin"], indexes["event"], counts):
                yield from Joiner(indexes, codes, counts).records(evid, event, origins)
        yield from _loose_picks(indexes["arrival"], codes, counts)
        for name in ("event", "origerr", "assoc", "netmag", "stamag", "mt", "fplane"):
            key = _KEYS[name][0]
            for row in indexes[name].remaining():
                is_repeat = name == "event" and indexes["origin"].places(key, row.count(key))
                cause = "is repeated" if is_repeat else "belongs to no origin that is stored"
                yield tables[name].reject(row, f"{key} {row.text(key)} {cause}")
        counts["remark lines of no event or origin, not stored"] = indexes["remark"].is_taken.count(0)
    if +counts:
        yield Remark(0, idc.listed(counts))


def _loose_picks(arrivals: Index, codes: Codes, counts: Counter[str]) -> Iterator[Record]:
    for row in arrivals.remaining():
        try:
            pick, has_amplitude = counted(solutions.pick(row, codes), counts), row.size("amp") is not None
        except ValueError as error:
            yield arrivals.table.reject(row, str(error))
            continue
        counts["amplitudes of arrivals that belong to no origin, not stored"] += has_amplitude
        yield pick


def _events_of(
    first: Row, origins: Index, events: Index, counts: Counter[str]
) -> Iterator[tuple[int | None, Row | None, list[Row]]]:
    """The evid, event row and origins of this origin's event, or of each if several events have its evid."""
    evid = first.count("evid")
    places = events.places("evid", evid)
    if evid is None or (evid == 0 and not places):
        naming = events.places("prefor", first.count("orid"))
        place = next((each for each in naming if not events.is_taken[each]), None)
        # An event that other origins name by its evid is theirs.
        if place is None or origins.places("evid", events.row(place).count("evid")):
            yield None, None, [first]
        else:
            yield events.row(place).count("evid"), events.taken(place), [first]
        return
    rows = [first, *origins.take("evid", evid)]
    groups = [rows] if len(places) == 1 else _apart_in_time(rows)
    counts["events that repeat the evid of one at another time"] += len(groups) - 1
    by_prefor = {events.row(place).count("prefor"): place for place in reversed(places)}
    for group in groups:
        choices = places if len(groups) == 1 else [by_prefor.pop(row.count("orid"), None) for row in group]
        place = next((each for each in choices if each is not None), None)
        yield evid, None if place is None else events.taken(place), group


def _apart_in_time(rows: list[Row]) -> list[list[Row]]:
    try:
        times = {row.line: row.time("time") for row in rows} if len(rows) > 1 else {}
    except ValueError:
        return [rows]
    numbers: dict[datetime | None, int] = {}
    previous, group = None, 0
    for time in sorted(filter(None, times.values())):
        group += previous is not None and time - previous > _WIDEST_GAP
        numbers[time], previous = group, time
    groups: list[list[Row]] = [[] for _ in range(group + 1)]
    for row in rows:
        groups[numbers.get(times.get(row.line), 0)].append(row)
    return groups
