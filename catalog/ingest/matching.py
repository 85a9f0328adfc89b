"""Find which of a file's events the catalog already has. docs/matching.md gives the rules."""

import math
from array import array
from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from psycopg import sql

from catalog.database import Connection
from catalog.database.arrays import fetch_arrays
from catalog.formats.records import Event
from catalog.ingest import proximity, shifts
from catalog.ingest.namesakes import namesakes
from catalog.ingest.reports import (
    Report,
    describe_difference,
    doubt_by_id,
    is_same_by_id,
    km_apart,
    may_be_corrected,
    report_of,
)
from catalog.ingest.undated import UndatedMatcher

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_BATCH_EVENTS = 5000
_COPY_MISFIT = 0.02  # about 0.1 s or 1 km
_MOST_UNDATED_DOUBTS = 3
_REPEAT, _SAME_ID, _CORRECTED = range(3)


class Verdict(NamedTuple):
    """The event that a report joins, or else the events that it may be, with the reasons."""

    event_id: int | None = None
    doubts: Sequence[tuple[int, str]] = ()


class _Stored(NamedTuple):
    summaries: proximity.Summaries
    event_ids: NDArray[np.int64]
    file_ids: NDArray[np.int64]


class Matcher:
    """Is shown each event of a file; after `decide` it has a verdict for each, by its place in the file."""

    def __init__(self, connection: Connection, source_file_id: int, agency: str | None) -> None:
        self._connection = connection
        self._source_file_id = source_file_id
        self._agency = agency
        self._waiting: list[Event] = []
        self._digests, self._summaries = array("q"), array("d")
        self._namesakes = array("d")  # rows of the kind of fit, its misfit, the place in the file, and the event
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
        is_first = np.zeros(len(given), bool)
        is_first[np.unique(np.frombuffer(self._digests, np.int64), return_index=True)[1]] = True
        is_timed = is_first & ~np.isnan(given[:, 0])
        fits = np.frombuffer(self._namesakes).reshape(-1, 4)
        fits = fits[is_first[fits[:, 2].astype(int)]]
        fits = fits[np.lexsort(fits.T[::-1])]
        self._join_by_id(fits[fits[:, 0] == _REPEAT], given)
        stored = self._stored_around(given[is_timed & (self._event_ids == 0)])

        def join_by_nearness(
            among: NDArray[np.bool_], without_file: int = 0, most_misfit: float = math.inf
        ) -> tuple[proximity.Decisions, NDArray[np.intp], NDArray[np.intp]]:
            places, rows = self._open(among, stored, without_file)
            found = proximity.decide(
                given[places], stored.summaries[rows], stored.event_ids[rows], stored.file_ids[rows], most_misfit
            )
            self._event_ids[places[list(found.matches)]] = stored.event_ids[rows[list(found.matches.values())]]
            return found, places, rows

        # After a renumbering, an id leads to the neighbour of the event that the report is a copy of.
        same_id = fits[fits[:, 0] == _SAME_ID]
        is_unsure = np.zeros(len(given), bool)
        is_unsure[same_id[:, 2].astype(int)] = True
        is_unsure[same_id[same_id[:, 1] <= _COPY_MISFIT, 2].astype(int)] = False
        join_by_nearness(is_timed & is_unsure, most_misfit=_COPY_MISFIT)
        self._join_by_id(same_id, given)
        by_id = self._event_ids.copy()
        found, places, rows = join_by_nearness(is_timed)
        self._join_by_id(fits[fits[:, 0] == _CORRECTED], given)

        shifted = self._shifts(is_timed, given, stored)
        is_whole = bool(shifted) and len(shifted[0].matches) >= shifts.DWARFS * int(
            np.isin(stored.event_ids[stored.file_ids == shifted[0].file_id], self._event_ids).sum()
        )
        if is_whole:  # what fits that file unshifted does so by chance
            self._event_ids = by_id
            found, places, rows = join_by_nearness(is_timed, without_file=shifted[0].file_id)
            self._join_by_id(fits[fits[:, 0] == _CORRECTED], given)
            shifted = self._shifts(is_timed, given, stored) or shifted
        self._join_undated(is_first, given)
        for place, doubts in found.doubts.items():
            for row, why in doubts:
                self._doubt(int(places[place]), int(rows[row]), why, given, stored)
        for shift in shifted:
            for place, row in shift.matches.items():
                self._doubt(place, row, f"they match but for a clock that is {shifts.lateness(shift)}", given, stored)
        return [
            shifts.describe(shift, self._path(shift.file_id), timezone, is_whole_file=is_whole and not rank)
            for rank, shift in enumerate(shifted)
        ]

    def _open(
        self, among: NDArray[np.bool_], stored: _Stored, without_file: int = 0
    ) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The reports and the stored rows that have no partner yet."""
        is_free = ~np.isin(stored.event_ids, self._event_ids) & (stored.file_ids != without_file)
        return np.flatnonzero(among & (self._event_ids == 0)), np.flatnonzero(is_free)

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
        places, rows = self._open(among, stored)
        return [
            shift._replace(matches={int(places[place]): int(rows[row]) for place, row in shift.matches.items()})
            for shift in shifts.constant_shifts(given[places], stored.summaries[rows], stored.file_ids[rows])
        ]

    def _doubt(self, place: int, row: int, why: str, given: proximity.Summaries, stored: _Stored) -> None:
        difference = describe_difference(_as_report(given[place]), _as_report(stored.summaries[row]))
        self._doubts[place].setdefault(int(stored.event_ids[row]), f"{why}; {difference}")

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
                    self._namesakes.extend((_SAME_ID, misfit, place, event_id))
                elif may_be_corrected(given, stored):
                    self._namesakes.extend((_CORRECTED, misfit, place, event_id))
                elif reason := doubt_by_id(given, stored):
                    self._doubts[place].setdefault(event_id, reason)
        for place, rank, event_ids in self._undated.fits(self._waiting, reports):
            self._undated_fits.append((len(self._digests) + place, rank, event_ids))
        for report in reports:
            time_s = report.time.timestamp() if report.has_origin and report.time else None
            precision_s = (report.time_precision_s or 0) if report.has_origin else None
            self._summaries.extend(math.nan if each is None else each for each in (time_s, precision_s, *report[4:7]))
            self._digests.append(report.digest or 0)
        self._waiting.clear()

    def _stored_around(self, given: proximity.Summaries) -> _Stored:
        if not len(given):
            return _Stored(given, np.zeros(0, np.int64), np.zeros(0, np.int64))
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
        return _Stored(summaries[order], rows["event_id"][order], rows["source_file_id"][order])

    def _path(self, source_file_id: int) -> str:
        query = "SELECT path FROM store.source_files WHERE source_file_id = %s"
        [(path,)] = self._connection.execute(query, [source_file_id])
        return str(path)


def _as_report(summary: np.ndarray) -> Report:
    time_s, precision_s, *others = summary.tolist()
    latitude, longitude, magnitude = (None if math.isnan(each) else each for each in others)
    time = _EPOCH + timedelta(seconds=time_s)
    return Report(None, None, time, precision_s, latitude, longitude, magnitude, None, True)
