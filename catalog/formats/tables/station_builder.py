"""A row as a station."""

import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime

from catalog.formats.records import Record, Station
from catalog.formats.tables import cells as c
from catalog.formats.tables import quantities as q
from catalog.formats.tables.codes import Codes
from catalog.formats.tables.date_order import DateOrder
from catalog.formats.tables.headings import Column
from catalog.formats.tables.places import Places
from catalog.formats.tables.sheets import Row
from catalog.formats.tables.table import Table
from catalog.formats.tables.time_columns import TimeColumns, choose
from catalog.formats.tables.times import Times

_OPEN_ENDS = {"-1", "present", "open", "ongoing", "now", "active"}


class Sites:
    """The stations of a table of readings that repeats their coordinates in every row. Each is given once."""

    def __init__(self, table: Table, latitude: Column, longitude: Column) -> None:
        self._places = Places(table, table.use(latitude), table.use(longitude))
        elevation = table.take("elevation")
        self._elevation = q.elevation(table, elevation) if elevation else None
        self._seen: set[tuple[object, ...]] = set()

    def read(self, row: Row, network: str | None, code: str) -> Iterator[Station]:
        if place := self._places.read(row):
            elevation_m = self._elevation(row.cells[self._elevation.column.place]) if self._elevation else None
            station = Station(row.line, network, code, *place, elevation_m)
            if station[1:] not in self._seen:
                self._seen.add(station[1:])
                yield station


class StationBuilder:
    def __init__(self, table: Table) -> None:
        self._table = table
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
        network, station, location, channel = self._codes.read(cells)
        self._table.count("station ids whose location or channel code is not stored", bool(location or channel))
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
