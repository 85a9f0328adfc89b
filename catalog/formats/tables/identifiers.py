"""Whether a column names events or only numbers rows. The check keeps 8 bytes a row."""

import re
from array import array
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from catalog.formats.tables import cells as c
from catalog.formats.tables import programs
from catalog.formats.tables.headings import Column
from catalog.formats.tables.quantities import flag_for
from catalog.formats.tables.sheets import Row
from catalog.formats.tables.table import Table

_SAME_EVENT_S = 600.0
_ROUNDED_BY_SPREADSHEET = re.compile(r"\d[.,]\d{1,8}E\+\d\d")


class Identifiers:
    """`when` gives a row's time in seconds, by which rows with one id are seen to be different events."""

    def __init__(self, table: Table, column: Column, when: Callable[[Row], float]) -> None:
        self._table, self._column, self._when = table, column, when
        self._hashes = array("q")
        self._are_numbers, self._least = True, np.inf
        self._are_ids = True
        self._reused: set[int] = set()
        # An associator's ids may start again each day, and are still what joins its picks to its events.
        if column.field != "label" and table.layout.program not in programs.ASSOCIATORS:
            table.surveys.append(self._see)
            table.conclusions.append(self._conclude)

    def read(self, cells: Sequence[str]) -> str | None:
        cell = cells[self._column.place]
        if self._column.field == "label":
            return c.label(cell)
        if "+" in cell and _ROUNDED_BY_SPREADSHEET.fullmatch(cell):
            self._table.count("ids that a spreadsheet has rounded to a form such as 2.02E+13, and are not kept")
            return None
        if not self._are_ids or (self._reused and hash(cell) in self._reused):
            return None
        return event_id(cell)

    def _see(self, rows: Sequence[Row]) -> None:
        ids = [cell for row in rows if not c.is_null(cell := row.cells[self._column.place])]
        self._hashes.extend(map(hash, ids))
        self._are_numbers = self._are_numbers and all(
            len(cell) < 12 and cell.removesuffix(".").isdecimal() for cell in ids
        )
        if self._are_numbers and ids:
            self._least = min(self._least, *map(float, ids))

    def _conclude(self) -> None:
        table, column = self._table, self._column
        hashes = np.frombuffer(self._hashes, np.int64)
        hashes.sort()
        repeated = np.unique(hashes[1:][hashes[1:] == hashes[:-1]])
        reused = self._naming_several(repeated) if repeated.size else []
        counts_rows = self._are_numbers and self._least <= 1
        self._hashes = array("q")
        if counts_rows and len(reused) > 1:
            self._are_ids = False
            table.remark(
                f"{column.heading!r} starts again, so it is not kept as the "
                f"events' id; to keep it, give {flag_for(table, 'label', column)}"
            )
        elif reused:
            self._reused = set(reused)
            table.remark(f"ids in {column.heading!r} that each name several events, and are not kept: {len(reused):,}")

    def _naming_several(self, repeated: NDArray[np.int64]) -> list[int]:
        earliest, latest = np.full(repeated.size, np.inf), np.full(repeated.size, -np.inf)
        for row in self._table.rows():
            if row.fault:
                continue
            key = hash(row.cells[self._column.place])
            place = min(int(repeated.searchsorted(key)), repeated.size - 1)
            if repeated[place] == key:
                with suppress(ValueError):
                    seconds = self._when(row)
                    earliest[place], latest[place] = min(earliest[place], seconds), max(latest[place], seconds)
        return [int(key) for key in repeated[latest - earliest > _SAME_EVENT_S]]


def event_id(cell: str) -> str | None:
    """Associators write -1 for no event, and pandas turns 7 into 7.0 in a column with gaps."""
    if cell.endswith(".0") and cell[:-2].lstrip("-").isdigit():
        cell = cell[:-2]
    return None if c.is_null(cell) or cell == "-1" else c.code(cell, "id")
