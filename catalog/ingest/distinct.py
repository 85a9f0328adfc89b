"""Store records that belong to no event, leaving out those that the catalog has already."""

import hashlib
from collections.abc import Sequence
from typing import Any, NamedTuple

from catalog.formats.records import Channel, Pick, Station, Waveform
from catalog.ingest.rows import SourceRows
from catalog.ingest.summary import FileSummary
from catalog.provenance.runs import Run

_BATCH_ROWS = 5000
_BATCH_BYTES = 32_000_000


class _Kind(NamedTuple):
    """`rivals` finds the rows that a batch may repeat, from the batch's values of the field `by`."""

    table: str
    by: str
    rivals: str


_CURRENT = "{0}_id IN (SELECT {0}_id FROM public.{1} WHERE station = ANY(%b::text[]))"
# Samples that a correction has replaced must be stored again to count again.
_NOT_REPLACED = "NOT EXISTS (SELECT FROM store.waveforms later WHERE store.replaces(later, waveforms))"
KINDS: dict[type, _Kind] = {
    Station: _Kind("stations", "station", _CURRENT.format("station", "station_epochs")),
    Channel: _Kind("channels", "station", _CURRENT.format("channel", "channels")),
    Waveform: _Kind("waveforms", "start_time", f"start_time = ANY(%b::timestamptz[]) AND {_NOT_REPLACED}"),
    Pick: _Kind("picks", "time", "event_id IS NULL AND time = ANY(%b::timestamptz[])"),
}


class DistinctStore:
    """Takes one file's records of one type; `flush` must follow the last."""

    def __init__(self, run: Run, rows: SourceRows, summary: FileSummary, record_type: Any) -> None:
        self._run = run
        self._rows = rows
        self._summary = summary
        self._fields: Sequence[str] = record_type._fields
        self._kind = KINDS[record_type]
        self._waiting: list[Any] = []
        self._waiting_bytes = 0

    def add(self, record: Any) -> None:
        if isinstance(record, Waveform) and record.data is not None:
            record = record._replace(sha256=hashlib.sha256(record.data).hexdigest())
            self._waiting_bytes += len(record.data or b"")
        elif isinstance(record, Channel):
            self._waiting_bytes += len(record.response or "")
        self._waiting.append(record)
        if len(self._waiting) >= _BATCH_ROWS or self._waiting_bytes >= _BATCH_BYTES:
            self.flush()

    def flush(self) -> None:
        if not self._waiting:
            return
        table, by, rivals = self._kind
        compared = [name for name in self._fields[1:] if name != "data"]  # samples are compared by checksum
        if self._summary.format == "hypodd-station":
            rivals += f" AND source_file_id = {self._summary.source_file_id:d}"  # a control file names exactly one list
        elif self._summary.format == "waveform" and table == "stations":
            rivals = "station = ANY(%b::text[])"  # headers never become current where a station file is
        query = f"SELECT {table[:-1]}_id, {', '.join(compared)} FROM store.{table} WHERE {rivals}"
        values = list({getattr(record, by) for record in self._waiting})
        known = {row[1:]: row[0] for row in self._run.connection.execute(query, [values], prepare=False, binary=True)}
        new, repeated_ids = [], []
        for record in self._waiting:
            key = tuple(getattr(record, name) for name in compared)
            if key not in known:
                known[key] = None
                new.append(record)
            elif known[key]:
                repeated_ids.append(known[key])
        self._rows.copy(table, self._fields, new)
        # This file now rests on those rows, so the run that stored them cannot be undone before this one.
        self._run.record_inputs(table, repeated_ids)
        self._summary._tally(table, len(new), len(self._waiting) - len(new))
        self._waiting.clear()
        self._waiting_bytes = 0
