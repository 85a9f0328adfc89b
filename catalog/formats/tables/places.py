"""A row's latitude and longitude, checked against those of the other rows."""

from collections import Counter
from collections.abc import Sequence

from catalog.formats.tables import cells as c
from catalog.formats.tables.headings import Column
from catalog.formats.tables.sheets import Row
from catalog.formats.tables.table import Table

_FEWEST_ROWS_OF_A_REGION = 5
_WIDEST_REGION_DEG = 30
_FAR_DEG = 40


class _Coordinate:
    def __init__(self, table: Table, column: Column, name: str, sides: str) -> None:
        self.column, self._name, self._sides = column, name, sides
        self._minutes, self._seconds = table.take(f"{name}_minutes"), table.take(f"{name}_seconds")
        self._letters = table.take("north_south" if sides == "NS" else "east_west")
        self._is_split = bool(self._minutes or self._letters)
        self.is_reversed = column.side == sides[1]
        self.has_positives = False
        if column.side and column.side not in sides:
            raise table.refusal(f"the {name} {column.heading!r} is marked {column.side}. Name it with --columns.")
        if column.unit == "rad":
            raise table.refusal(f"the {name} {column.heading!r} is in radians. Convert it to degrees.")

    def __call__(self, cells: Sequence[str]) -> float | None:
        cell = cells[self.column.place]
        if self._is_split and not c.is_null(cell):
            parts = (cells[each.place] for each in (self._minutes, self._seconds, self._letters) if each)
            cell = " ".join([cell, *parts]).strip()
        value, has_side = c.degrees(cell, self._name, self._sides)
        if value is None or has_side or not self.is_reversed:
            return value
        self.has_positives |= value > 0
        return 0 - value


class Places:
    def __init__(self, table: Table, latitude: Column, longitude: Column) -> None:
        self._table = table
        self._latitude = _Coordinate(table, latitude, "latitude", "NS")
        self._longitude = _Coordinate(table, longitude, "longitude", "EW")
        self._squares: Counter[tuple[int, int]] = Counter()
        self._region: tuple[int, int, int, int] | None = None
        if not table.is_own:
            table.surveys.append(self._see)
            table.conclusions.append(self._conclude)

    def read(self, row: Row) -> tuple[float, float] | None:
        latitude, longitude = self._latitude(row.cells), self._longitude(row.cells)
        if latitude is None and longitude is None:
            return None
        if latitude is None or longitude is None:
            raise ValueError(f"{'latitude' if latitude is None else 'longitude'} is missing")
        c.within(latitude, "latitude", -90, 90)
        if c.within(longitude, "longitude", -180, 360) > 180:
            longitude = round(longitude - 360, 10)
        if self._region and self._outside_deg(latitude, longitude) > _FAR_DEG:
            if self._outside_deg(longitude, latitude) <= 2:
                raise ValueError(f"latitude {latitude:g} and longitude {longitude:g} seem swapped, by the other rows")
            self._table.remark(f"the place {latitude:g}, {longitude:g} is far from the others; check it", row.line)
        elif latitude == longitude == 0 and not self._table.is_own:
            self._table.count("rows at latitude 0 and longitude 0, which may stand for no place")
        return latitude, longitude

    def _outside_deg(self, latitude: float, longitude: float) -> float:
        assert self._region is not None
        south, north, west, east = self._region
        sideways = abs((longitude - (west + east) / 2 + 180) % 360 - 180) - (east - west) / 2
        return max(south - latitude, latitude - north, sideways)

    def _see(self, rows: Sequence[Row]) -> None:
        for row in rows:
            try:
                latitude, longitude = self._latitude(row.cells), self._longitude(row.cells)
            except ValueError:
                continue
            if latitude is not None and longitude is not None and abs(latitude) <= 360 and abs(longitude) <= 360:
                self._squares[round(latitude), round(longitude)] += 1

    def _conclude(self) -> None:
        table, squares, total = self._table, self._squares, self._squares.total()
        for coordinate in (self._latitude, self._longitude):
            if coordinate.is_reversed and not coordinate.has_positives:
                coordinate.is_reversed = False  # the heading's W or S only repeats the minus signs
                total = 0
        beyond = sum(count for (latitude, _), count in squares.items() if abs(latitude) > 90)
        if beyond and beyond >= min(total, max(2, total / 20)) and all(abs(east) <= 90 for _, east in squares):
            raise table.refusal(
                f"{beyond:,} latitudes in {self._latitude.column.heading!r} are beyond 90 degrees, and no longitude "
                "is. If the two are swapped, name them the other way round with --columns."
            )
        if total < _FEWEST_ROWS_OF_A_REGION:
            return
        south, north = _middle(squares, 0)
        west, east = _middle(squares, 1)
        if max(north - south, east - west) <= _WIDEST_REGION_DEG:
            self._region = south, north, west, east
        if min(abs(south), abs(north)) > 72 and south * north > 0 and max(abs(west), abs(east)) < 72:
            table.remark("most rows lie near a pole; check that latitude and longitude are not swapped")


def _middle(squares: Counter[tuple[int, int]], axis: int) -> tuple[int, int]:
    """The range of whole degrees that holds all but the outer fifths of the rows."""
    counts: Counter[int] = Counter()
    for square, count in squares.items():
        counts[square[axis]] += count
    inner, below, outer = [], 0, counts.total() // 5
    for degree in sorted(counts):
        if below + counts[degree] > outer and below < counts.total() - outer:
            inner.append(degree)
        below += counts[degree]
    return inner[0], inner[-1]
