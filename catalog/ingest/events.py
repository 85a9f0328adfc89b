"""Store a file's events in batches."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

from catalog.formats.records import Event
from catalog.ingest.known import KnownEvent, load_known
from catalog.ingest.matching import Verdict
from catalog.ingest.namesakes import namesakes
from catalog.ingest.preference_changes import PreferenceChanges
from catalog.ingest.reports import Report, doubt_by_id, is_same_in_one_file, report_of
from catalog.ingest.rows import SourceRows
from catalog.ingest.solutions import SOLUTIONS, MemberRows
from catalog.ingest.summary import FileSummary
from catalog.provenance.preferred import agency_priority
from catalog.provenance.runs import Run

BATCH_ROWS = 15_000
_EVENTS_PER_ADVANCE = 8  # about half a millisecond of work
_SIEVE_SLOTS = 1 << 22
_RIVALS_KEPT = 8  # bounds the work for a file that gives every event the same id
_EVENT_COLUMNS = (
    "event_id label event_type description preferred_origin_id preferred_magnitude_id preferred_mechanism_id"
)
_REPORT_COLUMNS = ("line", "event_id", "origin_id", *Report._fields[:-1], "event_type", "description", "comment")


class EventStore:
    """Takes one file's events, with their preferred solutions marked; `flush` must follow the last."""

    def __init__(self, run: Run, rows: SourceRows, summary: FileSummary, agency: str | None, *, prefer: bool) -> None:
        self.changes = PreferenceChanges(run, rows.file_ids)
        self._run = run
        self._rows = rows
        self._summary = summary
        self._agency = agency
        self._prefer = prefer
        self._has_priority = bool(agency_priority(run.connection))
        self._waiting: list[tuple[Event, Verdict]] = []
        self._waiting_rows = 0
        self._sieve = bytearray()
        self._last_keys: set[str | int | None] = set()

    def add(self, event: Event, verdict: Verdict) -> None:
        self._keep_server_busy(len(self._waiting))
        self._waiting.append((event, verdict))
        self._waiting_rows += _row_count(event)
        if self._waiting_rows >= BATCH_ROWS:
            self.flush()

    def flush(self) -> None:
        """The server may still be storing the rows when this returns."""
        if not self._waiting:
            return
        events = [_with_agency(event, event.agency or self._agency) for event, _ in self._waiting]
        reports = [report_of(event, self._agency) for event in events]
        keys = {report.outside_id or report.digest for report in reports}
        if keys.isdisjoint(self._last_keys):
            self._run.writer.pause()
        else:  # the last batch has reports of these events, and they must be found
            self._run.writer.queue.wait()
        self._last_keys = keys
        owners, doubts = self._owners(reports)
        new = list({id(owner): owner for owner in owners if not owner.event_id}.values())
        for owner, event_id in zip(new, self._run.writer.reserve_ids("events", len(new)), strict=True):
            owner.event_id = event_id
        self._summary._tally("events", len(new), len(events) - len(new))
        self._store(events, reports, owners, {owner.event_id for owner in new})
        rows = [(events[place].line, owners[place].event_id, other.event_id, reason) for place, other, reason in doubts]
        self._rows.copy("doubtful_matches", ("line", "new_event_id", "known_event_id", "reason"), rows)
        self._summary.doubtful += len({place for place, _, _ in doubts})
        self._waiting.clear()
        self._waiting_rows = 0

    def _keep_server_busy(self, event_count: int) -> None:
        if event_count % _EVENTS_PER_ADVANCE == 0:
            self._run.writer.queue.advance()

    def _owners(self, reports: Sequence[Report]) -> tuple[list[KnownEvent], list[tuple[int, KnownEvent, str]]]:
        """Each report's event, which an earlier line of this file may have brought; and the doubts on new ones."""
        connection = self._run.connection
        earlier = self._namesakes_in_earlier_batches(reports)
        known: dict[int, KnownEvent] = {}
        by_digest: dict[int | None, KnownEvent] = {}
        by_id: dict[str, list[tuple[KnownEvent, Report]]] = defaultdict(list)
        owners, doubts = [], []
        for place, (report, (_, verdict)) in enumerate(zip(reports, self._waiting, strict=True)):
            rivals = [(known.setdefault(key, KnownEvent(key)), each) for key, each in earlier.get(place, ())]
            rivals += by_id.get(report.outside_id or "", ())
            owner = by_digest.get(report.digest)
            if owner is None and rivals:
                owner = next((event for event, each in rivals if is_same_in_one_file(report, each)), None)
            if owner is None and verdict.event_id:
                owner = known.setdefault(verdict.event_id, KnownEvent(verdict.event_id))
            if owner is None:
                owner = KnownEvent()
                doubts += [(place, KnownEvent(key), reason) for key, reason in verdict.doubts]
                reasons = ((event, doubt_by_id(report, each)) for event, each in reversed(rivals))
                doubts += [(place, event, reason) for event, reason in reasons if reason][:1]
            owners.append(owner)
            by_digest[report.digest] = owner
            if report.outside_id:
                by_id[report.outside_id] = [*by_id[report.outside_id][-_RIVALS_KEPT:], (owner, report)]
        loaded = load_known(connection, sorted({owner.event_id for owner in owners} - {0}))
        owners = [loaded.get(owner.event_id, owner) for owner in owners]
        counts = Counter(map(id, owners))
        for owner in owners:
            owner.is_reported_again = counts[id(owner)] > 1
        return owners, doubts

    def _namesakes_in_earlier_batches(self, reports: Sequence[Report]) -> dict[int, list[tuple[int, Report]]]:
        """A table of hashes, of fixed size, spares most reports the question to the server."""
        sieve = self._sieve = self._sieve or bytearray(_SIEVE_SLOTS)
        slots = [hash(report.outside_id or report.digest) % _SIEVE_SLOTS for report in reports]
        places = [place for place, slot in enumerate(slots) if sieve[slot]]
        for slot in slots:
            sieve[slot] = 1
        if not places:
            return {}
        asked = [reports[place] for place in places]
        found = namesakes(self._run.connection, asked, self._summary.source_file_id, in_this_file=True)
        return {places[each]: rivals for each, rivals in found.items()}

    def _store(
        self,
        events: Sequence[Event],
        reports: Sequence[Report],
        owners: Sequence[KnownEvent],
        new_ids: set[int],
    ) -> None:
        members = MemberRows(self._rows, self._summary, events)
        event_rows: dict[int, tuple[Any, ...]] = {}
        report_rows: list[tuple[Any, ...]] = []
        preferences: list[Any] = []
        stale = set()
        for event, report, known in zip(events, reports, owners, strict=True):
            self._keep_server_busy(len(report_rows))
            ids, rounded = members.add(event, known)
            places = (event.preferred_origin, event.preferred_magnitude, event.preferred_mechanism)
            given = {table: ids[table][at] for table, at in zip(SOLUTIONS, places, strict=True) if at is not None}
            prefer = self._prefer and not event.tstars  # a table of t* only quotes some bulletin
            # A value that a correction has put back is an old row, and becomes preferred again.
            changed = {
                table: row_id
                for table, row_id in given.items()
                if row_id != known.preferred.get(table)
                and (table not in known.preferred or (prefer and (table, row_id) not in rounded))
            }
            choice = [changed.get(table) for table in SOLUTIONS]
            if changed:
                known.preferred |= changed
                preferences.append((known.event_id, *choice))
            if known.event_id in new_ids and known.event_id not in event_rows:
                texts = (_label(report, known.event_id), event.event_type, event.description)
                event_rows[known.event_id] = (known.event_id, *texts, *choice)
                if len(event.magnitudes) > 1 and _has_further_mw(event):
                    stale.add(known.event_id)
            else:
                stale.add(known.event_id)
            source = (event.line, known.event_id, given.get("origins"))
            report_rows.append((*source, *report[:-1], event.event_type, event.description, event.comment))
            report_rows += [(*source, *alias, *report[2:7], None, None, None, None) for alias in event.aliases]

        writer = self._run.writer
        with writer.in_background():
            writer.copy("events", _EVENT_COLUMNS, event_rows.values())
            members.copy()
            self._rows.copy("reports", _REPORT_COLUMNS, report_rows)
            writer.copy("preferences", "event_id origin_id magnitude_id mechanism_id", preferences)
        # This file now rests on those rows, so the run that stored them cannot be undone before this one.
        for table, row_ids in members.repeated_ids.items():
            writer.queue.wait()
            self._run.record_inputs(table, row_ids)
        self.changes.rank(sorted(stale | new_ids if self._has_priority else stale), preferences)


def _row_count(event: Event) -> int:
    """About how much memory and work an event takes, in picks."""
    readings = len(event.picks) + len(event.amplitudes) + len(event.station_magnitudes) + len(event.tstars)
    return 3 + readings + len(event.origins) + len(event.magnitudes)


def _with_agency(event: Event, agency: str | None) -> Event:
    if agency is None:
        return event
    filled: dict[str, Any] = {
        table: [each if each.agency else each._replace(agency=agency) for each in getattr(event, table)]
        for table in SOLUTIONS
    }
    return event._replace(**filled)


def _has_further_mw(event: Event) -> bool:
    """Of a new event's solutions, only such a magnitude can come before those that its file prefers."""
    others = (each for index, each in enumerate(event.magnitudes) if index != event.preferred_magnitude)
    return any((each.magnitude_type or "").lower().startswith("mw") for each in others)


def _label(report: Report, event_id: int) -> str:
    if report.outside_id is not None:
        return report.outside_id
    return f"{report.time.year:04d}{report.time:%m%d_%H%M%S}" if report.time else f"undated_{event_id}"
