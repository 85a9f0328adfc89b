"""One table: its columns by field, its rows of data, and what is to be said about it."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path

from catalog.errors import InputError
from catalog.formats.options import ReadOptions
from catalog.formats.records import Remark
from catalog.formats.tables.alignment import DATUM, Aligner, is_comment
from catalog.formats.tables.header import Layout, is_header
from catalog.formats.tables.headings import Column, plain
from catalog.formats.tables.sheets import BLANKS, Row, Sheet

_BATCH_ROWS = 1000
_OWN_HEADINGS = (
    ["label", "time", "latitude", "longitude", "depth_km", "magnitude", "magnitude_type", "event_type", "description"],
    ["label", "network", "station", "phase", "time", "weight", "location", "channel", "time_error_s"],
)
_TOTAL = re.compile(r"(?:(?i:(?:grand |sub-?)?totals?|average|median)\b|(?:[Ss]um|[Mm]ean|[Cc]ount|[Mm]in|[Mm]ax):?$)")
_NOTE = re.compile(r"[*†‡]|(?:notes?|sources?|number of)\b", re.I)
_TIME = re.compile(r"\d:\d\d|\d[-/.]\d\d?[-/.]\d")


class Table:
    """Readers `take` the columns that they use, and add to `surveys` what they must see of every row beforehand.

    `is_own` marks Hypobase's own exports, in which nothing is guessed or doubted.
    """

    def __init__(self, path: Path, sheet: Sheet, layout: Layout, options: ReadOptions) -> None:
        self.layout, self.options = layout, options
        self.is_own = [column.heading for column in layout.columns[:9]] in _OWN_HEADINGS
        self.surveys: list[Callable[[Sequence[Row]], None]] = []
        self.conclusions: list[Callable[[], None]] = []
        self.row_count = 0
        self.prefix = f"sheet {sheet.name}: " if sheet.name else ""
        self._where = f"{path}, sheet {sheet.name}" if sheet.name else str(path)
        self._sheet = sheet
        self._taken: set[int] = set()
        self._remarks: list[Remark] = []
        self._tally: Counter[str] = Counter()
        self._is_reading = False
        numbers = " ".join(cell for cells in layout.sample for cell in cells if re.fullmatch(r"[-\d.,]+°?", cell))
        commas, points = (len(re.findall(rf"\d[{mark}](?!\d{{3}}\b)\d", numbers)) for mark in ",.")
        self.thousands_mark = "." if commas > points else "," if points else None

    def having(self, *fields: str) -> list[Column]:
        """The columns of these fields, the likeliest first."""
        found = [column for column in self.layout.columns if column.field in fields]
        return sorted(found, key=lambda each: (each.rank >= 0, fields.index(each.field or ""), each.rank))

    def take(self, *fields: str) -> Column | None:
        return next((self.use(each) for each in self.having(*fields) if each.place not in self._taken), None)

    def use(self, column: Column) -> Column:
        self._taken.add(column.place)
        return column

    def release(self, column: Column) -> None:
        self._taken.discard(column.place)

    def refusal(self, message: str, line: int | None = None) -> InputError:
        return InputError(f"{self._where}, line {line}: {message}" if line else f"{self._where}: {message}")

    def remark(self, message: str, line: int = 0) -> None:
        self._remarks.append(Remark(line, self.prefix + message))

    def count(self, what: str) -> None:
        """For one remark at the end, such as "rows without a place: 3"."""
        if self._is_reading:
            self._tally[what] += 1

    def new_remarks(self) -> Sequence[Remark]:
        remarks, self._remarks = self._remarks, []
        return remarks

    def survey(self) -> None:
        rows = self.rows()
        while batch := list(islice(rows, _BATCH_ROWS)):
            sound = [row for row in batch if row.fault is None]
            self.row_count += len(sound)
            for see in self.surveys:
                see(sound)
        for conclude in self.conclusions:
            conclude()
        self._is_reading = True

    def finish(self) -> None:
        for what, count in self._tally.items():
            self.remark(f"{what}: {count:,}")
        unused = [
            column.heading or f"column {column.place + 1}"
            for column in self.layout.columns
            if column.place not in self._taken
            and (column.heading or any(cells[column.place] for cells in self.layout.sample))
        ]
        if unused:
            self.remark(f"these columns are not stored: {', '.join(unused)}")

    def rows(self) -> Iterator[Row]:
        """Those with data, lined up with the columns or else with a fault."""
        layout, width = self.layout, len(self.layout.columns)
        aligner = Aligner(layout.separator, layout.columns)
        # A row with a digit at the start of such a column is no title, note or header.
        key = [each.place for each in self.having("latitude", "time", "date", "pick_time", "p_time", "strike1")][:1]
        short_rows, held = 0, None
        for row in self._sheet.rows(layout.separator):
            if row.line <= layout.last_line:
                continue
            cells = row.cells
            is_plain = key and aligner.is_aligned(cells) and DATUM.match(cells[key[0]])
            if not (is_plain and (self.is_own or not (is_comment(row) or _TOTAL.match(cells[0])))):
                if self._is_no_data(row):
                    continue
                row = aligner.aligned(row)
                if len(cells) > width and any(cells[width:]) and layout.separator != BLANKS and not row.fault:
                    self._while_reading("the row has surplus cells, which are joined to its last", row.line)
            if held:
                yield held
            short_rows += len(cells) < width
            held = row
        if held and layout.separator == "\t" and short_rows == 1 and len(held.text.split("\t")) < width:
            held = held._replace(fault="the last row alone lacks cells: the file seems truncated")
        if held:
            yield held

    def _is_no_data(self, row: Row) -> bool:
        filled = [cell for cell in row.cells if cell]
        if self.is_own and len(filled) > 1 and filled[:2] != [each.heading for each in self.layout.columns[:2]]:
            return False
        names = list(filter(None, (plain(cell.lstrip("#%")) for cell in filled)))
        if not any(map(str.isalnum, row.text)) or "".join(names) == self._joined_headings():
            return True
        has_number = any(map(DATUM.match, filled))
        if not has_number and is_header(row.cells) and any(each.heading for each in self.layout.columns):
            raise self.refusal(
                "a second table starts here, with other headings. Put it in a file of its own.", row.line
            )
        if self.is_own:
            return False
        if is_comment(row):
            if has_number and len(row.cells) - (row.cells[0] == "#") * (" " in row.text[:2]) == len(
                self.layout.columns
            ):
                self._while_reading("the row is commented out, and is not read", row.line)
            return True
        is_total = _TOTAL.match(filled[0]) and not _TIME.search(row.text)
        is_prose = len(filled) == 1 and " " in filled[0] and filled[0][0].isalpha()
        is_short = len(filled) < len(self.layout.columns) / 2 or self.layout.separator == BLANKS
        if is_total or (
            is_short and (is_prose or not has_number or _NOTE.match(filled[0])) and not self._has_time(row)
        ):
            self._while_reading(f"this is taken for a note or a total, not data: {row.text[:60]!r}", row.line)
            return True
        return False

    def _has_time(self, row: Row) -> bool:
        return len(row.cells) == len(self.layout.columns) and any(map(_TIME.search, row.cells[1:]))

    def _joined_headings(self) -> str:
        return "".join(plain(column.heading.lstrip("#")) for column in self.layout.columns)

    def _while_reading(self, message: str, line: int) -> None:
        if self._is_reading:
            self.remark(message, line)
