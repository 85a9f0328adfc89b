"""Parse the next part of a file while the server stores the last."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from catalog.formats.records import Channel, Event, Pair, Record, Waveform

_ROWS_AHEAD = 30_000
_BYTES_PER_ROW = 500


@contextmanager
def reading_ahead(records: Iterator[Record]) -> Iterator[Iterator[Record]]:
    """The same records. A reader's error is raised in their stead, and leaving waits for the reader to pause."""
    with ThreadPoolExecutor(1) as background:

        def taken_in_turn() -> Iterator[Record]:
            batch, is_last = _next_batch(records)
            while not is_last:
                following = background.submit(_next_batch, records)
                yield from batch
                batch, is_last = following.result()
            yield from batch

        yield taken_in_turn()


def _next_batch(records: Iterator[Record]) -> tuple[list[Record], bool]:
    batch, rows = [], 0
    for record in records:
        batch.append(record)
        rows += row_count(record)
        if rows >= _ROWS_AHEAD:
            return batch, False
    return batch, True


def row_count(record: Record) -> int:
    """About how much memory and work a record takes, in picks."""
    match record:
        case Event():
            readings = len(record.picks) + len(record.amplitudes) + len(record.station_magnitudes)
            return 3 + readings + len(record.origins) + len(record.magnitudes)
        case Pair():
            return 1 + len(record.times)
        case Waveform():
            return 1 + len(record.data or b"") // _BYTES_PER_ROW
        case Channel():
            return 1 + len(record.response or "") // _BYTES_PER_ROW
    return 1
