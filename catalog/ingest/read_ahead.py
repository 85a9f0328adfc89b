"""Parse the next part of a file while the server stores the last."""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Self

from catalog.formats.records import Channel, Event, Pair, Record, Waveform

BATCH_ROWS = 15_000
_BYTES_PER_ROW = 500


class ReadAhead:
    """A reader's records. Leaving the `with` block waits for the reader to pause."""

    def __init__(self, records: Iterator[Record]) -> None:
        self._records = records
        self._background = ThreadPoolExecutor(1)
        self._following: Future[tuple[list[Record], bool]] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._background.shutdown()

    def __iter__(self) -> Iterator[Record]:
        is_last = False
        while not is_last:
            batch, is_last = self._following.result() if self._following else _next_batch(self._records)
            self._following = None
            yield from batch

    def use_the_wait(self) -> None:
        """Call this just before the server gets work. Any earlier, the two threads would only take turns."""
        self._following = self._following or self._background.submit(_next_batch, self._records)


def _next_batch(records: Iterator[Record]) -> tuple[list[Record], bool]:
    batch, rows = [], 0
    for record in records:
        batch.append(record)
        rows += row_count(record)
        if rows >= BATCH_ROWS:
            return batch, False
    return batch, True


def row_count(record: Record) -> int:
    """About how much memory and work a record takes, in picks."""
    match record:
        case Event():
            readings = len(record.picks) + len(record.amplitudes) + len(record.station_magnitudes) + len(record.tstars)
            return 3 + readings + len(record.origins) + len(record.magnitudes)
        case Pair():
            return 1 + len(record.times)
        case Waveform():
            return 1 + len(record.data or b"") // _BYTES_PER_ROW
        case Channel():
            return 1 + len(record.response or "") // _BYTES_PER_ROW
    return 1
