"""The order of day, month and year, from all the dates of a table."""

from collections import Counter
from functools import lru_cache

from catalog.formats.tables import dates
from catalog.formats.tables.calendars import THIS_YEAR
from catalog.formats.tables.headings import Column
from catalog.formats.tables.table import Table

_WORDS = {"ymd": "year first", "dmy": "day first", "mdy": "month first"}


class DateOrder:
    def __init__(self, table: Table) -> None:
        self.order = table.options.date_order or "ymd"
        if self.order not in dates.ORDERS:
            raise table.refusal(f"--date-order is {self.order!r}, but must be dmy, mdy or ymd.")
        self._table = table
        self._stated: Column | None = None
        self._telling = 0
        self._plain_days: Counter[bool] = Counter()  # of ISO dates, by whether the day is past the 12th
        self._misfits: Counter[str] = Counter()
        self._first_misfit: dict[str, tuple[int, str]] = {}
        self._first_open: dict[tuple[str, str], tuple[int, str]] = {}
        self._has_short_years = False
        table.conclusions.append(self._conclude)

    def see(self, column: Column, line: int, text: str) -> bool:
        """Whether the text is a date in any order."""
        misfits, disagreeing = _trial(text)
        if len(misfits) == len(dates.ORDERS):
            return False
        self._has_short_years = self._has_short_years or dates.has_short_year(text)
        if misfits or disagreeing:
            self._stated = column if column.date_order else self._stated
            self._telling += set(misfits) != {"ymd"} and bool(misfits)
            for order in misfits:
                self._misfits[order] += 1
                self._first_misfit.setdefault(order, (line, text))
            for pair in disagreeing:
                self._first_open.setdefault(pair, (line, text))
        else:
            self._plain_days[dates.day(text, "ymd").day > 12] += text[4:5] == "-"
        return True

    def _conclude(self) -> None:
        table = self._table
        if self._has_short_years:
            table.remark(f"years of two digits are taken to lie from {THIS_YEAR - 99} to {THIS_YEAR}")
        # One mistyped date in a hundred does not overturn the rest; it is set aside.
        fitting = [order for order in dates.ORDERS if self._misfits[order] <= self._telling // 100]
        if table.options.date_order:
            if fitting and self.order not in fitting and self._misfits[self.order] >= 3:
                raise self._contradiction(f"--date-order says {_WORDS[self.order]}", self.order, fitting)
            return
        if min(self._telling, self._plain_days[False]) >= 3 and not self._plain_days[True] and not self._first_open:
            raise table.refusal(
                "only the dates up to the 12th of a month are year first, as when a spreadsheet has swapped their day "
                "and month. Mend them, or give --date-order if they are right."
            )
        if not fitting:
            (line, one), (other_line, other) = self._first_misfit["dmy"], self._first_misfit["mdy"]
            raise table.refusal(
                f"no one order fits the dates: {one} is not day first, and {other} on line {other_line} is not month "
                "first. Mend them, or give --date-order to read those that fit it.",
                line,
            )
        if self._stated and self._stated.date_order:
            self.order = self._stated.date_order
            if self.order not in fitting:
                claim = f"the heading {self._stated.heading!r} says {_WORDS[self.order]}"
                raise self._contradiction(claim, self.order, fitting)
            return
        for (one, other), (line, text) in self._first_open.items():
            if one in fitting and other in fitting:
                raise table.refusal(
                    f"{text} could be {dates.day(text, one)} or {dates.day(text, other)}, and no other date settles "
                    f"it. Give --date-order {' or '.join(fitting)}.",
                    line,
                )
        self.order = fitting[0]

    def _contradiction(self, claim: str, order: str, fitting: list[str]) -> Exception:
        line, text = self._first_misfit[order]
        return self._table.refusal(
            f"{claim}, but {text} cannot be. "
            f"The dates fit --date-order {' or '.join(fitting)}; give that if it is right.",
            line,
        )


@lru_cache(maxsize=4096)
def _trial(text: str) -> tuple[tuple[str, ...], tuple[tuple[str, str], ...]]:
    """The orders that the text does not fit, and the pairs of orders that make different dates of it."""
    days = {}
    for order in dates.ORDERS:
        try:
            days[order] = dates.day(text, order)
        except ValueError:
            continue
    pairs = tuple((one, other) for one in days for other in days if one < other and days[one] != days[other])
    return tuple(order for order in dates.ORDERS if order not in days), pairs
