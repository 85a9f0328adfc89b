"""Hold any number of rows without holding them in memory."""

import pickle
import tempfile
from collections.abc import Iterable, Iterator
from typing import IO, Generic, TypeVar

from catalog.batching import batches

_Item = TypeVar("_Item")

_MOST_IN_MEMORY_BYTES = 4 << 20


class Spool(Generic[_Item]):
    """Takes all the items at once, and can be gone through any number of times. Its file has no name."""

    def __init__(self, items: Iterable[_Item]) -> None:
        self._file: IO[bytes] = tempfile.SpooledTemporaryFile(_MOST_IN_MEMORY_BYTES)  # noqa: SIM115
        self._starts: list[int] = []
        for batch in batches(items):
            self._starts.append(self._file.tell())
            pickle.dump(batch, self._file)

    def __iter__(self) -> Iterator[_Item]:
        for start in self._starts:
            self._file.seek(start)
            yield from pickle.load(self._file)

    def __del__(self) -> None:
        self._file.close()
