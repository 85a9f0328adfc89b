"""One table: its columns by field, its rows of data, and what is to be said about it."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from catalog.batching import batches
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
    ["network", "station", "latitude", "longitude", "elevation_m", "start_time", "end_time", "site_name"],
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
        self._joined_headings = _joined([column.heading for column in layout.columns])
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

    def disown(self, columns: Sequence[Column]) -> None:
        """Leave these columns unread, as their headings mislead."""
        kept = [each._replace(field=None) if each in columns else each for each in self.layout.columns]
        self.layout = self.layout._replace(columns=kept)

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
        for batch in batches(self.rows(), _BATCH_ROWS):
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
        short_rows, is_short, held = 0, False, None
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
            is_short = len(cells) < width
            short_rows += is_short
            held = row
        if held and is_short and short_rows == 1 and self._sheet.may_be_cut():
            held = held._replace(fault="the last row alone lacks cells: the file seems truncated")
        if held:
            yield held

    def _is_no_data(self, row: Row) -> bool:
        if self._joined_headings and _joined(row.cells) == self._joined_headings:
            return True
        if self.is_own or not any(map(str.isalnum, row.text)):
            return not self.is_own
        has_number = any(map(DATUM.match, row.cells))
        if not has_number and self._joined_headings and is_header(row.cells):
            raise self.refusal("a second table starts here, with other headings. Give it its own file.", row.line)
        if is_comment(row):
            mark_cells = self.layout.separator == BLANKS and row.cells[0] == "#"
            if has_number and len(row.cells) - mark_cells == len(self.layout.columns):
                self._while_reading("the row is commented out, and is not read", row.line)
            return True
        if is_note := self._is_note(row):
            self._while_reading(f"this is taken for a note or a total, not data: {row.text[:60]!r}", row.line)
        return is_note

    def _is_note(self, row: Row) -> bool:
        filled, width = [cell for cell in row.cells if cell], len(self.layout.columns)
        if _TOTAL.match(filled[0]) and not _TIME.search(row.text):
            return True
        if self.layout.separator != BLANKS and len(filled) >= width / 2:
            return False
        if len(row.cells) == width and any(map(_TIME.search, row.cells[1:])):
            return False
        is_prose = len(filled) == 1 and " " in filled[0] and filled[0][0].isalpha()
        return is_prose or bool(_NOTE.match(filled[0])) or not re.search(r"\d", row.text)

    def _while_reading(self, message: str, line: int) -> None:
        if self._is_reading:
            self.remark(message, line)


def _joined(headings: Sequence[str]) -> str:
    return "".join(plain(heading.lstrip("#%")) for heading in headings)
