"""Checking a row's origin time against the other dates and clock times that the row gives."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import partial
from typing import TypeAlias

from catalog.formats.tables import calendars, dates
from catalog.formats.tables import cells as c
from catalog.formats.tables.headings import Column
from catalog.formats.tables.sheets import Row
from catalog.formats.tables.table import Table
from catalog.formats.tables.times import DAY_S, Timed, Times
from catalog.formats.tables.zones import LOCAL, zone_named

_Test: TypeAlias = Callable[[str, Timed], bool]  # whether a cell agrees with the row's time

_LINES_SHOWN = 12
_QUARTER_HOUR_S, _HOUR_S = 900, 3600
_ZONE_LIMITS = (timedelta(hours=-12), timedelta(hours=14))
_BIKRAM_SAMBAT_DATE = re.compile(r"\b[BV]\.?S\b\.?:?\s*(\d[\d/.-]+)|(\d[\d/.-]+)\s*\(?[BV]\.?S\b", re.I)
_UNIX_TIME = re.compile(r"(?:\d{9,10}|\d{12,13})(?:\.\d+)?")
_PARTS: dict[str, Callable[[datetime], int]] = {
    "year": lambda wall: wall.year,
    "month": lambda wall: wall.month,
    "day": lambda wall: wall.day,
    "day_of_year": lambda wall: wall.timetuple().tm_yday,
    "hour": lambda wall: wall.hour,
    "minute": lambda wall: wall.minute,
}


class SecondDates:
    """A row that contradicts itself is stored with the time of the chosen columns, and a warning names its line.

    It is not set aside, because the other column may be the wrong one, or may be the date of something else.
    """

    def __init__(self, table: Table, times: Times) -> None:
        self._table, self._times = table, times
        self._tests: list[tuple[Column, _Test]] = []
        self._usual_offsets_s: dict[Column, int] = {}
        self._counts: Counter[Column] = Counter()
        self._examples: dict[Column, list[tuple[int, str, datetime]]] = {}
        chosen = times.columns
        places = {each.place for each in chosen.all()}
        for column in table.having("origin_time", "time", "date", "unix_time", *_PARTS):
            if column.place in places:
                continue
            if column.field not in _PARTS:
                self._tests.append((column, partial(self._date_agrees, column)))
            elif not any(each.is_other_calendar for each in table.having("year")):
                self._tests.append((column, partial(self._part_agrees, column)))
        if chosen.clock and chosen.clock != chosen.date and self._has_varied_dates(chosen.clock):
            self._tests.append((chosen.clock, partial(self._date_agrees, chosen.clock)))
        if chosen.date and any(_BIKRAM_SAMBAT_DATE.search(cell[:100]) for cell in self._sample(chosen.date)):
            self._tests.append((chosen.date, self._bikram_sambat_agrees))

    def check(self, row: Row, timed: Timed) -> None:
        for column, agrees in self._tests:
            cell = row.cells[column.place]
            with suppress(ValueError, OverflowError):  # a cell that is no date contradicts nothing
                if not c.is_null(cell) and not agrees(cell, timed):
                    self._counts[column] += 1
                    if self._counts[column] <= _LINES_SHOWN:
                        self._examples.setdefault(column, []).append((row.line, cell, timed[0]))

    def finish(self) -> None:
        for column, examples in self._examples.items():
            count, (line, cell, moment) = self._counts[column], examples[0]
            lines = ", ".join(str(each[0]) for each in examples) + " and more" * (count > len(examples))
            calendar = calendars.BIKRAM_SAMBAT if column == self._times.columns.date else column.calendar
            reading = ""
            if calendar and calendar != calendars.GREGORIAN:
                reading = f" ({calendars.explained(calendar, _other_calendar_parts(cell))})"
            self._table.remark(
                f"the date fields of some rows ({count:,}) contradict each other: line {line} is stored as "
                f"{moment:%Y-%m-%d %H:%M} UTC, but {column.heading!r} has {cell[:60]!r}{reading}. "
                f"The lines are: {lines}"
            )

    def _date_agrees(self, column: Column, cell: str, timed: Timed) -> bool:
        if column.is_other_calendar:
            return _is_on(_days_of(column.calendar or "", cell), timed, self._zones(column))
        if _UNIX_TIME.fullmatch(cell) and re.search("timestamp|unix|epoch", column.heading, re.I):
            seconds = float(cell) / (1000 if len(cell.partition(".")[0]) > 10 else 1)
            return abs(seconds - timed[0].timestamp()) < max(60, timed[1] or 0)
        day_text, clock_text = dates.split(cell)
        if not day_text or day_text.startswith(dates.SPREADSHEET_EPOCHS):
            return ":" not in clock_text or timed[1] == DAY_S or self._clock_agrees(column, cell, timed)
        if clock_text.strip("0:.Z+") and timed[1] != DAY_S and column != self._times.columns.clock:
            return self._clock_agrees(column, cell, timed)
        return _is_on(_days_in_any_order(day_text), timed, self._zones(column))

    def _bikram_sambat_agrees(self, cell: str, timed: Timed) -> bool:
        if not _BIKRAM_SAMBAT_DATE.search(cell[:100]):
            return True
        return _is_on(_days_of(calendars.BIKRAM_SAMBAT, cell), timed, self._times.zones)

    def _clock_agrees(self, column: Column, cell: str, timed: Timed) -> bool:
        """A clock of an unknown zone must keep the offset of the first rows, but for daylight saving."""
        tolerance_s = max(60.0, timed[1] or 0)
        offsets_s = _offsets_s(cell, timed[0])
        zones = [UTC] if _zone_of_cell(cell) else self._zones(column)
        if zones:
            allowed_s = [(timed[0].astimezone(zone).utcoffset() or timedelta()).total_seconds() for zone in zones]
        else:
            allowed_s = [self._usual_offset_s(column) + hours * _HOUR_S for hours in (0, -1, 1)]
        return any(abs(offset - allowed) < tolerance_s for offset in offsets_s for allowed in allowed_s)

    def _part_agrees(self, column: Column, cell: str, timed: Timed) -> bool:
        if not cell.isdecimal() or (timed[1] and column.field in ("hour", "minute")):
            return True
        zones = self._zones(column)
        if not zones and column.field in ("hour", "minute"):
            return True
        # Seconds that were rounded up may have carried over into any part.
        moments = [timed[0] + timedelta(seconds=lag) for lag in (0, -1, 1)]
        values = {_PARTS[column.field or ""](wall) for moment in moments for wall in _wall_times(moment, zones)}
        return int(cell) in values or (column.field == "year" and int(cell) in {year % 100 for year in values})

    def _zones(self, column: Column) -> Sequence[tzinfo]:
        """Those that the column may be in; none if it is in an unknown local zone."""
        # Where the chosen columns are marked as UTC, the reason is often that the unmarked ones are not.
        is_beside_utc = any(each.zone == "UTC" for each in self._times.columns.all())
        if column.zone is None and not (column.is_other_calendar or is_beside_utc):
            return [UTC, *self._times.zones]
        given = zone_named(self._table.options.timezone or LOCAL)
        if given and column.zone is None and not column.is_other_calendar:
            return [UTC, given]
        own = zone_named(column.zone or LOCAL) or given
        return [own] if own else [zone for zone in self._times.zones if zone is not UTC]

    def _usual_offset_s(self, column: Column) -> int:
        if column not in self._usual_offsets_s:
            quarters: Counter[int] = Counter()
            for cells in self._table.layout.sample:
                with suppress(ValueError, OverflowError), self._table.without_counting():
                    if timed := self._times.read(cells):
                        offsets_s = _offsets_s(cells[column.place], timed[0])
                        quarters.update(
                            round(each / _QUARTER_HOUR_S) for each in offsets_s if abs(each) <= 14 * _HOUR_S
                        )
            self._usual_offsets_s[column] = _QUARTER_HOUR_S * max(quarters, key=quarters.__getitem__, default=0)
        return self._usual_offsets_s[column]

    def _has_varied_dates(self, clock: Column) -> bool:
        """A program that wants a date beside a clock time gives every row the same one."""
        return len({day for day, time_of_day in map(dates.split, self._sample(clock)) if day and time_of_day}) > 1

    def _sample(self, column: Column) -> list[str]:
        return [cells[column.place] for cells in self._table.layout.sample]


def _wall_times(moment: datetime, zones: Sequence[tzinfo]) -> list[datetime]:
    """Without zones, those at the two ends of the world's zones and in the middle."""
    return [moment.astimezone(zone) for zone in zones] or [moment + each for each in (timedelta(), *_ZONE_LIMITS)]


