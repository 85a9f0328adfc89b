"""Whether the point in 1.234, or the comma in 1,234, is a decimal mark or a thousands mark."""

import re
from collections import Counter
from functools import cached_property

from catalog.formats.limits import LONGEST_VALUE_CHARACTERS
from catalog.formats.tables import cells as c
from catalog.formats.tables.headings import Column
from catalog.formats.tables.table import Table

_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_NUMBER = re.compile(r"([-+]?[\d.,]*\d)\s*[A-Za-z°]{0,2}")
_GROUPS_ONLY = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})+")
_OTHER_MARK = {".": ",", ",": "."}
_NAME_OF_MARK = {".": "point", ",": "comma"}
_CELLS_THAT_SETTLE = 50


class NumberFormat:
    """The other numbers of the same column decide. If they all have this form, the table's coordinates do."""

    def __init__(self, table: Table, column: Column) -> None:
        self._table, self._column = table, column
        self._name = column.heading or column.field or ""

    def number(self, cell: str, grouping_marks: str) -> float | None:
        """`grouping_marks` are those that could be thousands marks, given how large this quantity can be."""
        if not (found := _AMBIGUOUS.fullmatch(cell)) or (mark := found[1]) not in grouping_marks:
            return c.number(cell, self._name)
        own_mark, looks_grouped = self._evidence
        decimal_mark = own_mark or self._mark_of_coordinates
        is_in_doubt = own_mark is None and "." in grouping_marks
        if is_in_doubt and ((looks_grouped and mark == decimal_mark) or (decimal_mark is None and mark == ",")):
            raise ValueError(f"{self._name} {cell!r} may have a decimal {_NAME_OF_MARK[mark]} or a thousands mark")
        if decimal_mark in (None, mark):
            return c.number(cell, self._name)
        if own_mark is None and not looks_grouped:
            self._table.count(
                f"numbers in {self._name!r} whose {_NAME_OF_MARK[mark]} is taken for a thousands mark, "
                f"because the coordinates have a decimal {_NAME_OF_MARK[_OTHER_MARK[mark]]}"
            )
        return c.number(cell, self._name, mark)

    @cached_property
    def _evidence(self) -> tuple[str | None, bool]:
        """The decimal mark that the column shows, and whether it mixes numbers such as 850 and 2.100."""
        marks: Counter[str] = Counter()
        has_hundreds = has_padded_group = False
        for cell in self._table.cells_of(self._column):
            if len(cell) > LONGEST_VALUE_CHARACTERS or not (found := _NUMBER.fullmatch(cell)):
                continue
            if _AMBIGUOUS.fullmatch(number := found[1]):
                has_padded_group |= number.endswith("0")
            elif grouped := _GROUPS_ONLY.fullmatch(number):
                marks[_OTHER_MARK[grouped[1]]] += 1
            elif mark := _last_mark(number):
                marks[mark] += 1
            else:
                has_hundreds |= len(number) == 3 and number.isdigit() and number != "999"
            if marks.total() >= _CELLS_THAT_SETTLE:
                break
        return _commoner(marks), has_hundreds and has_padded_group

    @cached_property
    def _mark_of_coordinates(self) -> str | None:
        """A latitude or longitude is too small for a thousands mark."""
        columns = self._table.having("latitude", "longitude", "station_latitude", "station_longitude")
        found = (_last_mark(cells[each.place]) for cells in self._table.layout.sample for each in columns)
        return _commoner(Counter(filter(None, found)))


def _last_mark(number: str) -> str | None:
    place = max(number.rfind("."), number.rfind(","))
    return number[place] if place >= 0 else None


def _commoner(marks: Counter[str]) -> str | None:
    return None if marks["."] == marks[","] else marks.most_common(1)[0][0]
