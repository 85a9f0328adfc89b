"""Ingest files: all of them in one run, and each only once."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import psycopg

from catalog.database import Connection
from catalog.errors import InputError
from catalog.formats.records import Event, Pair, Reject, Remark, Station
from catalog.formats.registry import READERS, detect
from catalog.formats.run_log import results_listed_in
from catalog.formats.source import SourceFile
from catalog.ingest import models
from catalog.ingest.events import EventStore
from catalog.ingest.pairs import PairStore, link_pairs
from catalog.ingest.repeats import explain_repeat
from catalog.ingest.stations import store_stations
from catalog.ingest.summary import FileSummary, IngestSummary
from catalog.provenance.runs import Run, path_text, start_run, write_transaction

_log = logging.getLogger("hypobase")

_MESSAGES_PER_FILE = 5
_REJECTS_PER_BATCH = 10_000


class Source(NamedTuple):
    file: SourceFile
    format: str


def find_sources(paths: Iterable[str | Path], format_name: str | None = None) -> list[Source]:
    """Open and recognise files. In a folder, a file of no known format is passed over with a warning."""
    if format_name is not None and format_name not in READERS:
        raise InputError(f"There is no format {format_name!r}. Choose from {', '.join(READERS)}.")

    def source(path: Path) -> Source:
        file = SourceFile.open(path)
        return Source(file, format_name or detect(file))

    sources = []
    for path in map(Path, paths):
        if not path.is_dir():
            sources.append(source(path))
            continue
        for member in _files_under(path):
            try:
                sources.append(source(member))
            except InputError as error:
                _log.warning("Passed over: %s", str(error).split(". ")[0] + ".")
    if not sources:
        raise InputError(f"No file to ingest was found. The formats are {', '.join(READERS)}.")
    return sources


def ingest(
    connection: Connection,
    sources: Sequence[Source],
    *,
    agency: str | None = None,
    strict: bool = False,
    dry_run: bool = False,
    prefer: bool = True,
) -> IngestSummary:
    """Store the files that the catalog does not have yet. The summaries are in the order of `sources`."""
    with write_transaction(connection):
        earlier = [_earlier_ingest(connection, source) for source in sources]
        summary = IngestSummary(None, [each for each in earlier if each])
        for repeated in summary.files:
            explain_repeat(connection, repeated, agency, strict=strict, prefer=prefer)
        if all(earlier):
            return summary
        files = [{"path": path_text(file.path), "format": name, "sha256": file.sha256} for file, name in sources]
        parameters = {"files": files, "agency": agency, "strict": strict, "prefer": prefer}
        with start_run(connection, "ingest", parameters) as run:
            done = {}
            for place in sorted(range(len(sources)), key=lambda place: list(READERS).index(sources[place].format)):
                done[place] = _earlier_ingest(connection, sources[place]) or _ingest_file(
                    run, sources[place], agency, strict, prefer
                )
            summary = IngestSummary(None if dry_run else run.run_id, [done[place] for place in sorted(done)])
            link_pairs(run, summary.files)
            run.diagnostics["summary"] = _describe(summary)
        if dry_run:
            raise psycopg.Rollback
    return summary


def _files_under(folder: Path) -> Iterator[Path]:
    paths = sorted(folder.rglob("*"))
    results = {result for path in paths for result in results_listed_in(path)}
    if results:
        _log.warning("Passed over: %d files that `hypobase relocate` wrote. Name one to ingest it.", len(results))
    for path in paths:
        hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
        if path.is_file() and not hidden and path not in results:
            yield path


def _earlier_ingest(connection: Connection, source: Source) -> FileSummary | None:
    row = connection.execute(
        "SELECT source_file_id, run_id FROM store.source_files WHERE sha256 = %s AND format = %s ORDER BY 1",
        [source.file.sha256, source.format],
    ).fetchone()
    return FileSummary(source.file.path, source.format, *row) if row else None


def _ingest_file(run: Run, source: Source, agency: str | None, strict: bool, prefer: bool) -> FileSummary:
    file = source.file
    file.warn_if_guessed()
    summary = FileSummary(file.path, source.format, run.record_file(file, source.format, agency))
    if source.format == "velocity-csv":
        _ingest_model(run, summary, file)
        return summary
    events, pairs = EventStore(run, summary, agency, prefer=prefer), PairStore(run, summary)
    problems = _Problems(run, summary, strict)
    stations = []
    for record in READERS[source.format](file):
        match record:
            case Event():
                events.add(record)
            case Pair():
                pairs.add(record)
            case Station():
                stations.append(record)
            case Reject() | Remark():
                problems.add(record)
    events.flush()
    pairs.flush()
    store_stations(run, summary, stations)
    problems.finish()
    file.require_unchanged()
    return summary


def _ingest_model(run: Run, summary: FileSummary, file: SourceFile) -> None:
    layers = models.read_layers(file)
    if models.is_stored(run.connection, file.path.stem, layers):
        summary.count("layers").matched += len(layers)
    else:
        models.store_model(run, file.path.stem, layers, summary.source_file_id)
        summary.count("layers").stored += len(layers)


class _Problems:
    """Stores a file's rejects, and prints the first few of them and of its remarks."""

    def __init__(self, run: Run, summary: FileSummary, strict: bool) -> None:
        self._run = run
        self._summary = summary
        self._strict = strict
        self._waiting: list[Reject] = []
        self._first: list[Reject] = []
        self._reject_count = 0
        self._remark_count = 0

    def add(self, record: Reject | Remark) -> None:
        if isinstance(record, Remark):
            self._remark_count += 1
            if self._remark_count <= _MESSAGES_PER_FILE:
                _log.warning("%s, line %d: %s.", self._summary.path, record.line, record.message)
            return
        if self._strict:
            raise InputError(
                f"{self._place(record)} Nothing was stored. Correct the line, or leave out --strict to store the rest."
            )
        self._summary.count(record.what).set_aside += 1
        self._reject_count += 1
        if len(self._first) < _MESSAGES_PER_FILE:
            self._first.append(record)
        self._waiting.append(record)
        if len(self._waiting) >= _REJECTS_PER_BATCH:
            self._flush()

    def finish(self) -> None:
        if not any(counts.stored or counts.matched for counts in self._summary.counts.values()):
            cause = self._place(self._first[0]) if self._first else f"{self._summary.path} holds no data."
            raise InputError(f"{cause} No line of this file could be read as {self._summary.format}; check --format.")
        self._flush()
        if self._remark_count > _MESSAGES_PER_FILE:
            _log.warning("%s: %d more such warnings.", self._summary.path, self._remark_count - _MESSAGES_PER_FILE)
        for reject in self._first:
            _log.warning("Set aside: %s", self._place(reject))
        if self._reject_count > len(self._first):
            _log.warning("Set aside: %d more lines of %s.", self._reject_count - len(self._first), self._summary.path)

    def _place(self, reject: Reject) -> str:
        return f"{self._summary.path}, line {reject.line}: {reject.reason}."

    def _flush(self) -> None:
        rows = [(self._summary.source_file_id, each.line, each.text, each.reason) for each in self._waiting]
        if rows:
            self._run.writer.copy("rejects", "source_file_id line text reason", rows)
        self._waiting.clear()


def _describe(summary: IngestSummary) -> str:
    names = [Path(path_text(file.path)).name for file in summary.files if file.earlier_run_id is None]
    listed = ", ".join(names[:4]) + (f" and {len(names) - 4} more" if len(names) > 4 else "")
    return listed + (f"; {summary.set_aside:,} lines set aside" if summary.set_aside else "")