def _is_on(days: Sequence[date], timed: Timed, zones: Sequence[tzinfo]) -> bool:
    return any(wall.date() in days for wall in _wall_times(timed[0], zones))


def _other_calendar_parts(cell: str) -> calendars.YearMonthDay | None:
    marked = _BIKRAM_SAMBAT_DATE.search(cell[:100])
    return calendars.numbers(marked[1] or marked[2] if marked else cell)


def _days_of(calendar: str, cell: str) -> list[date]:
    if (parts := _other_calendar_parts(cell)) is None:
        raise ValueError("the cell holds no date in figures")
    possible = (calendars.SOLAR_HIJRI, calendars.LUNAR_HIJRI) if calendar == calendars.HIJRI else (calendar,)
    return [day for each in possible for day in calendars.gregorian_days(each, parts)]


def _days_in_any_order(text: str) -> list[date]:
    """A second column may order day and month otherwise than the first."""
    days = []
    for order in dates.ORDERS:
        with suppress(ValueError):
            days.append(dates.day(text, order))
    if not days:
        raise ValueError("the cell holds no date")
    return days


def _zone_of_cell(cell: str) -> tzinfo | None:
    return zone_named(dates.clock(dates.split(cell)[1]).zone or LOCAL)


def _offsets_s(cell: str, moment: datetime) -> list[float]:
    """How far the cell's clock is ahead of the moment, for each day that its date can be."""
    day_text, clock_text = dates.split(cell)
    if day_text and not day_text.startswith(dates.SPREADSHEET_EPOCHS):
        days = _days_in_any_order(day_text)
    else:
        days = [moment.date() + timedelta(shift) for shift in (0, -1, 1)]
    midnights = (datetime.combine(day, time(), _zone_of_cell(cell) or UTC) for day in days)
    return [(midnight - moment).total_seconds() + dates.clock(clock_text).seconds for midnight in midnights]
