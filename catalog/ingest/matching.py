"""Find which of a file's events the catalog already has: by id first, and then by nearness."""

import math
from array import array
from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np
from psycopg import sql

from catalog.database import Connection
from catalog.database.arrays import fetch_arrays
from catalog.formats.records import Event
from catalog.ingest import proximity
from catalog.ingest.reports import (
    ID_WINDOW,
    Report,
    describe_difference,
    doubt_by_id,
    is_distinctive,
    is_same_by_id,
    report_of,
)

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_BATCH_EVENTS = 5000
_STORED = "event_id, agency, outside_id, time, time_precision_s, latitude, longitude, magnitude, digest, "
_STORED += "origin_id IS NOT NULL"
# Of the reports with an id, the two before and the two after a time. Each part follows an index.
_NAMESAKES = f"""
    SELECT given.place - 1, r.*
    FROM unnest(%(ids)b::text[], %(times)b::timestamptz[], %(anytime)b::bool[], %(digests)b::bigint[])
         WITH ORDINALITY AS given(outside_id, time, anytime, digest, place),
    LATERAL (
        (SELECT {_STORED} FROM store.reports WHERE outside_id = given.outside_id AND {{files}}
         AND time <= given.time AND time >= given.time - %(window)s ORDER BY time DESC LIMIT 2)
        UNION ALL
        (SELECT {_STORED} FROM store.reports WHERE outside_id = given.outside_id AND {{files}}
         AND time > given.time AND time <= given.time + %(window)s ORDER BY time LIMIT 2)
        UNION ALL
        (SELECT {_STORED} FROM store.reports WHERE given.anytime AND outside_id = given.outside_id AND {{files}}
         LIMIT 2)
        UNION ALL
        (SELECT {_STORED} FROM store.reports WHERE digest = given.digest AND {{files}} LIMIT 1)
    ) r
"""


class Verdict(NamedTuple):
    """The event that a report joins, or else the events that it may be, with the reasons."""

    event_id: int | None = None
    doubts: Sequence[tuple[int, str]] = ()


def namesakes(
    connection: Connection, reports: Sequence[Report], source_file_id: int, *, in_this_file: bool
) -> dict[int, list[tuple[int, Report]]]:
    """By place in `reports`: stored reports with its id or its digest, and their events."""
    # The file's own parts have the highest ids. The cast keeps
    # the planner off the index on files, whose statistics predate this ingest.
    files = f"source_file_id::numeric {'>=' if in_this_file else '<'} {source_file_id:d}"
    parameters = {
        "ids": [each.outside_id for each in reports],
        "times": [each.time for each in reports],
        "anytime": [each.time is None or (not in_this_file and is_distinctive(each.outside_id)) for each in reports],
        "digests": [each.digest for each in reports],
        "window": ID_WINDOW,
    }
    found = defaultdict(list)
    connection.execute("SET LOCAL enable_seqscan = off")
    for place, event_id, *values in connection.execute(_NAMESAKES.format(files=files), parameters, prepare=False):
        found[place].append((event_id, Report(*values)))
    connection.execute("SET LOCAL enable_seqscan = DEFAULT")
    return found


