"""One table: its columns by field, its rows of data, and what is to be said about it."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from catalog.batching import batches
from catalog.errors import InputError
from catalog.formats.options import ReadOptions
from catalog.formats.records import Remark
from catalog.formats.tables import list_cells
from catalog.formats.tables.alignment import DATUM, Aligner, is_comment
from catalog.formats.tables.header import Layout, is_header
from catalog.formats.tables.headings import Column, plain
from catalog.formats.tables.sheets import BLANKS, Row, Sheet

_BATCH_ROWS = 1000
_NOT_STORED = "these columns are not stored"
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
        self._filled_cells: Counter[int] = Counter()  # by the place of each column that is not stored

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

    def leave_out(self, column: Column) -> None:
        """Release a column that the survey has shown to be of no use, and count its values as left out."""
        self.release(column)
        self._filled_cells[column.place] = sum(map(bool, self.cells_of(column)))

    def unused(self) -> list[Column]:
        return [column for column in self.layout.columns if column.place not in self._taken]

    def disown(self, columns: Sequence[Column]) -> None:
        """Leave these columns unread, as their headings mislead."""
        kept = [each._replace(field=None) if each in columns else each for each in self.layout.columns]
        self.layout = self.layout._replace(columns=kept)

    def refusal(self, message: str, line: int | None = None) -> InputError:
        return InputError(f"{self._where}, line {line}: {message}" if line else f"{self._where}: {message}")

    def remark(self, message: str, line: int = 0) -> None:
        self._remarks.append(Remark(line, self.prefix + message))

    def count(self, what: str, number: int = 1) -> None:
        """For one remark at the end, such as "rows without a place: 3"."""
        if self._is_reading and number:
            self._tally[what] += number

    @contextmanager
    def without_counting(self) -> Iterator[None]:
        """For reading some rows a second time."""
        was_reading, self._is_reading = self._is_reading, False
        try:
            yield
        finally:
            self._is_reading = was_reading

    def new_remarks(self) -> Sequence[Remark]:
        remarks, self._remarks = self._remarks, []
        return remarks

    def cells_of(self, column: Column) -> Iterator[str]:
        """The column's cells in every sound row, from a further pass through the table."""
        return (row.cells[column.place] for row in self.rows() if row.fault is None)

    def survey(self) -> None:
        unused = self.unused()
        for batch in batches(self.rows(), _BATCH_ROWS):
            sound = [row for row in batch if row.fault is None]
            self.row_count += len(sound)
            for column in unused:
                self._filled_cells[column.place] += sum(1 for row in sound if row.cells[column.place])
            for see in self.surveys:
                see(sound)
        for conclude in self.conclusions:
            conclude()
        self._is_reading = True

    def finish(self) -> None:
        for what, count in self._tally.items():
            self.remark(f"{what}: {count:,}")
        unused = [column for column in self.unused() if column.heading or self._filled_cells[column.place]]
        if unused:
            names = ", ".join(column.heading or f"column {column.place + 1}" for column in unused)
            count = sum(self._filled_cells[column.place] for column in unused)
            self.remark(f"values are left out ({count:,}), because " * bool(count) + f"{_NOT_STORED}: {names}")

    def rows(self, *, with_remarks: bool = False) -> Iterator[Row]:
        """Those with data, lined up with the columns or else with a fault."""
        rows = self._aligned_rows(self.remark if with_remarks else _say_nothing)
        if not self.layout.has_lists:
            return rows
        return (each for row in rows for each in list_cells.expanded(row, self.layout.columns))

    def _aligned_rows(self, say: Callable[[str, int], None]) -> Iterator[Row]:
        layout, width = self.layout, len(self.layout.columns)
        aligner = Aligner(layout.separator, layout.columns)
        # A row with a digit at the start of such a column is no title, note or header.
        key = [each.place for each in self.having("latitude", "time", "date", "pick_time", "p_time", "strike1")][:1]
        short_rows, is_short, held = 0, False, None
        for row in self._sheet.rows(layout.separator):
            if row.line <= layout.last_line:
                continue
            if layout.has_lists:
                row = list_cells.rejoined(row, layout.separator)
            cells = row.cells
            is_plain = key and aligner.is_aligned(cells) and DATUM.match(cells[key[0]])
            if not (is_plain and (self.is_own or not (is_comment(row) or _TOTAL.match(cells[0])))):
                if self._is_no_data(row, say):
                    continue
                row = aligner.aligned(row)
                if len(cells) > width and any(cells[width:]) and layout.separator != BLANKS and not row.fault:
                    say("the row has surplus cells, which are joined to its last", row.line)
            if held:
                yield held
            is_short = len(cells) < width
            short_rows += is_short
            held = row
        if held and is_short and short_rows == 1 and self._sheet.may_be_cut():
            held = held._replace(fault="the last row alone lacks cells: the file seems truncated")
        if held:
            yield held

    def _is_no_data(self, row: Row, say: Callable[[str, int], None]) -> bool:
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
                say("the row is commented out, and is not read", row.line)
            return True
        if is_note := self._is_note(row):
            say(f"this is taken for a note or a total, not data: {row.text[:60]!r}", row.line)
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


def _say_nothing(message: str, line: int) -> None:
    """Stands for `remark` in every pass through the rows but the one that stores them."""


def _joined(headings: Sequence[str]) -> str:
    return "".join(plain(heading.lstrip("#%")) for heading in headings)
