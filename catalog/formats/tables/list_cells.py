"""Cells that hold lists, such as [1204, 5310], where a picker writes all the picks of a trace in one row."""

import re
from collections.abc import Iterator, Sequence
from itertools import zip_longest

from catalog.formats.tables import vocabulary as v
from catalog.formats.tables.headings import Column
from catalog.formats.tables.sheets import Row

_NUMPY_SCALAR = re.compile(r"np\.\w{1,12}\(([^()]*)\)")
_ITEM = re.compile(r"'([^']*)'|\"([^\"]*)\"|(\d{4}-\d\d-\d\d \d\d:[^\s,]*|[^\s,]+)")
_TIMED = (*v.PICK_TIMES, *v.SAMPLES)


def has_lists(columns: Sequence[Column], rows: Sequence[Row], separator: str) -> bool:
    places = [column.place for column in columns if column.field in _TIMED]
    first_cells = (rejoined(row, separator).cells for row in rows if places and "[" in row.text)
    return any(cells[place].startswith("[") for cells in first_cells for place in places if place < len(cells))


def rejoined(row: Row, separator: str) -> Row:
    """The row with those lists made whole that the table's separator has split."""
    pieces: list[list[str]] = []
    depth = 0
    for cell in row.cells:
        if depth > 0:
            pieces[-1].append(cell)
        else:
            pieces.append([cell])
        if pieces[-1][0].startswith("["):
            depth += cell.count("[") - cell.count("]")
    fault = "a list in brackets is never closed" if depth > 0 else None
    return row._replace(cells=[separator.join(each) for each in pieces], fault=row.fault or fault)


def expanded(row: Row, columns: Sequence[Column]) -> Iterator[Row]:
    """One row for each place in the lists, or a single row if they are empty. Other cells are repeated."""
    places = [place for place, cell in enumerate(row.cells) if cell.startswith("[")] if row.fault is None else []
    lists = {place: _items(row.cells[place]) for place in places}
    if any(row.cells[place].strip("[] ").count("]") for place in places):
        yield row._replace(fault="the row has several lists in one cell, and does not name the station of each")
    elif len({len(lists[place]) for place in places if columns[place].field in ("pick_time", "phase")}) > 1:
        yield row._replace(fault="the lists of phases and of times differ in length")
    elif not places:
        yield row
    else:
        for items in list(zip_longest(*lists.values(), fillvalue="")) or [("",) * len(places)]:
            chosen = dict(zip(places, items, strict=True))
            yield row._replace(cells=[chosen.get(place, cell) for place, cell in enumerate(row.cells)])


def _items(cell: str) -> list[str]:
    return ["".join(groups) for groups in _ITEM.findall(_NUMPY_SCALAR.sub(r"\1", cell.strip("[] ")))]