class Matcher:
    """Is shown each event of a file; after `decide` it has a verdict for each, by its place in the file."""

    def __init__(self, connection: Connection, source_file_id: int, agency: str | None) -> None:
        self._connection = connection
        self._source_file_id = source_file_id
        self._agency = agency
        self._waiting: list[Event] = []
        self._event_ids = array("q")
        self._doubts: dict[int, list[tuple[int, str]]] = {}
        # Of the events that no id has settled.
        self._open_places, self._open_digests, self._open_summaries = array("q"), array("q"), array("d")

    def add(self, event: Event) -> None:
        self._waiting.append(event._replace(picks=event.picks if event.origin is None else ()))
        if len(self._waiting) >= _BATCH_EVENTS:
            self._match_ids()

    def verdict(self, place: int) -> Verdict:
        event_id = self._event_ids[place]
        return Verdict(event_id) if event_id else Verdict(None, self._doubts.get(place, ()))

    def decide(self) -> str | None:
        """Returns a warning if the file matches another only after a shift of the clock."""
        self._match_ids()
        if not self._open_places:
            return None
        # Exact repeats would be each other's rivals.
        _, firsts = np.unique(np.frombuffer(self._open_digests, np.int64), return_index=True)
        places = np.frombuffer(self._open_places, np.int64)[firsts].tolist()
        given = np.frombuffer(self._open_summaries).reshape(-1, 5)[firsts]
        stored, event_ids, file_ids = self._stored_around(given)
        free = ~np.isin(event_ids, np.frombuffer(self._event_ids, np.int64))
        if shift := proximity.constant_shift(given, stored, file_ids):
            free &= file_ids != shift[2]  # what fits that file unshifted does so by chance
        decisions = proximity.decide(given, stored[free], event_ids[free])
        rows = np.flatnonzero(free)
        for place, row in decisions.matches.items():
            self._event_ids[places[place]] = event_ids[rows[row]]
        for place, doubts in decisions.doubts.items():
            listed = self._doubts.setdefault(places[place], [])
            for row, why in doubts:
                difference = describe_difference(_as_report(given[place]), _as_report(stored[rows[row]]))
                if all(event_id != event_ids[rows[row]] for event_id, _ in listed):
                    listed.append((int(event_ids[rows[row]]), f"{why}; {difference}"))
        if decisions.matches and not shift:  # a part of the file may be shifted
            left = np.delete(given, list(decisions.matches), axis=0)
            free &= ~np.isin(event_ids, np.frombuffer(self._event_ids, np.int64))
            shift = proximity.constant_shift(left, stored[free], file_ids[free])
        return self._describe_shift(*shift) if shift else None

    def _match_ids(self) -> None:
        reports = [report_of(event, self._agency) for event in self._waiting]
        owners, asked = list(range(len(reports))), list(reports)
        for owner, event in enumerate(self._waiting):
            for alias in event.aliases:
                owners.append(owner)
                asked.append(reports[owner]._replace(agency=alias.agency, outside_id=alias.outside_id, digest=None))
        found = namesakes(self._connection, asked, self._source_file_id, in_this_file=False) if asked else {}
        fits: dict[int, list[tuple[bool, float, int]]] = defaultdict(list)
        for place, candidates in found.items():
            given = asked[place]
            for event_id, stored in candidates:
                repeats = given.digest is not None and given.digest == stored.digest
                if repeats or is_same_by_id(given, stored):
                    lag_s = abs((given.time - stored.time).total_seconds()) if given.time and stored.time else 0
                    fits[owners[place]].append((not repeats, lag_s, event_id))
                elif reason := doubt_by_id(given, stored):
                    listed = self._doubts.setdefault(len(self._event_ids) + owners[place], [])
                    if all(event_id != other for other, _ in listed):
                        listed.append((event_id, reason))
        for owner, report in enumerate(reports):
            if owner not in fits and report.has_origin and report.time:
                self._open_places.append(len(self._event_ids))
                self._open_digests.append(report.digest or 0)
                known = (math.nan if each is None else each for each in report[4:7])
                self._open_summaries.extend((report.time.timestamp(), report.time_precision_s or 0, *known))
            self._event_ids.append(min(fits[owner])[2] if owner in fits else 0)
        self._waiting.clear()

    def _stored_around(self, given: proximity.Summaries) -> tuple[proximity.Summaries, np.ndarray, np.ndarray]:
        margin_s = 2 * proximity.DAY_S
        query = sql.SQL(
            """
            SELECT report_id, event_id, source_file_id, date_part('epoch', time) AS time_s,
                   coalesce(time_precision_s, 0) AS precision_s, coalesce(latitude, 'NaN') AS latitude,
                   coalesce(longitude, 'NaN') AS longitude, coalesce(magnitude, 'NaN') AS magnitude
            FROM store.reports
            WHERE time BETWEEN to_timestamp({}) AND to_timestamp({}) AND origin_id IS NOT NULL AND digest IS NOT NULL
            """
        ).format(float(given[:, 0].min() - margin_s), float(given[:, 0].max() + margin_s))
        floats = "time_s precision_s latitude longitude magnitude"
        rows = fetch_arrays(self._connection, query, "report_id event_id source_file_id", floats)
        order = np.argsort(rows["report_id"])
        summaries = np.column_stack([rows[name] for name in floats.split()])
        return summaries[order], rows["event_id"][order], rows["source_file_id"][order]

    def _describe_shift(self, shift_s: int, count: int, source_file_id: int) -> str:
        query = "SELECT path FROM store.source_files WHERE source_file_id = %s"
        [(path,)] = self._connection.execute(query, [source_file_id])
        hours, minutes = divmod(abs(shift_s) // 60, 60)
        zones = [f"{sign}{hours:02d}:{minutes:02d}" for sign in ("+-" if shift_s > 0 else "-+")]
        advice = (
            f"If this file is in local time, undo this run and ingest it with --timezone {zones[0]}; if the other is, "
            f"undo that one too and give it --timezone {zones[1]}"
        )
        if abs(shift_s) == proximity.DAY_S:
            advice = (
                "One of the two may have UTC clocks under local dates. Undo its run, and ingest it with --timezone "
                "and --columns date_local=HEADING,time_utc=HEADING"
            )
        return (
            f"{count:,} of its events match those of {path} only after a shift: their times here are "
            f"{abs(shift_s) / 3600:g} hours {'later' if shift_s > 0 else 'earlier'}, so they were not joined. {advice}"
        )


def _as_report(summary: np.ndarray) -> Report:
    time_s, precision_s, *others = summary.tolist()
    latitude, longitude, magnitude = (None if math.isnan(each) else each for each in others)
    time = _EPOCH + timedelta(seconds=time_s)
    return Report(None, None, time, precision_s, latitude, longitude, magnitude, None, True)
