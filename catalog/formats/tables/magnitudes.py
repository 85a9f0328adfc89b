"""A row's magnitudes: one from each column that has one."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

from catalog.formats.placeholders import DOUBTFUL_ZEROS, NO_MAGNITUDE, Zeros, taken_for_none
from catalog.formats.records import Magnitude
from catalog.formats.tables import cells as c
from catalog.formats.tables import quantities as q
from catalog.formats.tables.headings import Column, plain
from catalog.formats.tables.sheets import Row
from catalog.formats.tables.table import Table

_TYPE = r"([Mm][A-Za-z_]{0,4})"
_WITH_TYPE = re.compile(rf"(?:{_TYPE}\s*+[=:]?\s*)?([-+]?[\d.,]+)(?:\s*±\s*([\d.,]+))?\s*(?:[(\[]?{_TYPE}[)\]]?)?")
_TYPE_OF_LETTER = {"l": "ML", "w": "Mw", "b": "mb", "s": "Ms", "d": "Md", "c": "Mc", "h": "Mh", "n": None, "Unk": None}
_ZEROS = taken_for_none(0)
_PREFERRED = ("", "Mw", "ML", "mb", "Ms")


def _preference(column: Column) -> tuple[bool, bool, int, bool]:
    """A plain magnitude is the table's own choice. Kandilli's xM is only the largest of the others."""
    family = (column.magnitude_type or "")[:2]
    place = _PREFERRED.index(family) if family in _PREFERRED else len(_PREFERRED)
    return column.rank >= 0, family == "xM", place, column.agency is not None


class _Survey:
    """Counts a column's magnitudes, which show what 0 means in it."""

    def __init__(self, table: Table, column: Column) -> None:
        self._place = column.place
        self._counts: Counter[float] = Counter()
        if not table.is_own:
            table.surveys.append(self._see)

    @cached_property
    def zeros(self) -> Zeros:
        return Zeros(self._counts, has_blanks=True)

    def _see(self, rows: Sequence[Row]) -> None:
        for cell, count in Counter(row.cells[self._place] for row in rows).items():
            with suppress(ValueError):
                if (value := c.number(cell, "")) is not None:
                    self._counts[value] += count


class Magnitudes:
    """Columns such as magnitude_type belong to the magnitude whose heading gives no type, or else to the first."""

    def __init__(self, table: Table) -> None:
        self._table = table
        columns = sorted(table.having("magnitude"), key=_preference)
        untyped = sorted((each for each in columns if not each.magnitude_type), key=lambda each: each.rank)
        self._columns = [table.use(each) for each in columns if each not in untyped[1:]]
        self._type_columns: dict[int, Column] = {}
        self._take_numbered()
        self._surveys = {each.place: _Survey(table, each) for each in self._columns}
        self._errors: dict[int, q.Quantity] = {}
        for error in table.having("magnitude_error") if self._columns else ():
            owners = [each for each in self._columns if each.magnitude_type == error.magnitude_type]
            owner = (owners or self._columns)[0]
            if owner.place not in self._errors and (owners or not error.magnitude_type):
                self._errors[owner.place] = q.Quantity(table, table.use(error), None, 0, 100)
        self._details: q.Getters = []
        if self._columns:
            found = q.word_getters(table, "magnitude_type", "magnitude_agency")
            found += q.getters(table, {"magnitude_station_count": (0, 1e9)})
            self._details = [(re.sub("magnitude_(?!type)", "", name), place, get) for name, place, get in found]

    def _take_numbered(self) -> None:
        """Columns such as mag2, each with its type in a column such as magtype2."""
        unknown = {plain(each.heading): each for each in self._table.unused() if each.field is None and each.rank >= 0}
        for key, column in unknown.items():
            if found := re.fullmatch(r"(mag|magnitude)(\d)", key):
                self._columns.append(self._table.use(column))
                if of_type := unknown.get(f"{found[1]}type{found[2]}") or unknown.get(f"{key}type"):
                    self._type_columns[column.place] = self._table.use(of_type)

    def __bool__(self) -> bool:
        return bool(self._columns)

    def read(self, line: int, cells: Sequence[str], origin: int | None) -> list[Magnitude]:
        by_place = {each.place: size for each in self._columns if (size := self._one(each, line, cells, origin))}
        found = list(by_place.values())
        if len(found) > 1:
            known = [each for each in found if each.magnitude]
            if len(found) - len(known) > 1 or any(each.magnitude > 1 for each in known):
                self._table.count(_ZEROS, len(found) - len(known))
                return known
        for place, each in by_place.items():
            if each.magnitude == 0 and self._surveys[place].zeros.are_doubtful:
                self._table.count(DOUBTFUL_ZEROS)
        return found

    def _one(self, column: Column, line: int, cells: Sequence[str], origin: int | None) -> Magnitude | None:
        cell, name = cells[column.place], column.heading
        details: dict[str, Any] = {"magnitude_type": column.magnitude_type, "agency": column.agency}
        if (of_type := self._type_columns.get(column.place)) and not c.is_null(cells[of_type.place]):
            details["magnitude_type"] = c.text(cells[of_type.place])
        try:
            value = c.number(cell, name)
        except ValueError:
            if not (found := _WITH_TYPE.fullmatch(cell)):
                raise
            value = c.number(found[2], name)
            details["magnitude_error"] = c.number(found[3] or "", name)
            details["magnitude_type"] = found[1] or found[4] or column.magnitude_type
        if value is None:
            return None
        if value in NO_MAGNITUDE and not self._table.is_own:
            self._table.count(taken_for_none(value))
            return None
        if value == 0 and self._surveys[column.place].zeros.mean_none:
            self._table.count(_ZEROS)
            return None
        if error := self._errors.get(column.place):
            details["magnitude_error"] = error(cells[error.column.place])
        if column is self._columns[0]:
            details |= {name: each for name, each in q.values(self._details, cells).items() if each is not None}
        if (letter := details["magnitude_type"]) in _TYPE_OF_LETTER and not self._table.is_own:
            details["magnitude_type"] = _TYPE_OF_LETTER[letter]
            if details["magnitude_type"] is None and value == 0:
                self._table.count(_ZEROS)
                return None
        return Magnitude(line, c.within(value, name, -9, 10), origin=origin, **details)
