"""Columns of numbers in the units of the records. A unit that the heading omits is checked against the whole column."""

import math
import re
import shlex
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeAlias

from catalog.formats.tables import cells as c
from catalog.formats.tables.headings import KM_PER_UNIT, Column, is_from_ground, plain, unit_in_text
from catalog.formats.tables.number_formats import NumberFormat
from catalog.formats.tables.sheets import Row
from catalog.formats.tables.table import Table

Value: TypeAlias = float | int | str | bool | None
Getters: TypeAlias = list[tuple[str, int, Callable[[str], Value]]]  # a record's field, its column's place, its reader

_KM_PER_DEG = 111.195
_FACTORS = {
    "km": KM_PER_UNIT | {"deg": _KM_PER_DEG},
    "m": {unit: 1000 * km for unit, km in KM_PER_UNIT.items()},
    "deg": {"deg": 1.0, "rad": math.degrees(1), **{unit: km / _KM_PER_DEG for unit, km in KM_PER_UNIT.items()}},
    "s": {"s": 1.0, "ms": 0.001, "min": 60.0},
    "s_deg": {"s": 1.0, "s/deg": 1.0, "s/km": _KM_PER_DEG},
}
_SMALL_UNITS = ("m", "cm", "mm", "ft")
_NULL_MARKERS = {-999.0, -999.9, -999.99, -9999.0, -99999.0, -12345.0}
_NULL_DEPTHS_KM = {-99.0, -99.9, 999.0, 999.9, 9999.0}
_WITH_UNIT = re.compile(r"(.*\d)\s*(km|m|ft)", re.I)
_SPREAD = re.compile(r"(?:±|\+/?-)\s*+(.+)|-([\d.,]+)\s*/\s*\+([\d.,]+)|\+([\d.,]+)\s*/\s*-([\d.,]+)")


class Quantity:
    """A column of numbers. `unit` is the record's, and is assumed where heading and cell give none."""

    def __init__(self, table: Table, column: Column, unit: str | None, low: float, high: float) -> None:
        self.column = column
        self.unknown_mark: float | None = None  # a possible value that, by the whole column, stands for none
        self._table, self._unit, self._low, self._high = table, unit or "", low, high
        self._name = column.heading or column.field or ""
        if not _is_convertible(column, self._unit):
            raise table.refusal(
                f"the heading {self._name!r} gives the unit {column.unit}, which cannot be converted to {unit}. "
                f"If it is wrong, give {flag_for(table, f'{column.field}_{unit}', column)}."
            )
        self._factor = _FACTORS.get(self._unit, {}).get(column.unit or "", 1.0) * column.scale
        if column.field == "negative_depth":
            self._factor *= -1
        self._nulls = set() if table.is_own else _NULL_MARKERS
        if column.field == "depth" and self._factor == 1 and not table.is_own:
            self._nulls = _NULL_MARKERS | _NULL_DEPTHS_KM
        self._format = NumberFormat(table, column)
        is_large = (column.unit or unit) in _SMALL_UNITS
        self._grouping_marks = ".," if is_large else "," if high > 360 else ""

    def __call__(self, cell: str) -> float | None:
        value = self.unchecked(cell)
        if value is not None and value == self.unknown_mark:
            self._table.count(f"values of {value:g} in {self._name!r} that are taken to mean unknown")
            return None
        if value is None or self._low <= value <= self._high:
            return value
        if self._low == 0 and value / self._factor in (-1, -9, -9.9, -9.99, -99):
            return None
        unit = f" ({self._unit})" if self._factor != 1 else ""
        return c.within(value, self._name + unit, self._low, self._high)

    def unchecked(self, cell: str) -> float | None:
        factor = self._factor
        try:
            value = self._format.number(cell, self._grouping_marks)
        except ValueError:
            if (found := _WITH_UNIT.fullmatch(cell)) and self._unit in ("km", "m"):
                unit = found[2].lower()
                value = self._format.number(found[1], ".," if unit in _SMALL_UNITS else "")
                factor = _FACTORS[self._unit][unit] * (-1 if self.column.field == "negative_depth" else 1)
            elif (found := _SPREAD.fullmatch(cell)) and self._low == 0:
                value = max(c.number(side, self._name) or 0 for side in found.groups() if side)
            else:
                raise
        if value is None or (value in self._nulls and (factor == self._factor or value in _NULL_MARKERS)):
            return None
        return value if factor == 1 else float(f"{value * factor:.12g}")

    def survey(self, conclude: Callable[[int, list[int]], None], *tests: Callable[[float], bool]) -> None:
        """Hand `conclude` how many numbers the column has, and how many of them pass each test."""
        counts = [0] * (1 + len(tests))

        def see(rows: Sequence[Row]) -> None:
            values = []
            for row in rows:
                if (cell := row.cells[self.column.place]) and not cell[-1].isalpha():
                    with suppress(ValueError):
                        values.append(self.unchecked(cell.partition("±")[0].strip()))
            known = [value for value in values if value is not None]
            counts[0] += len(known)
            for place, test in enumerate(tests, 1):
                counts[place] += sum(map(test, known))

        self._table.surveys.append(see)
        self._table.conclusions.append(lambda: conclude(counts[0], counts[1:]))


