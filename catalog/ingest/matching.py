"""Find which of a file's events the catalog already has. docs/matching.md gives the rules."""

import math
from array import array
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from psycopg import sql

from catalog.database import Connection
from catalog.database.arrays import fetch_arrays
from catalog.formats.records import Event
from catalog.ingest import proximity, shifts
from catalog.ingest.clock_errors import DAY_S, describe_error
from catalog.ingest.namesakes import namesakes
from catalog.ingest.reports import (
    doubt_by_id,
    is_same_by_id,
    km_apart,
    may_be_corrected,
    report_of,
)
from catalog.ingest.undated import UndatedMatcher

_BATCH_EVENTS = 5000
_COPY_MISFIT = 0.02  # about 0.1 s or 1 km
_CENTROID_MISFIT = 0.05  # about 5 km
_MOST_UNDATED_DOUBTS = 3
_REPEAT, _SAME_ID, _SAME_ID_AND_DATE, _CORRECTED = range(4)
_REPORTS = """
    SELECT report_id, event_id, source_file_id, date_part('epoch', time) AS time_s,
           coalesce(time_precision_s, 0) AS precision_s, coalesce(latitude, 'NaN') AS latitude,
           coalesce(longitude, 'NaN') AS longitude, coalesce(magnitude, 'NaN') AS magnitude
    FROM store.reports
    WHERE time BETWEEN to_timestamp({}) AND to_timestamp({}) AND origin_id IS NOT NULL AND digest IS NOT NULL
"""
_CENTROIDS = f"""
    SELECT report_id, r.event_id, r.source_file_id, time_s, precision_s, o.latitude, o.longitude, magnitude
    FROM ({_REPORTS}) r JOIN store.origins o USING (event_id, source_file_id)
    WHERE o.kind = 'centroid' AND o.latitude IS NOT NULL AND o.longitude IS NOT NULL
"""
# The place in the file, the event that the report may be, that event's nearest summary, and the reason.
_Doubts = list[tuple[int, int, NDArray[np.float64], str]]


class Verdict(NamedTuple):
    """The event that a report joins, or else the events that it may be, with the reasons."""

    event_id: int | None = None
    doubts: Sequence[tuple[int, str]] = ()


class _Stored(NamedTuple):
    summaries: proximity.Summaries
    event_ids: NDArray[np.int64]
    file_ids: NDArray[np.int64]

    def where(self, is_kept: NDArray[np.bool_]) -> "_Stored":
        return _Stored(self.summaries[is_kept], self.event_ids[is_kept], self.file_ids[is_kept])


