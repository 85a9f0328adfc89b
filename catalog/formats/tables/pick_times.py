"""The times of a row's picks: clock times, travel times after an origin, or samples after the start of a trace."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta

from catalog.formats.tables import cells as c
from catalog.formats.tables import dates, programs
from catalog.formats.tables import quantities as q
from catalog.formats.tables import vocabulary as v
from catalog.formats.tables.date_order import DateOrder
from catalog.formats.tables.table import Table
from catalog.formats.tables.time_columns import TimeColumns, choose
from catalog.formats.tables.times import Times

_PHASE_OF_FIELD = {"pick_time": None, "p_time": "P", "s_time": "S"}
_PHASENET_RATE_HZ = 100.0
_END_OF_FIRST_UNIX_DAY = datetime(1970, 1, 2, tzinfo=UTC)


class PickTimes:
    """`origin` reads the row's origin time, if the table has one. `is_wide` says that a row may hold several picks."""

    def __init__(self, table: Table) -> None:
        self._table, self._order = table, DateOrder(table)
        self.travel_time: q.Quantity | None = None
        self._clocks: list[tuple[str | None, Times]] = []
        self._samples: _Samples | None = None
        self.origin = self._take_columns()
        self.is_wide = len(self._samples.columns if self._samples else self._clocks) > 1

    def read(self, cells: Sequence[str], origin_time: datetime | None) -> list[tuple[str | None, datetime]]:
        """Each pick's time, with its phase if the column names one."""
        found: list[tuple[str | None, datetime]] = list(self._samples.read(cells)) if self._samples else []
        seconds = self.travel_time(cells[self.travel_time.column.place]) if self.travel_time and origin_time else None
        if origin_time and seconds is not None:
            found.append((None, _later(origin_time, seconds)))
        after = origin_time
        for phase, times in self._clocks:
            if timed := times.read(cells, after):
                after = timed[0]
                found.append((phase, after))
        if self._table.layout.program and any(time < _END_OF_FIRST_UNIX_DAY for _, time in found):
            raise ValueError("the pick is dated 1970-01-01, because the picker was not given the start of its trace")
        return found

    def _take_columns(self) -> Times | None:
        table = self._table
        own_fields = [(phase, field) for field, phase in _PHASE_OF_FIELD.items() if table.having(field)]
        general = choose(table, v.WHOLE_TIMES, with_parts=True)
        if table.having(*v.SAMPLES) and not own_fields:
            self._samples = _Samples(table, self._order)
            return Times(table, general, self._order, "origin") if general.has_date else None
        if own_fields:
            found = [(phase, _dated(choose(table, [field]), general)) for phase, field in own_fields]
            has_origin = general.has_date and _holds_clocks(table, general)
        elif table.having("travel_time") and not (table.having("origin_time") and table.having("time")):
            column = table.take("travel_time")
            assert column is not None
            self.travel_time, found, has_origin = q.Quantity(table, column, "s", -100, 1e5), [], True
        else:
            rest = [field for field in v.WHOLE_TIMES if field != "origin_time"]
            of_pick = choose(table, rest, with_parts=True)
            has_origin = bool(table.having("origin_time")) and _holds_clocks(table, of_pick)
            found = [(None, of_pick if has_origin else general)]
            general = _dated(choose(table, ["origin_time"]), of_pick)
        if not general.has_date and not any(columns.has_date for _, columns in found):
            raise table.refusal("the picks have no dates. Name the column of dates with --columns date=HEADING.")
        self._clocks = [(phase, Times(table, columns, self._order, "pick")) for phase, columns in found]
        return Times(table, general, self._order, "origin") if has_origin else None


class _Samples:
    """Picks as numbers of samples, where the first sample of the trace is number 0."""

    def __init__(self, table: Table, order: DateOrder) -> None:
        self.columns = [table.use(column) for column in table.having(*v.SAMPLES)]
        starts = table.having("trace_start")
        # Without the times of its traces, PhaseNet writes 0 for every start.
        if not starts or {cells[starts[0].place] for cells in table.layout.sample} in ({"0"}, {"0.0"}):
            raise table.refusal(
                "the picks are numbers of samples, and the table does not say when its traces start. "
                "Give the time of each row's first sample in a column trace_start or t0."
            )
        self._start = Times(table, choose(table, ["trace_start"]), order, "pick")
        self._rate = table.take("sampling_rate", "sample_interval")
        if self._rate is None and table.layout.program != programs.PHASENET:
            raise table.refusal("the picks are numbers of samples. Add a column sampling_rate, in Hz.")
        if self._rate is None:
            table.remark(
                f"the samples are taken to be at PhaseNet's {_PHASENET_RATE_HZ:g} Hz; "
                "if it was run at another rate, add a column sampling_rate"
            )

    def read(self, cells: Sequence[str]) -> Iterator[tuple[str, datetime]]:
        for column in self.columns:
            if (sample := c.number(cells[column.place], column.heading)) is None:
                continue
            if (start := self._start.read(cells)) is None:
                raise ValueError("the start of the trace is missing")
            phase = programs.phase_of_samples(column) or ("P" if column.field == "p_sample" else "S")
            yield phase, _later(start[0], c.within(sample, column.heading, 0, 1e10) / self._rate_hz(cells))

    def _rate_hz(self, cells: Sequence[str]) -> float:
        if self._rate is None:
            return _PHASENET_RATE_HZ
        value = c.within(c.number(cells[self._rate.place], self._rate.heading) or 0, self._rate.heading, 1e-6, 1e6)
        return value if self._rate.field == "sampling_rate" else 1 / value


def _later(time: datetime, seconds: float) -> datetime:
    try:
        return time + timedelta(seconds=seconds)
    except OverflowError:
        raise ValueError("the pick's time is outside the years 1 to 9999") from None


def _dated(columns: TimeColumns, general: TimeColumns) -> TimeColumns:
    """Bare clock times take the row's date."""
    return (
        columns
        if columns.has_date
        else columns._replace(
            date=general.date, parts={name: each for name, each in general.parts.items() if name in v.DATE_PARTS}
        )
    )


def _holds_clocks(table: Table, columns: TimeColumns) -> bool:
    if columns.clock and columns.clock == columns.date:
        return any(dates.split(cells[columns.clock.place])[1] for cells in table.layout.sample)
    return columns.has_clock
