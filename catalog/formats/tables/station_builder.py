"""A row as a station."""

import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime

from catalog.formats.records import Record, Station
from catalog.formats.tables import cells as c
from catalog.formats.tables import quantities as q
from catalog.formats.tables.date_order import DateOrder
from catalog.formats.tables.places import Places
from catalog.formats.tables.sheets import Row
from catalog.formats.tables.table import Table
from catalog.formats.tables.time_columns import TimeColumns, choose
from catalog.formats.tables.times import Times

_OPEN_ENDS = {"-1", "present", "open", "ongoing", "now", "active"}


class Codes:
    """Network, station, location and channel, from their own columns or from one such as XF.H0010..BHZ."""

    def __init__(self, table: Table, *, with_channel: bool) -> None:
        station = table.take("station", "code", "id", "site_name")
        assert station is not None
        self._station, self._network = station, table.take("network")
        self._location = table.take("location") if with_channel else None
        self._channel = table.take("channel") if with_channel else None
        self._may_be_joined = not table.is_own and station.field != "site_name"

    def read(self, cells: Sequence[str]) -> tuple[str | None, str, str | None, str | None]:
        network, station, location, channel = (
            c.code(cells[column.place], column.field or "") if column else None
            for column in (self._network, self._station, self._location, self._channel)
        )
        if station is None:
            raise ValueError("station is missing")
        if "." in station and self._may_be_joined:
            first, code, *rest = (*station.split("."), "", "")
            if len(first) <= 2 and code and " " not in station and network in (None, first):
                return first or None, code, location or rest[0] or None, channel or rest[1] or None
        return network, station, location, channel


class StationBuilder:
    def __init__(self, table: Table) -> None:
        self._codes = Codes(table, with_channel=False)
        latitude, longitude = table.take("station_latitude", "latitude"), table.take("station_longitude", "longitude")
        assert latitude and longitude
        self._places = Places(table, latitude, longitude)
        elevation = table.take("elevation")
        self._elevation = q.elevation(table, elevation) if elevation else None
        order = DateOrder(table)
        self._ends: dict[str, Times] = {}
        for name in ("start_time", "end_time"):
            if found := table.having(name):
                columns = choose(table, [name]) if len(found) > 1 else TimeColumns(found[0], found[0])
                self._ends[name] = Times(table, columns, order, "epoch")
        self._name = table.take("site_name", "description")

    def read(self, row: Row) -> Iterator[Record]:
        cells = row.cells
        network, station, _, _ = self._codes.read(cells)
        if (place := self._places.read(row)) is None:
            raise ValueError("latitude and longitude are missing")
        elevation_m = self._elevation(cells[self._elevation.column.place]) if self._elevation else None
        start, end = self._end("start_time", cells), self._end("end_time", cells)
        if start and end and end < start:
            raise ValueError(f"the station ends on {end:%Y-%m-%d}, before it starts on {start:%Y-%m-%d}")
        name = cells[self._name.place] if self._name else ""
        yield Station(
            row.line, network, station, *place, elevation_m, start, end, None if c.is_null(name) else c.text(name)
        )

    def finish(self) -> Iterator[Record]:
        return iter(())

    def _end(self, name: str, cells: Sequence[str]) -> datetime | None:
        """A bare year counts in full."""
        if (times := self._ends.get(name)) is None or (
            cell := cells[times.columns.all()[0].place].lower()
        ) in _OPEN_ENDS:
            return None
        if re.fullmatch(r"(?:18|19|2\d)\d\d", cell):
            return datetime(int(cell) + (name == "end_time"), 1, 1, tzinfo=UTC)
        timed = times.read(cells)
        return timed[0] if timed and timed[0].year < 9000 else None
