"""Numbers, angles and words as people type them. Each function raises ValueError with a reason for the user."""

import re
import unicodedata

from catalog.formats import fields as f
from catalog.formats.limits import LONGEST_VALUE_CHARACTERS

FOOTNOTE_MARKS = "*†‡"

_NULLS = {"", "nan", "nat", "na", "n/a", "n.a.", "#n/a", "<na>", "null", "none", "nil", "unknown", "?", "\\n"}
_NULLS |= {"-", "--", "---", "-.-", ".", "\u2013", "\u2014", "不明"}
_MINUS = str.maketrans({"\u2013": "-", "\u2212": "-", "º": "°", "\u02da": "°"})
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?:([,. '])\d{3})(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_TIMES_TEN = re.compile(r"\s*[x\u00d7*]\s*10\s*(?:\^|\*\*)\s*")
_SIZE = r"(\d+(?:[.,]\d*)?)"
_ANGLE = re.compile(
    rf"([NSEW]?)\s*([+-]?){_SIZE}(?:\s*(?:[°D:\ufffd]|-(?=\d)|DEG|([NSEW])(?=\s*\d)|(?<=\s))\s*"
    rf"(?:{_SIZE}(?:\s*(?:['\u2032\u2019M:]|-(?=\d)|(?<=\s))\s*(?:{_SIZE}\s*(?:\"|''|\u2032\u2032|\u201d)?)?)?)?)?\s*([NSEW]?)"
)
# Indonesian: Lintang Utara and Selatan, Bujur Timur and Barat.
_SIDES_IN_INDONESIAN = {"LU": "N", "LS": "S", "BT": "E", "BB": "W"}
_GUARD = re.compile(r"'[=+@\t\r-]")


def is_null(cell: str) -> bool:
    return cell.lower() in _NULLS


def text(cell: str) -> str | None:
    """Without the apostrophe that keeps a spreadsheet from taking it for a formula."""
    return (cell[1:] if cell[:1] == "'" and _GUARD.match(cell) else cell) or None


def label(cell: str) -> str | None:
    return text(f.label(cell))


def code(cell: str, name: str) -> str | None:
    """NA and NAN are a network and a station, so few words stand for no code."""
    return None if cell in ("", "-", "--", "N/A", "n/a", "nan", "NaN", "None") else f.code(text(cell) or "", name)


def number(cell: str, name: str, thousands_mark: str | None = None) -> float | None:
    """`thousands_mark` says how to take 1,234 or 1.234; without it, either is a little over one."""
    if thousands_mark is None or thousands_mark not in cell:
        try:
            value = float(cell)
            if -1e38 < value < 1e38 and "_" not in cell:
                return value
        except ValueError:
            pass
    if is_null(cell):
        return None
    if len(cell) > LONGEST_VALUE_CHARACTERS:
        raise ValueError(f"{name} {cell[:40]!r}, of {len(cell):,} characters, is not a number")
    bare = _TIMES_TEN.sub("e", _tidy(cell).rstrip("°% "))
    if grouped := _GROUPED.fullmatch(bare):
        mark = grouped[1]
        if mark == thousands_mark or mark in " '" or len(re.findall(r"[.,]", bare)) > 1:
            bare = bare.replace(mark, "")
    try:
        return f.number(bare if "." in bare else bare.replace(",", "."), name, -1e38, 1e38)
    except ValueError:
        raise ValueError(f"{name} {cell!r} is not a number") from None


def within(value: float, name: str, low: float, high: float) -> float:
    if not low <= value <= high:
        raise ValueError(f"{name} {value:g} is outside {low:g} to {high:g}")
    return value


def whole(value: float, name: str) -> int:
    if not value.is_integer():
        raise ValueError(f"{name} {value:g} is not a whole number")
    return int(value)


def flag(cell: str, name: str) -> bool | None:
    if is_null(cell):
        return None
    if cell.lower() not in ("true", "t", "yes", "y", "1", "false", "f", "no", "n", "0"):
        raise ValueError(f"{name} {cell!r} is neither true nor false")
    return cell.lower()[0] in "ty1"


def degrees(cell: str, name: str, sides: str) -> tuple[float | None, bool]:
    """Signed degrees from decimals or from degrees, minutes and seconds, and whether a letter gave the side.

    `sides` is NS or EW.
    """
    try:
        value = float(cell)
        if -1e9 < value < 1e9 and "_" not in cell and "E" not in cell.upper().replace("E+", "").replace("E-", ""):
            return value, False
    except ValueError:
        pass
    angle = _tidy(cell).upper() if len(cell) <= LONGEST_VALUE_CHARACTERS else ""
    found = _ANGLE.fullmatch(angle[:-2] + _SIDES_IN_INDONESIAN.get(angle[-2:], angle[-2:]))
    if not found or (found[4] and found[5] and not found[3].isdigit()):
        return number(cell, name), False
    before, sign, whole_degrees, between, minutes, seconds, after = found.groups()
    parts = [float(part.replace(",", ".")) for part in (whole_degrees, minutes, seconds) if part]
    if any(not part.is_integer() for part in parts[:-1]) or any(part > 60 for part in parts[1:]):
        raise ValueError(f"{name} {cell!r} is not degrees, minutes and seconds")
    side = before + (between or "") + after
    if len(side) > 1 or side not in sides:
        raise ValueError(f"{name} {cell!r} is marked {side}, not {sides[0]} or {sides[1]}; are the columns swapped?")
    if sign == "-" and side == sides[0]:
        raise ValueError(f"{name} {cell!r} is negative but marked {side}")
    size = round(sum(part / 60**place for place, part in enumerate(parts)), 10)
    return -size if sign == "-" or side == sides[1] else size, bool(side)


def _tidy(cell: str) -> str:
    if not cell.isascii():
        raised = re.sub("[⁰¹²³⁴-⁹]+", r"^\g<0>", cell.translate(_MINUS))
        cell = unicodedata.normalize("NFKC", raised)
    return cell.strip(FOOTNOTE_MARKS + " ").removeprefix("'")