class Matcher:
    """Is shown each event of a file; after `decide` it has a verdict for each, by its place in the file."""

    def __init__(self, connection: Connection, source_file_id: int, agency: str | None) -> None:
        self._connection = connection
        self._source_file_id = source_file_id
        self._agency = agency
        self._waiting: list[Event] = []
        self._digests, self._summaries = array("q"), array("d")
        self._namesakes = array("d")  # rows of the kind of fit, its misfit, the place in the file, and the event
        self._centroids = array("d")  # rows of the place in the file, the latitude and the longitude
        self._undated = UndatedMatcher(connection)
        self._undated_fits: list[tuple[int, int, set[int]]] = []
        self._doubts: dict[int, dict[int, str]] = defaultdict(dict)
        self._event_ids = np.zeros(0, np.int64)

    def add(self, event: Event) -> None:
        self._waiting.append(event._replace(picks=event.picks if event.origin is None else (), tstars=event.tstars[:1]))
        if len(self._waiting) >= _BATCH_EVENTS:
            self._look_up_ids()

    def verdict(self, place: int) -> Verdict:
        event_id = int(self._event_ids[place])
        return Verdict(event_id) if event_id else Verdict(None, list(self._doubts.get(place, {}).items()))

    def decide(self, timezone: str | None) -> list[str]:
        """Returns warnings on events that match only after a shift of the clock."""
        self._look_up_ids()
        self._event_ids = np.zeros(len(self._digests), np.int64)
        if not self._digests:
            return []
        given = np.frombuffer(self._summaries).reshape(-1, 5)
        # Exact repeats would be each other's rivals, so the first stands for them all.
        _, firsts, copies = np.unique(np.frombuffer(self._digests, np.int64), return_index=True, return_inverse=True)
        first_of = firsts[copies]
        is_first = first_of == np.arange(len(given))
        is_timed = is_first & ~np.isnan(given[:, 0])
        fits = np.frombuffer(self._namesakes).reshape(-1, 4)
        fits = fits[is_first[fits[:, 2].astype(int)]]
        fits = fits[np.lexsort(fits.T[::-1])]
        self._join_by_id(fits[fits[:, 0] == _REPEAT], given)
        stored = self._stored_around(_REPORTS, given[is_timed & (self._event_ids == 0)])
        # Once an event has a time of day, a report of its date must not attract the other events of that day.
        has_clock = stored.summaries[:, 1] <= 60
        stored = stored.where(has_clock | ~np.isin(stored.event_ids, stored.event_ids[has_clock]))

        def join_by_nearness(among: NDArray[np.bool_], rows: _Stored, most_misfit: float = math.inf) -> _Doubts:
            places = np.flatnonzero(among[first_of])  # A repeat may have another magnitude, which may fit better.
            return self._join_nearest(given[places], first_of[places], rows, most_misfit)

        def join_the_rest(rows: _Stored) -> _Doubts:
            """A time of day is better evidence than a date, so it goes first."""
            has_clock = rows.summaries[:, 1] <= 60
            doubts = join_by_nearness(is_timed & (given[:, 1] <= 60), rows.where(has_clock))
            self._join_by_id(fits[fits[:, 0] == _SAME_ID_AND_DATE], given)
            if not has_clock.all() or (given[is_timed, 1] > 60).any():
                self._join_dates_to_centroids(is_timed, given, rows)
                doubts = join_by_nearness(is_timed, rows)
            self._join_by_id(fits[fits[:, 0] == _CORRECTED], given)
            return doubts

        # After a renumbering, an id leads to the neighbour of the event that the report is a copy of.
        same_id = fits[fits[:, 0] == _SAME_ID]
        is_unsure = np.zeros(len(given), bool)
        is_unsure[same_id[:, 2].astype(int)] = True
        is_unsure[same_id[same_id[:, 1] <= _COPY_MISFIT, 2].astype(int)] = False
        join_by_nearness(is_timed & is_unsure, stored, _COPY_MISFIT)
        self._join_by_id(same_id, given)
        by_id = self._event_ids.copy()
        doubts = join_the_rest(stored)

        shifted = self._shifts(is_timed, given, stored)
        is_whole = bool(shifted) and len(shifted[0].matches) >= shifts.DWARFS * int(
            np.isin(stored.event_ids[stored.file_ids == shifted[0].file_id], self._event_ids).sum()
        )
        if is_whole:  # what fits that file unshifted does so by chance
            self._event_ids = by_id
            doubts = join_the_rest(stored.where(stored.file_ids != shifted[0].file_id))
            shifted = self._shifts(is_timed, given, stored) or shifted
        self._join_undated(is_first, given)
        for place, event_id, summary, why in doubts:
            self._doubt(place, event_id, f"{why}; ", given[place], summary)
        for shift in shifted:
            why = describe_error(shifts.likely_cause(shift), shift.late_s)
            for place, row in shift.matches.items():
                corrected = given[place] - [shift.late_s, 0, 0, 0, 0]
                self._doubt(place, stored.event_ids[row], why, corrected, stored.summaries[row])
        return [
            shifts.describe(shift, self._path(shift.file_id), timezone, is_whole_file=is_whole and not rank)
            for rank, shift in enumerate(shifted)
        ]

    def _join_nearest(
        self, given: proximity.Summaries, places: proximity.Places, stored: _Stored, most_misfit: float
    ) -> _Doubts:
        """Join the reports and events that have no partner yet, and return the doubts on the other reports."""
        is_open = self._event_ids[places] == 0
        summaries, event_ids, file_ids = stored.where(~np.isin(stored.event_ids, self._event_ids))
        found = proximity.decide(given[is_open], summaries, event_ids, file_ids, most_misfit, places[is_open])
        self._event_ids[list(found.matches)] = event_ids[list(found.matches.values())]
        return [
            (place, event_ids[row], summaries[row], why) for place, rows in found.doubts.items() for row, why in rows
        ]

    def _join_dates_to_centroids(self, among: NDArray[np.bool_], given: proximity.Summaries, stored: _Stored) -> None:
        """A table of mechanisms with dates alone often copies the centroids, which tell one day's events apart."""
        if len(places := np.flatnonzero(among & (given[:, 1] > 60))):
            self._join_nearest(given[places], places, self._stored_around(_CENTROIDS, given[places]), _CENTROID_MISFIT)
        centroids = np.frombuffer(self._centroids).reshape(-1, 3)
        centroids = centroids[among[centroids[:, 0].astype(np.intp)]]
        places = centroids[:, 0].astype(np.intp)
        at_centroids = np.column_stack([given[places, :2], centroids[:, 1:], given[places, 4]])
        self._join_nearest(at_centroids, places, stored.where(stored.summaries[:, 1] > 60), _CENTROID_MISFIT)

    def _join_by_id(self, fits: NDArray[np.float64], given: proximity.Summaries) -> None:
        """The best fits first. An event takes one of the file's origins, and any reports that have none."""
        has_origin = ~np.isnan(given[:, 1])
        taken = set(self._event_ids[has_origin].tolist())
        for kind, _, place, event_id in fits.astype(np.int64).tolist():
            if not self._event_ids[place] and (kind == _REPEAT or event_id not in taken or not has_origin[place]):
                self._event_ids[place] = event_id
                if has_origin[place]:
                    taken.add(event_id)

    def _join_undated(self, among: NDArray[np.bool_], given: proximity.Summaries) -> None:
        """Without times to tell rivals apart, only a fit that has none will do."""
        has_origin = ~np.isnan(given[:, 1])
        taken = set(self._event_ids[has_origin].tolist())
        fits = [fit for fit in self._undated_fits if among[fit[0]] and not self._event_ids[fit[0]]]
        suitors = Counter((rank, event_id) for place, rank, ids in fits if has_origin[place] for event_id in ids)
        for place, rank, event_ids in sorted(fits, key=lambda fit: fit[1]):
            event_id = min(event_ids)
            if len(event_ids) == 1 and not (has_origin[place] and (event_id in taken or suitors[rank, event_id] > 1)):
                self._event_ids[place] = event_id
                taken |= event_ids if has_origin[place] else set()
                continue
            for event_id in sorted(event_ids)[:_MOST_UNDATED_DOUBTS]:
                self._doubts[place].setdefault(event_id, "one has no time, and others share the id or the hypocentre")

    def _shifts(self, among: NDArray[np.bool_], given: proximity.Summaries, stored: _Stored) -> list[shifts.Shift]:
        places = np.flatnonzero(among & (self._event_ids == 0))
        rows = np.flatnonzero(~np.isin(stored.event_ids, self._event_ids))
        return [
            shift._replace(matches={int(places[place]): int(rows[row]) for place, row in shift.matches.items()})
            for shift in shifts.constant_shifts(given[places], stored.summaries[rows], stored.file_ids[rows])
        ]

    def _doubt(self, place: int, event_id: int, why: str, one: NDArray[np.float64], other: NDArray[np.float64]) -> None:
        self._doubts[place].setdefault(int(event_id), why + proximity.describe(one, other))

    def _look_up_ids(self) -> None:
        reports = [report_of(event, self._agency) for event in self._waiting]
        owners, asked = list(range(len(reports))), list(reports)
        for owner, event in enumerate(self._waiting):
            for alias in event.aliases:
                owners.append(owner)
                asked.append(reports[owner]._replace(agency=alias.agency, outside_id=alias.outside_id, digest=None))
        found = namesakes(self._connection, asked, self._source_file_id, in_this_file=False) if asked else {}
        for question, candidates in found.items():
            given, place = asked[question], len(self._digests) + owners[question]
            for event_id, stored in dict.fromkeys(candidates):
                lag_s = abs((given.time - stored.time).total_seconds()) if given.time and stored.time else 0
                misfit = math.hypot(lag_s / 4, (km_apart(given, stored) or 0) / 40)
                if given.digest is not None and given.digest == stored.digest:
                    self._namesakes.extend((_REPEAT, 0, place, event_id))
                elif is_same_by_id(given, stored):
                    has_only_date = (stored.time_precision_s or 0) > 60 >= (given.time_precision_s or 0)
                    self._namesakes.extend((_SAME_ID_AND_DATE if has_only_date else _SAME_ID, misfit, place, event_id))
                elif may_be_corrected(given, stored):
                    self._namesakes.extend((_CORRECTED, misfit, place, event_id))
                elif reason := doubt_by_id(given, stored):
                    self._doubts[place].setdefault(event_id, reason)
        for place, rank, event_ids in self._undated.fits(self._waiting, reports):
            self._undated_fits.append((len(self._digests) + place, rank, event_ids))
        for event, report in zip(self._waiting, reports, strict=True):
            for origin in event.origins:
                if origin.kind == "centroid" and origin.latitude is not None and origin.longitude is not None:
                    self._centroids.extend((len(self._digests), origin.latitude, origin.longitude))
            time_s = report.time.timestamp() if report.has_origin and report.time else None
            precision_s = (report.time_precision_s or 0) if report.has_origin else None
            self._summaries.extend(math.nan if each is None else each for each in (time_s, precision_s, *report[4:7]))
            self._digests.append(report.digest or 0)
        self._waiting.clear()

    def _stored_around(self, template: str, given: proximity.Summaries) -> _Stored:
        if not len(given):
            return _Stored(given, np.zeros(0, np.int64), np.zeros(0, np.int64))
        margin_s = 2 * DAY_S
        query = sql.SQL(template).format(float(given[:, 0].min() - margin_s), float(given[:, 0].max() + margin_s))
        floats = "time_s precision_s latitude longitude magnitude"
        rows = fetch_arrays(self._connection, query, "report_id event_id source_file_id", floats)
        order = np.argsort(rows["report_id"])
        summaries = np.column_stack([rows[name] for name in floats.split()])
        return _Stored(summaries[order], rows["event_id"][order], rows["source_file_id"][order])

    def _path(self, source_file_id: int) -> str:
        query = "SELECT path FROM store.source_files WHERE source_file_id = %s"
        [(path,)] = self._connection.execute(query, [source_file_id])
        return str(path)