def depth(table: Table, column: Column) -> Quantity:
    def conclude(total: int, counts: list[int]) -> None:
        too_deep, above, far_above, below, negative, minus_one = counts
        if minus_one == negative > 1 and column.field != "negative_depth" and column.unit in (None, "km"):
            quantity.unknown_mark = -1
        if column.unit is None and too_deep and (too_deep == total or too_deep > max(1, total / 50)):
            raise table.refusal(
                f"{too_deep:,} of the {total:,} depths in {column.heading!r} are too large for km. "
                f"If they are metres, say so with {flag_for(table, 'depth_m', column)}."
            )
        if far_above and not below and above > max(1, 0.9 * total):
            raise table.refusal(
                f"the depths in {column.heading!r} are negative. If they count upwards, say so with "
                f"{flag_for(table, 'negative_depth_' + (column.unit or 'km'), column)}."
            )

    column = _with_stated_unit(table, column, "depth")
    quantity = Quantity(table, column, "km", -10, 1000)
    if not table.is_own:
        quantity.survey(
            conclude,
            lambda km: abs(km) > 800,
            lambda km: km <= 0,
            lambda km: km < -10,
            lambda km: km > 10,
            lambda km: km < 0,
            lambda km: km == -1,
        )
    if is_from_ground(column.heading):
        table.remark(
            f"{column.heading!r} counts from the ground surface, but the catalog's depths count from sea level. The "
            "values are stored as they are, so they are too deep by the elevation of the ground"
        )
    return quantity


def elevation(table: Table, column: Column) -> Quantity:
    def conclude(total: int, counts: list[int]) -> None:
        large, fractional = counts
        if fractional and not large:
            raise table.refusal(
                f"every elevation in {column.heading!r} is under 9, as if in km. Say which unit it is with "
                f"{flag_for(table, 'elevation_km', column)}, or elevation_m."
            )

    column = _with_stated_unit(table, column, "elevation")
    quantity = Quantity(table, column, "m", -15_000, 9000)
    if column.unit is None:
        quantity.survey(conclude, lambda m: abs(m) >= 9, lambda m: not m.is_integer())
    return quantity


def error_km(table: Table, column: Column) -> Quantity:
    def conclude(total: int, counts: list[int]) -> None:
        if 2 * counts[0] > total:
            raise table.refusal(
                f"most errors in {column.heading!r} are over 100, as if in metres. Say which unit it is with "
                f"{flag_for(table, f'{column.field}_m', column)}, or {column.field}_km."
            )

    quantity = Quantity(table, column, "km", 0, 1e9)
    if column.unit is None:
        quantity.survey(conclude, lambda km: km > 100)
    return quantity


def getters(table: Table, ranges: dict[str, tuple[float, float]]) -> Getters:
    """For those of a record's fields that the table has. A field's name ends in its unit, or in `count`."""
    found: Getters = []
    for name, (low, high) in ranges.items():
        field, unit = re.findall(r"(.*?)(?:_(km|s_deg|deg|s|percent))?$", name)[0]
        if (column := table.take(field)) is None:
            continue
        filled = [cells[column.place] for cells in table.layout.sample if not c.is_null(cells[column.place])]
        is_text = filled and not any(re.search(r"\d", cell) for cell in filled)
        if column.rank >= 0 and (is_text or not _is_convertible(column, unit)):
            table.release(column)
        elif name.endswith("count"):
            found.append((name, column.place, _counter(Quantity(table, column, None, low, high))))
        else:
            quantity = error_km(table, column) if unit == "km" else Quantity(table, column, unit, low, high)
            found.append((name, column.place, quantity))
    return found


def word_getters(table: Table, *names: str) -> Getters:
    def word(cell: str) -> str | None:
        return None if c.is_null(cell) and not table.is_own else c.text(cell)

    return [(name, column.place, word) for name in names if (column := table.take(name))]


def values(found: Getters, cells: Sequence[str]) -> dict[str, Any]:
    return {name: get(cells[place]) for name, place, get in found if cells[place]}


def _is_convertible(column: Column, unit: str) -> bool:
    return column.unit is None or unit not in _FACTORS or column.unit in _FACTORS[unit]


def _with_stated_unit(table: Table, column: Column, quantity: str) -> Column:
    """A unit that the heading omits may stand in a column such as depth_unit, or in a line above the headings."""
    if column.unit is not None:
        return column
    for of_units in table.unused():
        if plain(of_units.heading).removesuffix("s") == f"{quantity}unit":
            words = set(table.cells_of(table.use(of_units))) - {""}
            units = {unit_in_text(f"{quantity} in {word}", quantity) for word in words}
            if None in units or len(units) > 1:
                raise table.refusal(
                    f"{of_units.heading!r} does not give one known unit for all rows. "
                    f"Convert the values, or write the unit in each cell of {column.heading!r}, as in 640 m."
                )
            return column._replace(unit=next(iter(units), None))
    stated = {unit_in_text(row.text, quantity) for row in table.layout.titles} - {None}
    if len(stated) != 1:
        return column
    [unit] = stated
    if unit != {"depth": "km", "elevation": "m"}[quantity]:
        table.remark(f"{column.heading!r} is taken to be in {unit}, as a line above the headings says")
    return column._replace(unit=unit)


def _counter(quantity: Quantity) -> Callable[[str], int | None]:
    def count(cell: str) -> int | None:
        value = quantity(cell)
        return None if value is None else c.whole(value, quantity.column.heading)

    return count


def flag_for(table: Table, name: str, column: Column) -> str:
    if table.options.columns and "=" not in table.options.columns:
        return f"the name {name} in --columns"
    pair = f"{name}={column.heading}"
    return f"--columns {shlex.quote(pair)}"
