"""The files in which a run's waveforms are indexed in place.

An analysis passes over samples that it cannot read, so a repeat without them would only seem to have succeeded.
"""

from collections.abc import Sequence

from catalog.checks.archives import IndexedFiles
from catalog.database import Connection
from catalog.errors import InputError

_READ = """
    SELECT waveform_id FROM store.waveforms WHERE path IS NOT NULL AND store.was_read(%(run)s, 'waveforms', waveform_id)
"""
_OTHER_PLACES = """
    SELECT old.path, array_agg(DISTINCT new.path) FROM store.waveforms old
    JOIN store.waveforms new USING (start_time, station, sha256)
    WHERE old.path = ANY(%s) AND new.path <> old.path GROUP BY 1
"""
_READ_FOR_EVENTS = """
    SELECT DISTINCT waveform_id FROM public.event_waveforms
    WHERE EXISTS (SELECT FROM store.run_inputs WHERE run_id = %(run)s AND table_name = 'waveforms')
      AND event_id = ANY(%(events)s::bigint[]) AND store.was_read(%(run)s, 'waveforms', waveform_id)
"""


def follow_moved_files(source: Connection, copy: Connection, run_id: int) -> None:
    """Point a replay's copy to where files that have moved or changed were ingested again, as they were."""
    files = _files(copy, _READ, run_id)
    for path, others in source.execute(_OTHER_PLACES, [files.paths]).fetchall():
        found = next((each for each in (path, *others) if files.is_whole(path, each)), path)
        copy.execute("UPDATE store.waveforms SET path = %s WHERE path = %s", [found, path])


def require_files_as_they_were(copy: Connection, run_id: int) -> None:
    files = _files(copy, _READ, run_id)
    for path in files.paths:
        if not files.is_whole(path, path):
            raise InputError(
                f"Run {run_id} cannot be replayed: its waveforms are indexed in {path}, which has moved or changed. "
                "Put that file back, or ingest it from where it is now."
            )


def require_samples(connection: Connection, run_id: int, event_ids: Sequence[int]) -> None:
    """Those that the run read for these events must be in their files, or have been ingested again."""
    files = _files(connection, _READ_FOR_EVENTS, run_id, event_ids)
    for path in files.paths:
        files.verify(path)
    if lost := files.lost():
        path, state = min(lost.items())
        raise InputError(
            f"Its waveforms are indexed in {path}, which {state}. `hypobase db check` names all such files."
        )


def _files(connection: Connection, query: str, run_id: int, event_ids: Sequence[int] = ()) -> IndexedFiles:
    read = connection.execute(query, {"run": run_id, "events": list(event_ids)})
    return IndexedFiles(connection, [waveform_id for (waveform_id,) in read])
