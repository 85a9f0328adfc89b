"""Rows as t* along paths, whose events are given by id, time or hypocentre."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from catalog.formats import tstars
from catalog.formats.records import Event, Record, TStar
from catalog.formats.tables import cells as c
from catalog.formats.tables import quantities as q
from catalog.formats.tables import vocabulary as v
from catalog.formats.tables.codes import Codes
from catalog.formats.tables.date_order import DateOrder
from catalog.formats.tables.event_builder import OriginBuilder
from catalog.formats.tables.headings import Column
from catalog.formats.tables.identifiers import event_id
from catalog.formats.tables.magnitudes import Magnitudes
from catalog.formats.tables.pick_builder import id_column
from catalog.formats.tables.sheets import Row
from catalog.formats.tables.station_builder import Sites
from catalog.formats.tables.table import Table
from catalog.formats.tables.time_columns import choose
from catalog.formats.tables.times import Times
from catalog.formats.tables.tstar_values import take_values

_UNDATED_LABEL = re.compile(r"undated_\d+")
_VIEW_HEADINGS = {"tstar_id", "run_id", "path_q"}


class TStarBuilder:
    def __init__(self, table: Table) -> None:
        self._table = table
        self._codes = Codes(table, with_channel=True)
        self._phase, self._reason = table.take("phase"), table.take("reason")
        self._values = take_values(table, has_phases=self._phase is not None)
        self._details = [
            (name, column.place, q.Quantity(table, column, None, low, high))
            for name, column, low, high in (
                ("corner_hz", table.take("corner"), 0, 1e7),
                ("exponent", table.take("frequency_exponent", "exponent"), -2, 2),
            )
            if column
        ]
        is_view = any(column.heading in _VIEW_HEADINGS for column in table.layout.columns)
        self._id = _event_names(table, is_view=is_view)
        self._origins, self._sites = _origins_and_sites(table, self._id)
        if not (self._id or self._origins):
            raise table.refusal(
                "its event_id is a row number of the catalog that it came from, and names no event. "
                "Join the view `events`, and select `label`, the time or the hypocentre as well."
            )
        # The view's mw is that of one path.
        of_paths = [each for each in table.having("magnitude") if is_view and each.heading == "mw"]
        table.disown(of_paths)
        self._magnitudes = Magnitudes(table)
        self._gathering = tstars.Gathering()

    def read(self, row: Row) -> Iterator[Record]:
        paths, event = self._paths(row), self._event(row)
        if self._sites:
            yield from self._sites.read(row, paths[0].network, paths[0].station)
        for path in paths:
            yield from self._gathering.add(event, path)

    def finish(self) -> Iterator[Record]:
        return self._gathering.finish()

    def _paths(self, row: Row) -> list[TStar]:
        cells = row.cells
        network, station, location, channel = self._codes.read(cells)
        details: dict[str, Any] = {**q.values(list(self._details), cells), "location": location, "channel": channel}
        details["corner_hz"] = details.get("corner_hz") or None
        reason = cells[self._reason.place] if self._reason else ""
        paths = []
        for values in self._values:
            tstar_s, error_s = values.read(cells)
            if tstar_s is not None:
                phase = self._phase_of(cells, values.wave)
                paths.append(TStar(row.line, network, station, phase, tstar_s, error_s, **details))
        if paths:
            if not c.is_null(reason):
                self._table.count("reasons that stand beside a t*, and are not stored")
            return paths
        if c.is_null(reason) or len(self._values) > 1:
            raise ValueError("t* is missing")
        phase = self._phase_of(cells, self._values[0].wave)
        return [TStar(row.line, network, station, phase, None, reason=c.text(reason), **details)]

    def _phase_of(self, cells: Sequence[str], wave: str | None) -> str:
        word = cells[self._phase.place] if self._phase else ""
        phase = tstars.phase((wave or "") if c.is_null(word) else word)
        if wave and phase[0] != wave:
            raise ValueError(f"the phase is {word}, but the t* stands in the column of {wave}")
        return phase

    def _event(self, row: Row) -> Event:
        cell = row.cells[self._id.place] if self._id else ""
        outside_id = c.label(cell) if self._id and self._id.field == "label" else event_id(cell)
        origin = self._origins.read(row) if self._origins else None
        if origin and outside_id and _UNDATED_LABEL.fullmatch(outside_id):
            outside_id = None  # it means another event in each catalog
        if origin is None and outside_id is None:
            raise ValueError("the row gives its event no id, time or place")
        magnitudes = self._magnitudes.read(row.line, row.cells, 0 if origin else None)
        return Event(row.line, outside_id, [origin] if origin else [], magnitudes)


def _event_names(table: Table, *, is_view: bool) -> Column | None:
    if is_view:
        return table.take("label")
    has_other_key = table.having(*v.WHOLE_TIMES, "year", "depth")
    return id_column(table) or (None if has_other_key else table.take("id"))


def _origins_and_sites(table: Table, ids: Column | None) -> tuple[OriginBuilder | None, Sites | None]:
    """The first rows show whether a plain time is the arrival's, and whether a plain place is the station's."""
    when = choose(table, v.WHOLE_TIMES, with_parts=True)
    place = [*table.having("latitude")[:1], *table.having("longitude")[:1]]
    hypocentre = [*place, *table.having("depth")[:1]]
    event = [ids] if ids else when.all()
    is_of_station = len(place) == 2 and not table.having("station_latitude") and _follows_station(table, place, event)
    key = [ids] if ids else hypocentre if len(hypocentre) == 3 and not is_of_station else []
    is_of_arrival = bool(key) and _changes_with_station(table, when.all(), key)
    times = Times(table, when, DateOrder(table), "origin") if when.has_date and not is_of_arrival else None
    has_place = len(place) == 2 and not is_of_station
    origins = OriginBuilder(table, times, with_place=has_place) if times or has_place else None
    site = place if is_of_station else [*table.having("station_latitude")[:1], *table.having("station_longitude")[:1]]
    return origins, Sites(table, *site) if len(site) == 2 else None


def _distinct(table: Table, columns: Sequence[Column]) -> int:
    return len({tuple(cells[each.place] for each in columns) for cells in table.layout.sample})


def _follows_station(table: Table, place: Sequence[Column], event: Sequence[Column]) -> bool:
    """Each station has a place of its own, and places and events do not go together."""
    if not any(cells[each.place] for cells in table.layout.sample for each in event):
        return False
    code = table.having("station", "code")[:1]
    stations, places = _distinct(table, code), _distinct(table, place)
    if _distinct(table, [*code, *place]) > stations or places < 0.8 * stations:
        return False
    return _distinct(table, [*event, *place]) > 1.2 * min(_distinct(table, event), places)


def _changes_with_station(table: Table, time: Sequence[Column], event: Sequence[Column]) -> bool:
    """An event has several times, and hardly one of them is at two stations."""
    if not time or any(each.field == "origin_time" or each.rank < 0 for each in time):
        return False
    code = table.having("station", "code")[:1]
    timed, paths = _distinct(table, [*event, *time]), _distinct(table, [*event, *code])
    return timed > 1.5 * _distinct(table, event) and timed >= 0.9 * paths > _distinct(table, event)
