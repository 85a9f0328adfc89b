"""Reading a table in order, or by key."""

import tempfile
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TypeVar

import numpy as np

from catalog.errors import InputError
from catalog.formats.css3.layout import layouts
from catalog.formats.css3.rows import Row, fitting_layout
from catalog.formats.doubts import Doubts
from catalog.formats.records import Reject, line_of_part
from catalog.formats.source import SourceFile

_Made = TypeVar("_Made")

# What a row is counted as when it is set aside.
_HOLDS = {
    "origin": "origins",
    "event": "events",
    "origerr": "origins",
    "arrival": "picks",
    "assoc": "arrivals",
    "netmag": "magnitudes",
    "stamag": "station magnitudes",
    "mt": "mechanisms",
    "fplane": "mechanisms",
    "site": "stations",
    "sitechan": "channels",
    "wfdisc": "waveforms",
    "affiliation": "stations",
    "snetsta": "stations",
    "remark": "events",
}
_ESSENTIAL = ("origin", "event", "arrival", "assoc", "site", "sitechan", "wfdisc")
_TRIAL_ROWS = 40


class Table:
    """A table that the database lacks has no path, and no rows."""

    def __init__(self, name: str, path: Path | None, part: int) -> None:
        self.name, self.path, self.deleted_count = name, path, 0
        self.doubts = Doubts()
        self._file = SourceFile.open(path) if path else None
        self._line_zero = line_of_part(part, 0)
        texts = [text for _, text in self._file.first_lines(_TRIAL_ROWS) if text.strip()] if self._file else []
        fitting = fitting_layout(name, texts)
        self.layout = fitting or layouts(name)[0]
        if texts and fitting is None and name in _ESSENTIAL:
            raise InputError(
                f"{path}, line 1: the row is {len(texts[0])} characters wide, and is not in the columns of CSS3.0's "
                f"{name} table ({self.layout.width + 18} wide) or KB Core's. Either it is truncated or reformatted, or "
                "it is in another schema such as css3.1. Copy it again, or convert the database to css3.0."
            )

    def rows(self) -> Iterator[Row | Reject]:
        self.deleted_count, self.doubts = 0, Doubts()
        has_jdate = "jdate" in self.layout.pattern.groupindex
        for number, text in self._file or ():
            if not text or text.isspace():
                continue
            try:
                row = Row(self._line_zero + number, text, self.layout)
            except ValueError as error:
                yield Reject(self._line_zero + number, text, str(error), _HOLDS[self.name])
                continue
            if row.is_deleted():
                self.deleted_count += 1
                continue
            if has_jdate and row.is_misdated():
                self.doubts.add(
                    number, f"jdate contradicts time in rows of {self.name}", "The time is stored; check which is right"
                )
            yield row

    def made(self, make: Callable[[Row], _Made]) -> Iterator[_Made | Reject]:
        for row in self.rows():
            try:
                yield row if isinstance(row, Reject) else make(row)
            except ValueError as error:
                assert isinstance(row, Row)
                yield self.reject(row, str(error))

    def reject(self, row: Row, reason: str) -> Reject:
        return Reject(row.line, row.whole, reason, _HOLDS[self.name])


class Index:
    """A table's rows by their ids, at about 30 bytes of memory a row. A row is known by its place, from 0.

    The rows wait in a temporary file, because a packed table, or one in UTF-16, cannot be read at an offset.
    """

    def __init__(self, table: Table, keys: tuple[str, ...], stack: ExitStack) -> None:
        self.table, self._keys = table, keys
        self._spool = stack.enter_context(tempfile.TemporaryFile(buffering=4096))  # noqa: SIM115
        self._offsets, self._lines = array("q", [0]), array("q")
        self._sorted: dict[str, tuple[memoryview, memoryview]] = {}
        self.is_taken = bytearray()

    def build(self) -> Iterator[Reject]:
        ids = [array("i") for _ in self._keys]
        end = 0
        for row in self.table.rows():
            if isinstance(row, Reject):
                yield row
                continue
            try:
                values = [row.count(key) for key in self._keys]
            except ValueError as error:
                yield self.table.reject(row, str(error))
                continue
            for column, value in zip(ids, values, strict=True):
                column.append(-1 if value is None or value >= 2**31 else value)
            end += self._spool.write(row.whole.encode())
            self._offsets.append(end)
            self._lines.append(row.line)
        self.is_taken = bytearray(len(self._lines))
        for key, column in zip(self._keys, ids, strict=True):
            unsorted = np.array(column, np.int32)
            order = unsorted.argsort(kind="stable").astype(np.int32)
            self._sorted[key] = unsorted[order].data, order.data

    def places(self, key: str, value: int | None) -> list[int]:
        """Of the rows that have this id, in the file's order."""
        if value is None:
            return []
        values, order = self._sorted[key]
        return order[bisect_left(values, value) : bisect_right(values, value)].tolist()

    def take(self, key: str, value: int | None) -> list[Row]:
        """The rows with this id that nothing has taken yet."""
        return [self.taken(place) for place in self.places(key, value) if not self.is_taken[place]]

    def taken(self, place: int) -> Row:
        self.is_taken[place] = True
        return self.row(place)

    def row(self, place: int) -> Row:
        start = self._offsets[place]
        self._spool.seek(start)
        return Row(self._lines[place], self._spool.read(self._offsets[place + 1] - start).decode(), self.table.layout)

    def remaining(self) -> Iterator[Row]:
        """Takes each row in turn, unless it is taken by then."""
        place = self.is_taken.find(0)
        while place >= 0:
            yield self.taken(place)
            place = self.is_taken.find(0, place)

    def repeat_count(self, key: str) -> int:
        values = np.asarray(self._sorted[key][0])
        return int(np.count_nonzero((values[1:] == values[:-1]) & (values[1:] >= 0)))
