"""An xlsx workbook as sheets of text cells. Dates and times come out as ISO 8601."""

import json
import re
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

from catalog.errors import InputError
from catalog.formats import limits
from catalog.formats.source import SourceFile
from catalog.formats.tables.sheets import HEAD_ROWS, Row

CELLS = "cells"

_MOST_ROWS, _LONGEST_FORMAT = 1 << 20, 255  # Excel's own limits
_LITERALS = re.compile(r'"[^"]*"|\[[^\]hms]*\]|\\.')
_ESCAPED = re.compile(r"_x(00[01][0-9A-F])_", re.I)


class Worksheet:
    """Its rows wait in a scratch file, because parsing them is slow and they are gone through more than once."""

    def __init__(self, name: str, scratch: Path, unsaved_formulas: int) -> None:
        self.name: str | None = name
        self.unsaved_formulas = unsaved_formulas
        self._scratch = scratch

    def separators(self) -> list[str]:
        return [CELLS]

    def head(self, separator: str) -> list[Row]:
        return list(islice(self.rows(separator), HEAD_ROWS))

    def rows(self, separator: str) -> Iterator[Row]:
        with self._scratch.open(encoding="ascii") as stream:
            for line, filled in map(json.loads, stream):
                cells = [""] * filled[-1][0]
                for column, text in filled:
                    cells[column - 1] = text
                yield Row(line, "\t".join(cells), cells)

    def may_be_cut(self) -> bool:
        return False


def is_workbook(file: SourceFile) -> bool:
    if not file.head.startswith(b"PK\x03\x04"):
        return False
    try:
        with file.stream() as stream, zipfile.ZipFile(stream) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (zipfile.BadZipFile, InputError, OSError, ValueError, NotImplementedError):
        return b"xl/" in file.head or b"docProps/" in file.head


def worksheets(file: SourceFile) -> Iterator[Worksheet]:
    """Each is good until the next is asked for."""
    import openpyxl

    with file.stream() as stream, tempfile.TemporaryDirectory(prefix="hypobase-") as folder:
        try:
            _require_harmless(file, stream)
            with warnings.catch_warnings(action="ignore"):
                book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
            for sheet in book.worksheets:
                with warnings.catch_warnings(action="ignore"):
                    worksheet = _copied(file, sheet, Path(folder, "rows"))
                yield worksheet
        except InputError:
            raise
        except Exception as error:  # openpyxl lets through whatever its parts raise
            raise InputError(
                f"{file.path} is a truncated or damaged workbook ({error}). Copy it again, or save it as CSV."
            ) from None


def _require_harmless(file: SourceFile, stream: BinaryIO) -> None:
    with zipfile.ZipFile(stream) as archive:
        most_bytes = limits.most_unpacked_bytes(file.size_bytes)
        if sum(part.file_size for part in archive.infolist()) > most_bytes:
            raise InputError(
                f"{file.path} unpacks to more than {limits.MOST_UNPACKED_RATIO} times its size. "
                "If it is real data, save it as CSV."
            )
        for part in archive.infolist():
            with archive.open(part) as content:
                if part.filename.endswith((".xml", ".rels")) and b"<!DOCTYPE" in content.read(1 << 16).replace(
                    b"\0", b""
                ):
                    raise InputError(f"{file.path} declares XML entities, which are not expanded. Save it as CSV.")


def _copied(file: SourceFile, sheet: Any, scratch: Path) -> Worksheet:
    """The work is in proportion to the cells in the file. `iter_rows` would also make all those between them."""
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

    class Parser(WorkSheetParser):  # type: ignore[misc]
        unsaved_formulas = 0

        def parse_cell(self, element: Any) -> Any:
            cell = super().parse_cell(element)
            if cell["value"] is None and element.get("t") != "str" and element.find(FORMULA_TAG) is not None:
                self.unsaved_formulas += 1
            return cell

    book = sheet.parent
    formats = {"date_formats": book._date_formats, "timedelta_formats": book._timedelta_formats}
    with sheet._get_source() as source, scratch.open("w", encoding="ascii") as stream:
        parser = Parser(source, sheet._shared_strings, data_only=True, epoch=book.epoch, **formats)
        for line, row in parser.parse():
            cells = (ReadOnlyCell(sheet, **cell) for cell in row if cell["value"] is not None)
            filled = sorted((cell.column, text) for cell in cells if (text := _text(cell)))
            if line > _MOST_ROWS or (filled and filled[-1][0] > limits.MOST_TABLE_COLUMNS):
                raise InputError(
                    f"{file.path}, sheet {sheet.title}: there are more than {_MOST_ROWS:,} rows or "
                    f"{limits.MOST_TABLE_COLUMNS:,} columns. Check that this is the right file."
                )
            if filled:
                stream.write(json.dumps([line, filled]) + "\n")
    return Worksheet(sheet.title, scratch, parser.unsaved_formulas)


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, str):
        return _ESCAPED.sub(lambda found: chr(int(found[1], 16) or 0xFFFD), value).replace("\u00a0", " ").strip()
    shown = cell.number_format or ""
    if isinstance(value, datetime | time | timedelta):
        return _time(value, _LITERALS.sub("", shown[:_LONGEST_FORMAT]).lower())
    if isinstance(value, date | bool):
        return str(value)
    if shown.endswith("%"):
        return f"{100 * value:.12g}"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    return str(value).zfill(len(shown)) if set(shown) == {"0"} and isinstance(value, int) else str(value)


def _time(value: datetime | time | timedelta, shown: str) -> str:
    """Zeros that the cell's format hides were never typed, and are left out."""
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if value.second or value.microsecond or "s" in shown:
        return value.isoformat()
    if isinstance(value, datetime) and not (value.hour or value.minute or "h" in shown):
        return value.date().isoformat()
    return value.isoformat(timespec="minutes")
