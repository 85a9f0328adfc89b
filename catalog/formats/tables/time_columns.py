"""Which columns give a time, among several dates and clocks."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from catalog.formats.tables import dates
from catalog.formats.tables import vocabulary as v
from catalog.formats.tables.headings import Column
from catalog.formats.tables.table import Table
from catalog.formats.tables.zones import LOCAL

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
    found = table.having(*fields)
    columns = sorted((each for each in found if not each.is_other_calendar), key=_preference)
    parts = {name: each for name in (*v.DATE_PARTS, *v.CLOCK_PARTS) for each in table.having(name)[:1] if with_parts}
    parts = {name: each for name, each in parts.items() if not each.is_other_calendar}
    if counted := next(filter(None, (_as_counted(table, each) for each in columns[:1])), None):
        return TimeColumns(counted=counted)
    contents = {each: _content(table, each) for each in columns}
    has_date_parts = "year" in parts and ({"month", "day"} <= parts.keys() or "day_of_year" in parts)
    dated = [
        each
        for each in columns
        if contents[each][0] and not (has_date_parts and each.field == "time" and not contents[each][1])
    ]
    clocks = [each for each in columns if contents[each][1] and (each not in dated or contents[each][0])]
    whole = [each for each in dated if each in clocks]
    clocks = [each for each in clocks if each not in whole]
    if whole and not (_is_local(whole[0]) and any(each.zone == "UTC" for each in clocks)):
        return TimeColumns(whole[0], whole[0])
    if not clocks and not whole:  # clock times may be written as 153301
        clocks = [each for each in columns if each.field != "date" and (has_date_parts or each not in dated[:1])]
        clocks = clocks if dated or has_date_parts or not with_parts else []
        dated = [each for each in dated if each not in clocks]
    clock = clocks[0] if clocks else None
    date = next((each for each in dated if clock and _is_local(each) == _is_local(clock)), dated[0] if dated else None)
    if date is None and not has_date_parts and not clock and columns:
        return TimeColumns(columns[0], columns[0])  # its cells will show what is wrong
    if date is None and not has_date_parts and any(each.is_other_calendar for each in found):
        heading = next(each.heading for each in found if each.is_other_calendar)
        raise table.refusal(f"the dates in {heading!r} are not A.D., as Bikram Sambat is not. Add A.D. dates.")
    wanted = (() if date or not has_date_parts else v.DATE_PARTS) + (() if clock else v.CLOCK_PARTS)
    if clock and "second" in parts and not any(cells[clock.place].count(":") > 1 for cells in table.layout.sample):
        wanted += ("second",)
    parts = {name: each for name, each in parts.items() if name in wanted}
    local = next(filter(_is_local, clocks), None)
    if clock and local and not _is_local(clock) and not (date and date.zone == "UTC"):
        return TimeColumns(date, local, clock, parts=parts)
    return TimeColumns(date, clock or (date if "hour" not in parts else None), parts=parts)


def _preference(column: Column) -> int:
    return {"UTC": 0, None: 1, LOCAL: 3}.get(column.zone, 2) - 4 * (column.rank < 0)


def _is_local(column: Column) -> bool:
    return column.zone not in (None, "UTC")


def _content(table: Table, column: Column) -> tuple[bool, bool]:
    """Whether the column's first cells hold dates, and whether they hold clock times."""
    halves = [dates.split(cells[column.place]) for cells in table.layout.sample]
    halves = [each for each in halves if any(each)]
    if not halves:
        return False, False
    has_dates = 2 * sum(bool(date) for date, _ in halves) >= len(halves)
    has_clocks = any(":" in clock or (date and clock[:1].isdigit()) for date, clock in halves)
    return has_dates, has_clocks


def _as_counted(table: Table, column: Column) -> Column | None:
    """Thirteen digits can only be milliseconds since 1970; ten could be YYMMDDHHMM, unless the heading says so."""
    if column.field in ("unix_time", "serial_date"):
        return column
    cells = [cells[column.place] for cells in table.layout.sample if cells[column.place]]
    if not cells or not all(map(_COUNTED.fullmatch, cells)):
        return None
    is_named = re.search("timestamp|unix|epoch", column.heading, re.I) and all(float(cell) < 1.9e11 for cell in cells)
    return column._replace(field="unix_time") if is_named or any(float(cell) >= 1e12 for cell in cells) else None
