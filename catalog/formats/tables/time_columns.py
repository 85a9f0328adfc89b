"""Which columns give a time, among several dates and clocks."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from catalog.formats.tables import calendars, dates
from catalog.formats.tables import vocabulary as v
from catalog.formats.tables.headings import Column
from catalog.formats.tables.table import Table
from catalog.formats.tables.zones import LOCAL

_WHOLE, _DATE, _CLOCK = "date and clock", "date", "clock"
_PACKED = re.compile(r"\d{1,6}(?:[.,]\d+)?")
_COUNTED = re.compile(r"-?\d{9,13}(?:\.\d+)?")


class TimeColumns(NamedTuple):
    """`date` and `clock` may be one column. `counted` holds seconds or days since an epoch.

    Where there are both a local clock and a UTC one, `clock` is the local one.
    """

    date: Column | None = None
    clock: Column | None = None
    utc_clock: Column | None = None
    counted: Column | None = None
    parts: dict[str, Column] = {}  # noqa: RUF012

    @property
    def has_date(self) -> bool:
        return bool(self.date or self.counted or "year" in self.parts)

    @property
    def has_clock(self) -> bool:
        return bool(self.clock or self.counted or "hour" in self.parts)

    def all(self) -> list[Column]:
        return [*filter(None, (self.date, self.clock, self.utc_clock, self.counted)), *self.parts.values()]


def choose(table: Table, fields: Sequence[str], *, with_parts: bool = False) -> TimeColumns:
    """UTC goes before a zone that is not stated, and that before local time."""
    names = (*v.DATE_PARTS, *v.CLOCK_PARTS) if with_parts else ()
    readable = _readable(table, table.having(*fields, *names))
    columns = sorted((each for each in readable if each.field in fields), key=_preference)
    if columns and (counted := _as_counted(table, columns[0])):
        return TimeColumns(counted=counted)
    parts = {name: each for name in names for each in readable[::-1] if each.field == name}
    has_date_parts = "year" in parts and ({"month", "day"} <= parts.keys() or "day_of_year" in parts)
    has_dates = has_date_parts or not with_parts or any(each.field == "date" for each in columns)
    contents = {each: _content(table, each, may_be_packed=has_dates and each.field != "date") for each in columns}
    whole, dated, clocks = ([each for each in columns if contents[each] == kind] for kind in (_WHOLE, _DATE, _CLOCK))
    date: Column | None
    clock: Column | None
    if whole and not (_is_local(whole[0]) and any(each.zone == "UTC" for each in clocks)):
        date, clock = whole[0], whole[0]
    else:
        clock = next(iter(clocks), None)
        dated = sorted(dated + whole, key=lambda each: clock is not None and _is_local(each) != _is_local(clock))
        date = next(iter(dated), None)
    if date is None and not has_date_parts:
        if other := next((each for each in table.having(*fields, *names) if each.is_other_calendar), None):
            raise table.refusal(_of_other_calendar(table, other))
        date = next((each for each in columns if each not in clocks), None)  # its cells will show what is wrong
    wanted: tuple[str, ...] = (() if date or not has_date_parts else v.DATE_PARTS) + (() if clock else v.CLOCK_PARTS)
    if clock and not any(cells[clock.place].count(":") > 1 for cells in table.layout.sample):
        wanted += ("second",)
    if {"month", "day"} <= parts.keys():
        parts.pop("day_of_year", None)
    parts = {name: each for name, each in parts.items() if name in wanted}
    local = next(filter(_is_local, clocks), None)
    if clock in clocks and clock and local and not _is_local(clock) and not (date and date.zone == "UTC"):
        return TimeColumns(date, local, clock, parts=parts)
    if clock is None and "hour" not in parts:  # a column that is empty at first may fill further down
        clock = next((each for each in columns if contents[each] is None and each.field != "date"), date)
    return TimeColumns(date, clock, parts=parts)


def _readable(table: Table, columns: Sequence[Column]) -> list[Column]:
    """Dates of another calendar are converted only if there are no A.D. dates. They are taken to be local."""
    gregorian = [each for each in columns if not each.is_other_calendar]
    if any(each.field == "year" or _content(table, each, may_be_packed=False) in (_DATE, _WHOLE) for each in gregorian):
        return gregorian
    return [
        each._replace(zone=each.zone or LOCAL) if each.is_other_calendar else each
        for each in columns
        if not each.is_other_calendar or each.calendar in calendars.CONVERTIBLE
    ]


def _of_other_calendar(table: Table, column: Column) -> str:
    cell = next((cells[column.place] for cells in table.layout.sample if cells[column.place]), "its first cell")
    reading = calendars.explained(column.calendar or "", calendars.numbers(cell))
    advice = "Add a column of A.D. dates."
    if column.calendar == calendars.HIJRI:
        advice += f" If the dates are Solar Hijri, name their column {column.field}_shamsi with --columns instead."
    return f"the dates in {column.heading!r} are of another calendar: {cell[:40]} is {reading}. {advice}"


def _preference(column: Column) -> int:
    return {"UTC": 0, None: 1, LOCAL: 3}.get(column.zone, 2) - 4 * (column.rank < 0)


def _is_local(column: Column) -> bool:
    return column.zone not in (None, "UTC")


def _content(table: Table, column: Column, *, may_be_packed: bool) -> str | None:
    """What most of the column's first cells hold. Midnight after a date is how programs print a bare date."""
    kinds: Counter[str] = Counter()
    for cell in (cells[column.place] for cells in table.layout.sample):
        date, clock = dates.split(cell)
        if may_be_packed and _PACKED.fullmatch(cell):
            kinds[_CLOCK] += 1
        elif date and not date.startswith(dates.SPREADSHEET_EPOCHS):
            kinds[_WHOLE if clock.strip("0:.Z+") else _DATE] += 1
        elif ":" in clock or (may_be_packed and clock[:1].isdigit()):
            kinds[_CLOCK] += 1
    return max((_CLOCK, _DATE, _WHOLE), key=kinds.__getitem__) if kinds else None


def _as_counted(table: Table, column: Column) -> Column | None:
    """Thirteen digits can only be milliseconds since 1970; ten could be YYMMDDHHMM, unless the headings say so."""
    if column.field in ("unix_time", "serial_date"):
        return column
    cells = [cells[column.place] for cells in table.layout.sample if cells[column.place]]
    if not cells or not all(map(_COUNTED.fullmatch, cells)):
        return None
    may_be_unix = table.layout.program or re.search("timestamp|unix|epoch", column.heading, re.I)
    is_named = may_be_unix and all(float(cell) < 1.9e11 for cell in cells)
    return column._replace(field="unix_time") if is_named or any(float(cell) >= 1e12 for cell in cells) else None
