"""Store a file's events in batches, adding only what the catalog lacks."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from catalog.formats.records import Event, Mechanism, Origin
from catalog.ingest.matching import KnownEvent, find_known, matching_window_s
from catalog.ingest.summary import FileSummary
from catalog.provenance.runs import Run
from catalog.tensors import Tensor, decompose

_BATCH_ROWS = 30_000
_SOURCE = "event_id source_file_id line"
# Parents come before the rows that refer to them.
_COLUMNS = {
    "events": "event_id label preferred_origin_id preferred_magnitude_id preferred_mechanism_id",
    "origins": f"origin_id {_SOURCE} method agency {' '.join(Origin._fields)}",
    "reports": f"{_SOURCE} agency outside_id origin_id",
    "magnitudes": f"magnitude_id {_SOURCE} origin_id agency magnitude magnitude_type",
    "mechanisms": f"mechanism_id {_SOURCE} origin_id method station_count {' '.join(Tensor._fields)} "
    "strike1 dip1 rake1 strike2 dip2 rake2 m0 mw dc_percent fault_type",
    "picks": f"pick_id {_SOURCE} network station phase time weight",
    "arrivals": "origin_id pick_id",
}


class EventStore:
    """Takes one file's events one at a time; `flush` must follow the last."""

    def __init__(self, run: Run, summary: FileSummary, agency: str | None, *, prefer: bool) -> None:
        self._run = run
        self._summary = summary
        self._agency = agency
        self._prefer = prefer
        self._waiting: list[Event] = []
        self._waiting_rows = 0
        self._waiting_times: dict[str, list[datetime]] = defaultdict(list)
        self._rows: dict[str, list[tuple[Any, ...]]] = defaultdict(list)
        self._ids: dict[str, Iterator[int]] = {}

    def add(self, event: Event) -> None:
        # Matching looks only in the database, so an earlier report of this event has to be there.
        window_s = matching_window_s(event.origin)
        times = self._waiting_times[event.outside_id]
        if self._waiting_rows >= _BATCH_ROWS or any(
            abs((time - event.origin.time).total_seconds()) <= window_s for time in times
        ):
            self.flush()
        self._waiting.append(event)
        self._waiting_rows += 4 + len(event.picks)
        self._waiting_times[event.outside_id].append(event.origin.time)

    def flush(self) -> None:
        if not self._waiting:
            return
        most = {
            "events": len(self._waiting),
            "origins": len(self._waiting),
            "magnitudes": sum(event.magnitude is not None for event in self._waiting),
            "mechanisms": sum(event.mechanism is not None for event in self._waiting),
            "picks": sum(len(event.picks) for event in self._waiting),
        }
        known = find_known(self._run.connection, self._waiting, self._agency)
        most["events"] -= len(known)
        self._ids = {table: iter(self._run.writer.reserve_ids(table, count)) for table, count in most.items()}
        for place, event in enumerate(self._waiting):
            self._plan(event, known.get(place))
        for table, columns in _COLUMNS.items():
            if self._rows[table]:
                self._run.writer.copy(table, columns, self._rows[table])
        self._run.prefer(self._rows["preferences"], already_set={row[0] for row in self._rows["events"]})
        self._waiting.clear()
        self._waiting_rows = 0
        self._waiting_times.clear()
        self._rows.clear()

    def _plan(self, event: Event, known: KnownEvent | None) -> None:
        is_new = known is None
        self._count("events", is_new)
        if known is None:
            known = KnownEvent(next(self._ids["events"]))
        source = (known.event_id, self._summary.source_file_id, event.line)

        pick_ids = self._plan_picks(event, known)
        repeated_id = known.repeated_origin(event.origin, pick_ids)
        origin_id = repeated_id or self._new_row("origins", *source, "bulletin", self._agency, *event.origin)
        self._count("origins", repeated_id is None)
        known.origins.setdefault(origin_id, event.origin)
        if pick_ids and origin_id not in known.arrivals:
            known.arrivals[origin_id] = pick_ids
            self._rows["arrivals"] += [(origin_id, pick_id) for pick_id in sorted(pick_ids)]
        self._rows["reports"].append((*source, self._agency, event.outside_id, origin_id))

        magnitude_id = mechanism_id = None
        if event.magnitude:
            if not known.has_magnitude(event.magnitude, origin_repeats=repeated_id is not None):
                magnitude_id = self._new_row("magnitudes", *source, origin_id, self._agency, *event.magnitude)
                known.magnitudes.append(event.magnitude)
            self._count("magnitudes", magnitude_id is not None)
        if event.mechanism:
            if repeated_id is None or event.mechanism.tensor not in known.tensors:
                values = _mechanism_values(event.mechanism)
                mechanism_id = self._new_row("mechanisms", *source, origin_id, "bulletin", *values)
                known.tensors.append(event.mechanism.tensor)
            self._count("mechanisms", mechanism_id is not None)

        added = (None if repeated_id else origin_id, magnitude_id, mechanism_id)
        if is_new:
            self._rows["events"].append((known.event_id, event.outside_id, *added))
        if (is_new or self._prefer) and any(added):
            self._rows["preferences"].append((known.event_id, *added))

    def _plan_picks(self, event: Event, known: KnownEvent) -> set[int]:
        pick_ids = set()
        rows, ids, source_file_id = self._rows["picks"], self._ids["picks"], self._summary.source_file_id
        rows_before = len(rows)
        for pick in event.picks:
            values = pick[1:]
            pick_id = known.picks.get(values)
            if pick_id is None:
                pick_id = known.picks[values] = next(ids)
                rows.append((pick_id, known.event_id, source_file_id, *pick))
            pick_ids.add(pick_id)
        if event.picks:
            counts = self._summary.count("picks")
            counts.stored += len(rows) - rows_before
            counts.matched += len(event.picks) - (len(rows) - rows_before)
        return pick_ids

    def _new_row(self, table: str, *values: object) -> int:
        row_id = next(self._ids[table])
        self._rows[table].append((row_id, *values))
        return row_id

    def _count(self, what: str, is_new: bool) -> None:
        counts = self._summary.count(what)
        counts.stored += is_new
        counts.matched += not is_new


def _mechanism_values(mechanism: Mechanism) -> tuple[object, ...]:
    parts = decompose(mechanism.tensor)
    derived = (*parts.planes[0], *parts.planes[1], parts.m0_n_m, parts.mw, parts.dc_percent, parts.fault_type)
    return (mechanism.station_count, *mechanism.tensor, *derived)
