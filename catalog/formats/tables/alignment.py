"""Lining a row's cells up with the columns. Where there is more than one way, the row gets a fault."""

import re
from collections.abc import Sequence
from itertools import pairwise

from catalog.formats.delimited import COMMENT
from catalog.formats.tables import vocabulary as v
from catalog.formats.tables.headings import Column
from catalog.formats.tables.sheets import BLANKS, Row
from catalog.formats.tables.workbook import CELLS

DATUM = re.compile(r"[-+]?\.?\d")

_NUMBER = re.compile(r"[-+]?[\d.,:/-]+")
_DATE = re.compile(r"\d+[-/.]\w+[-/.]\d+")
_CLOCK = re.compile(r"\d\d?:\d")
_SIDE = re.compile(r"[NSEW]")
_AFTER_CLOCK = {"AM", "PM", "am", "pm", "UTC", "GMT"}


def is_comment(row: Row) -> bool:
    return (mark := row.cells[0][:1]) == "%" or (mark == "#" and bool(COMMENT.match(row.cells[0])))


def rejoined(words: Sequence[str]) -> list[str]:
    """With AM, PM or UTC joined to the clock time before it."""
    cells: list[str] = []
    for word in words:
        cells.append(f"{cells.pop()} {word}" if word in _AFTER_CLOCK and cells and ":" in cells[-1] else word)
    return cells


class Aligner:
    def __init__(self, separator: str, columns: Sequence[Column]) -> None:
        self._separator = separator
        self._fields = fields = [column.field for column in columns]
        self._width = len(columns)
        texts = [place for place, field in enumerate(fields) if field in (*v.FREE_TEXT, "location")]
        # Surplus cells can be given to a column only if no other could have spilled them.
        is_sole = len(texts) == 1 and (separator == BLANKS or (texts == [len(fields) - 1] and None not in fields))
        self._text_place = texts[0] if is_sole else None
        self._after_times = [
            place
            for place, (before, field) in enumerate(pairwise(fields), 1)
            if separator == BLANKS and before in v.TIMES and field and not (before == "date" and field in v.TIMES)
        ]
        needed = [each.place + 1 for each in columns if each.heading and each.field not in (*v.FREE_TEXT, "location")]
        self._fewest = 1 if separator in ("\t", CELLS) else max(needed, default=self._width)

    def is_aligned(self, cells: Sequence[str]) -> bool:
        """Between blanks, a clock time apart from its date would hide the lack of another cell."""
        if len(cells) != self._width:
            return False
        return not (self._after_times and any(_CLOCK.match(cells[place]) for place in self._after_times))

    def aligned(self, row: Row) -> Row:
        cells = row.cells
        if row.fault or self.is_aligned(cells):
            return row
        if self._separator == BLANKS and len(cells) >= self._width:
            cells = self.with_clocks(rejoined(cells))
        elif len(cells) > self._width and not any(cells[self._width :]):
            cells = cells[: self._width]
        if len(cells) > self._width:
            cells = self._with_whole_text(cells)
        if self._fewest <= len(cells) <= self._width:
            return Row(row.line, row.text, cells + [""] * (self._width - len(cells)))
        cause = "it is truncated or lacks a cell" if len(cells) < self._width else "a cell may hold the separator"
        return row._replace(fault=f"the row has {len(cells)} cells, but the table has {self._width}: {cause}")

    def with_clocks(self, words: Sequence[str]) -> list[str]:
        """With a clock time joined to its date, and a letter to its angle, if they have no column of their own."""
        cells: list[str] = []
        for word in words:
            field, following = (*self._fields[max(len(cells) - 1, 0) : len(cells) + 1], None, None)[:2]
            is_clock = field in v.TIMES and _CLOCK.match(word) and not (field == "date" and following in v.TIMES)
            is_side = field in ("latitude", "longitude") and following not in ("north_south", "east_west", None)
            if cells and ((is_clock and _DATE.fullmatch(cells[-1])) or (is_side and _SIDE.fullmatch(word))):
                cells[-1] += f" {word}"
            else:
                cells.append(word)
        return cells

    def _with_whole_text(self, cells: list[str]) -> list[str]:
        if (start := self._text_place) is None:
            return cells
        end = start + len(cells) - self._width + 1
        is_distance = cells[start + 1] in ("km", "mi")
        if cells[start] in ("", "km", "mi") or (_NUMBER.fullmatch(cells[start]) and not is_distance):
            return cells
        if end < len(cells) and _NUMBER.fullmatch(cells[end - 1]):
            return cells
        joint = " " if self._separator in (BLANKS, CELLS) else self._separator
        return [*cells[:start], joint.join(cells[start:end]), *cells[end:]]
