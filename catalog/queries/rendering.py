"""Print rows as text. A user's text stays text in each format."""

import csv
import io
import json
import math
import re
from collections.abc import Callable
from datetime import date, datetime
from decimal import Decimal

from catalog.formats.tables.csv_writing import NUMBER, without_formula
from catalog.queries.latex import longtable
from catalog.queries.printed import Number
from catalog.queries.results import Rows

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def cell_text(value: object) -> str:
    match value:
        case None:
            return ""
        case bool():
            return str(value).lower()
        case datetime():
            return value.isoformat().replace("+00:00", "Z")
        case dict() | list():
            return json.dumps(_jsonable(value), ensure_ascii=False)
        case bytes():
            return "\\x" + value.hex()
    return str(value)


def as_csv(result: Rows) -> str:
    def cell(value: object) -> str:
        return without_formula(value) if isinstance(value, str) else cell_text(value)

    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerows(map(cell, row) for row in [result.columns, *result.rows])
    return stream.getvalue()


def as_json(result: Rows) -> str:
    names: list[str] = []
    for name in result.columns:  # a join can give one name twice, and an object would keep only the last
        while name in names:
            name += "_"
        names.append(name)
    objects = (
        json.dumps(dict(zip(names, map(_jsonable, row), strict=True)), ensure_ascii=False) for row in result.rows
    )
    return "[" + ",\n ".join(objects) + "]\n"


def as_table(result: Rows) -> str:
    """Aligned columns for a terminal, with floats cut to nine digits."""
    rows = [
        [f"{value:.9g}" if isinstance(value, float) else _one_line(cell_text(value)) for value in row]
        for row in [result.columns, *result.rows]
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    aligns = [str.rjust if numeric else str.ljust for numeric in _numeric_columns(result)]
    return "".join(
        "  ".join(align(cell, width) for cell, width, align in zip(row, widths, aligns, strict=True)).rstrip() + "\n"
        for row in rows
    )


def as_markdown(result: Rows) -> str:
    def cell(value: object) -> str:
        text = _one_line(cell_text(value)).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
        return re.sub(r"[\\`*\[\]|~$]|(?<![0-9A-Za-z])_|_(?![0-9A-Za-z])", r"\\\g<0>", text)

    rows = [list(map(cell, row)) for row in [result.columns, *result.rows]]
    rows.insert(1, ["--:" if numeric else "---" for numeric in _numeric_columns(result)])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def as_latex(result: Rows) -> str:
    head, *body = ([_one_line(cell_text(value)) for value in row] for row in [result.columns, *result.rows])
    return longtable(head, body, _numeric_columns(result))


RENDERERS: dict[str, Callable[[Rows], str]] = {
    "table": as_table,
    "csv": as_csv,
    "json": as_json,
    "markdown": as_markdown,
    "latex": as_latex,
}


def _one_line(text: str) -> str:
    """Line breaks and terminal escapes are shown, not obeyed."""
    return _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


def _numeric_columns(result: Rows) -> list[bool]:
    def is_numeric(place: int) -> bool:
        cells = [text for row in result.rows[:200] if (text := cell_text(row[place]))]
        return bool(cells) and all(NUMBER.fullmatch(text) for text in cells)

    return [is_numeric(place) for place in range(len(result.columns))]


def _jsonable(value: object) -> object:
    match value:
        case Number():
            return value.value
        case Decimal():
            return int(value) if value.is_finite() and value == value.to_integral() else _jsonable(float(value))
        case float():
            return value if math.isfinite(value) else None
        case None | bool() | int() | str():
            return value
        case dict():
            return {name: _jsonable(member) for name, member in value.items()}
        case list() | tuple():
            return [_jsonable(member) for member in value]
        case date():
            return cell_text(value)
    return cell_text(value)
