"""Tables with a row of column names: find that row, then give each later row by column."""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from catalog.formats.source import Lines

COMMENT = re.compile(r"#(?!N/A|(?:REF|VALUE|DIV/0|NUM|NULL)!|NAME\?)")  # those are a spreadsheet's errors

_TITLE_LINES = 30
_WORD_WITH_UNIT = re.compile(r"\S+(?:\s+[(\[][^\s()\[\]]*[)\]])?")


@dataclass(frozen=True)
class Header:
    """A table's row of names. `columns` maps each recognised column to its place."""

    line: int
    delimiter: str | None
    columns: Mapping[str, int]
    names: Sequence[str]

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
                return Header(line, delimiter, columns, names)
    return None


def with_decimal_point(cell: str) -> str:
    """A comma inside one cell is a decimal comma, unless the cell also has a point."""
    return cell if "." in cell else cell.replace(",", ".")


def _cells(text: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return _WORD_WITH_UNIT.findall(text)
    try:
        return [cell.strip() for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error:
        return [text]


def _plain(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.lower().replace("³", "3"))
