"""The files in which a run's waveforms are indexed in place.

An analysis passes over samples that it cannot read, so a repeat without them would only seem to have succeeded.
"""

from collections.abc import Sequence
from typing import Any

from catalog.checks.archives import IndexedFiles
from catalog.database import Connection
from catalog.errors import InputError
from catalog.formats.source import SourceFile
from catalog.formats.waveforms.samples import checksum

_INDEXED_PIECES = """
    SELECT path, array_agg(sha256), array_agg(byte_offset), array_agg(byte_count) FROM store.waveforms
    WHERE path IS NOT NULL AND sha256 IS NOT NULL AND store.was_read(%s, 'waveforms', waveform_id) GROUP BY 1 ORDER BY 1
"""
_OTHER_PLACES = """
    SELECT old.path, array_agg(DISTINCT new.path) FROM store.waveforms old
    JOIN store.waveforms new USING (start_time, station, sha256)
    WHERE old.path = ANY(%s) AND new.path <> old.path GROUP BY 1
"""
_READ_FOR_EVENTS = """
    SELECT DISTINCT waveform_id FROM public.event_waveforms
    WHERE event_id = ANY(%s::bigint[]) AND store.was_read(%s, 'waveforms', waveform_id)
"""


def follow_moved_files(source: Connection, copy: Connection, run_id: int) -> None:
    """Point a replay's copy to where files that have moved or changed were ingested again, as they were."""
    indexed = {path: pieces for path, *pieces in copy.execute(_INDEXED_PIECES, [run_id])}
    for path, others in source.execute(_OTHER_PLACES, [list(indexed)]).fetchall():
        found = next((each for each in (path, *others) if _is_whole(each, indexed[path])), path)
        copy.execute("UPDATE store.waveforms SET path = %s WHERE path = %s", [found, path])


def require_files_as_they_were(copy: Connection, run_id: int) -> None:
    for path, *pieces in copy.execute(_INDEXED_PIECES, [run_id]).fetchall():
        if not _is_whole(path, pieces):
            raise InputError(
                f"Run {run_id} cannot be replayed: its waveforms are indexed in {path}, which has moved or changed. "
                "Put that file back, or ingest it from where it is now."
            )


def require_samples(connection: Connection, run_id: int, event_ids: Sequence[int]) -> None:
    """Those that the run read for these events must be in their files, or have been ingested again."""
    read = connection.execute(_READ_FOR_EVENTS, [list(event_ids), run_id])
    files = IndexedFiles(connection, [waveform_id for (waveform_id,) in read])
    for path in files.paths:
        files.verify(path)
    if lost := files.lost():
        path, state = min(lost.items())
        raise InputError(
            f"Its waveforms are indexed in {path}, which {state}. `hypobase db check` names all such files."
        )


def _is_whole(path: str, pieces: Sequence[Any]) -> bool:
    try:
        file = SourceFile.open(path)
        return all(sha256 == checksum(file, *span) for sha256, *span in zip(*pieces, strict=True))
    except (InputError, OSError):
        return False
