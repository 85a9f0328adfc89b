"""Tables with a row of column names: find that row, then give each later row by column."""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from catalog.formats.source import Lines

COMMENT = re.compile(r"#(?!N/A|(?:REF|VALUE|DIV/0|NUM|NULL)!|NAME\?)")  # those are a spreadsheet's errors

_TITLE_LINES, _SURVEYED_ROWS = 30, 1000
_MARKED_NUMBER = re.compile(r"[-+]?(?:(?P<grouped>[1-9]\d{0,2}(?:,\d{3})+)|(?P<point>[\d,]*\.\d+)|(?P<comma>\d+,\d+))")
_WORD_WITH_UNIT = re.compile(r"\S+(?:\s+[(\[][^\s()\[\]]*[)\]])?")


@dataclass(frozen=True)
class Header:
    """A table's row of names. `columns` maps each recognised column to its place."""

    line: int
    delimiter: str | None
    columns: Mapping[str, int]
    names: Sequence[str]
    grouped_places: frozenset[int] = frozenset()  # of the columns in which a comma is a thousands mark

    @property
    def unused_names(self) -> list[str]:
        return [name for place, name in enumerate(self.names) if name and place not in self.columns.values()]

    def rows(self, lines: Lines) -> Iterator[tuple[int, str]]:
        """The lines below the header, less empty rows, comments and repeats of the header."""
        for line, text in lines:
            is_data = line > self.line and text.strip(' \t,;|"') and not COMMENT.match(text.lstrip())
            if is_data and _cells(text, self.delimiter) != self.names:
                yield line, text

    def values(self, text: str) -> dict[str, str]:
        """One row by column. Raises ValueError if its cells cannot be lined up with the names."""
        cells = _cells(text, self.delimiter)
        if any(cells[len(self.names) :]) or (self.delimiter is None and len(cells) < len(self.names)):
            raise ValueError(f"the row has {len(cells)} cells, but the header names {len(self.names)}")
        for place in self.grouped_places:
            if place < len(cells) and _MARKED_NUMBER.fullmatch(cells[place]):
                cells[place] = cells[place].replace(",", "")
        return {column: cells[place] if place < len(cells) else "" for column, place in self.columns.items()}


def find_header(lines: Lines, spellings: Mapping[str, Sequence[str]], required: Sequence[str]) -> Header | None:
    """The first line that names every required column; case, blanks and punctuation do not matter."""
    column_of = {_plain(name): column for column, names in spellings.items() for name in (column, *names)}
    for line, text in islice(lines, _TITLE_LINES):
        for delimiter in (",", "\t", ";", "|", None):
            names = _cells(text.lstrip("# "), delimiter)
            while names and not names[-1]:
                names.pop()
            columns: dict[str, int] = {}
            for place, name in enumerate(names):
                if _plain(name) in column_of:
                    columns.setdefault(column_of[_plain(name)], place)
            if all(column in columns for column in required):
                header = Header(line, delimiter, columns, names)
                return replace(header, grouped_places=_grouped_places(header, lines))
    return None


def with_decimal_point(cell: str) -> str:
    """A comma inside one cell is a decimal comma, unless the cell also has a point."""
    return cell if "." in cell else cell.replace(",", ".")


def _grouped_places(header: Header, lines: Lines) -> frozenset[int]:
    """A column's own numbers show whether 1,200 is over a thousand. If they do not, the other named columns do."""
    rows = [_cells(text, header.delimiter) for _, text in islice(header.rows(lines), _SURVEYED_ROWS)]
    marks: dict[int, set[str]] = {}
    for place in header.columns.values():
        cells = [row[place] for row in rows if place < len(row)]
        marks[place] = {
            name for cell in cells if (found := _MARKED_NUMBER.fullmatch(cell)) and (name := found.lastgroup)
        }
    everywhere = set().union(*marks.values())
    return frozenset(
        place
        for place, own in marks.items()
        if "grouped" in own
        and "comma" not in own
        and ("point" in own or ("point" in everywhere and "comma" not in everywhere))
    )


def _cells(text: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return _WORD_WITH_UNIT.findall(text)
    try:
        return [cell.strip() for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error:
        return [text]


def _plain(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.lower().replace("³", "3"))
