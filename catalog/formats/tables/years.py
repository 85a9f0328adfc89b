"""Whether a table's years are those of another calendar, although its headings do not say so."""

from catalog.formats.tables import calendars
from catalog.formats.tables.calendars import YearMonthDay
from catalog.formats.tables.headings import Column
from catalog.formats.tables.quantities import flag_for
from catalog.formats.tables.table import Table

_FIRST_INSTRUMENTAL_YEAR = 1900


class YearSurvey:
    """`column` holds the dates or the years."""

    def __init__(self, table: Table, column: Column) -> None:
        self._table, self._column = table, column
        self._is_stated = column.calendar is not None or table.is_own
        self._rows = self._suspect_rows = 0
        self._first_suspect: tuple[int, str, YearMonthDay] | None = None
        self._is_historical = False

    def see(self, line: int, text: str, parts: YearMonthDay | None) -> None:
        if parts is None or self._is_stated:
            return
        self._rows += 1
        if _FIRST_INSTRUMENTAL_YEAR <= parts[0] <= calendars.THIS_YEAR:
            return
        if calendars.suspected(parts[0]):
            self._suspect_rows += 1
            self._first_suspect = self._first_suspect or (line, text, parts)
        elif 100 <= parts[0] < _FIRST_INSTRUMENTAL_YEAR:
            self._is_historical = True

    def conclude(self) -> None:
        if self._first_suspect is None or 2 * self._suspect_rows < self._rows:
            return
        line, text, parts = self._first_suspect
        is_past = parts[0] < _FIRST_INSTRUMENTAL_YEAR
        if (is_past and self._is_historical) or (not is_past and self._suspect_rows == 1 < self._rows):
            return
        suspects = calendars.suspected(parts[0])
        steps = [f"If they are {each} dates, give {self._flag(word)}." for each, word in _convertible(suspects)]
        steps += [f"If they are A.D. dates, give {self._flag('ad')}."] * is_past
        steps.append(f"{'Otherwise add' if steps else 'Add'} a column of A.D. dates, and give --columns date=HEADING.")
        raise self._table.refusal(
            f"the years in {self._column.heading!r} seem to be of another calendar: {text} is {_readings(parts)}. "
            + " ".join(steps),
            line,
        )

    def check(self, parts: YearMonthDay, *, has_seconds: bool) -> None:
        """Raises ValueError for one row's date that is still to come, or is timed too well for its century."""
        if parts[0] > calendars.THIS_YEAR + 1:
            reading = f"; the date is {_readings(parts)}" if calendars.suspected(parts[0]) else ""
            raise ValueError(f"the year {parts[0]} is still to come, so it is mistyped or of another calendar{reading}")
        if has_seconds and not self._is_stated and calendars.suspected(parts[0]):
            raise ValueError(
                f"no earthquake of A.D. {parts[0]} was timed to the second; the date is {_readings(parts)}. "
                f"If the year is A.D., give {self._flag('ad')}"
            )

    def _flag(self, word: str) -> str:
        return flag_for(self._table, f"{self._column.field}_{word}", self._column)


def _convertible(suspects: list[str]) -> list[tuple[str, str]]:
    return [(each, calendars.CONVERTIBLE[each]) for each in suspects if each in calendars.CONVERTIBLE]


def _readings(parts: YearMonthDay) -> str:
    return ", or ".join(calendars.explained(each, parts) for each in calendars.suspected(parts[0]))
