"""What one heading says: its field, and any unit, zone, date order or type of magnitude."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from catalog.formats.tables import tstar_headings
from catalog.formats.tables import vocabulary as v
from catalog.formats.tables.zones import LOCAL

KM_PER_UNIT = {"km": 1.0, "m": 0.001, "ft": 0.0003048, "mi": 1.609344}

_UNITS = (
    dict.fromkeys(("km", "kms", "kilometers", "kilometres", "千米", "км"), "km")
    | dict.fromkeys(("m", "meters", "metres", "meter", "metre", "masl", "м"), "m")
    | dict.fromkeys(("ft", "feet"), "ft")
    | dict.fromkeys(("mi", "miles"), "mi")
    | dict.fromkeys(("deg", "degree", "degrees"), "deg")
    | dict.fromkeys(("s", "sec", "secs", "seconds"), "s")
    | {"ms": "ms", "rad": "rad", "radians": "rad"}
)
_MOMENT_UNITS = ((re.compile(r"dyne?s?cm"), "dyne cm"), (re.compile(r"^nm$|newtonm"), "N m"))
_UTC = {"utc", "gmt", "ut", "z", "zulu"}
_LOCAL = {"local", "lt", "ist", "npt", "nst", "pkt", "pst", "pdt", "mst", "cst", "est", "jst", "kst", "bst", "btt"}
_LOCAL |= {"wib", "cet", "eet", "msk", "nzst", "nzdt", "aest", "locale", "lokal", "nepal", "beijing"}
_SIDES = {"n": "N", "north": "N", "s": "S", "south": "S", "e": "E", "east": "E", "w": "W", "west": "W"}
_OTHER_CALENDARS = {"bs", "vs", "bikram", "sambat", "nepali", "hijri", "shamsi", "jalali"}
_LEADING = {"event", "origin", "earthquake", "eq", "source", "epicentre", "epicenter", "hypocentre", "hypocenter"}
_LEADING |= {"hypocentral", "hypo", "preferred", "ev"}
_IDLE = {"in", "of", "ad", "ce", "decimal", "dd", "dms", "wgs84", "wgs", "84", "percent", "pct", "asl", "bsl", "iso"}
_IDLE |= {"8601", "iso8601", "24", "24h", "h", "hr", "hrs", "hours", "format", "time", "date", "gregorian", "o"}
_IDLE |= {"0", "360", "dyne", "dyn", "cm", "dynecm", "nm", "origin", "min", "unix", "epoch"}
_TRAILING = {*_UNITS, *_UTC, *_LOCAL, *_SIDES, *_OTHER_CALENDARS, *_IDLE, *v.MAGNITUDE_TYPES} - {"time", "date", "min"}

_RAISED = re.compile("[⁰¹²³⁴-⁹]+")
_SCALE = re.compile(r"(?:[x\u00d7*]\s*)?(?:10\s*(?:\^|\*\*)|(?<![a-z0-9])(?:1\.0|1|)e)\+?(\d\d?)(?!\d)", re.I)
_ZONE = re.compile(
    r"(?:UTC|GMT)\s*([+-]\s*\d\d?(?:[:.]?\d\d?)?)|\b((?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific)"
    r"/[\w/-]+)",
    re.I,
)
_CLOCK_FORMAT = re.compile(r"hh?[:.]?m[mi](?:[:.]?ss?(?:[.,][sf]+)?)?(?![a-z])", re.I)
_DATE_FORMAT = re.compile(
    r"(?<![a-z])(?:(?P<ymd>y+\W?m+\W?d+)|(?P<dmy>d+\W?m+\W?y+)|(?P<mdy>m+\W?d+\W?y+))T?(?![a-z])", re.I
)
_BRACKETS = re.compile(r"[(\[{].*?(?:[)\]}]|$)", re.S)
_SIGNS_OR_MINUTES = re.compile(r"-|neg|minus|\bm(?:in)?\b", re.I)  # as in (W negative) and (d m s)
_WORD = re.compile(r"[^\W_]+")
_HUMP = re.compile(r"(?<=[a-z]{2})(?=[A-Z])|(?<=\w{3})(?=(?:km|utc)\b)")


class Column(NamedTuple):
    """`zone` is UTC, LOCAL or a zone's name; `side` is N, S, E or W; `rank` is -1 if --columns named it."""

    heading: str
    field: str | None = None
    rank: int = 0
    place: int = 0
    unit: str | None = None
    scale: float = 1.0
    zone: str | None = None
    date_order: str | None = None
    has_seconds: bool = False
    is_other_calendar: bool = False
    magnitude_type: str | None = None
    side: str | None = None


def plain(heading: str) -> str:
    return "".join(_words(_unaccented(heading))) or heading.strip()


@lru_cache(maxsize=4096)
def understand(heading: str) -> Column:
    if len(heading) > 120:
        return Column(heading)
    text = _unaccented(_RAISED.sub(r"^\g<0>", heading).replace("º", "°"))
    text, scale = _without(_SCALE, text)
    if not scale and (of_tstar := tstar_headings.field_and_unit(text)):
        return Column(heading, of_tstar[0], unit=of_tstar[1])
    text, zone = _without(_ZONE, text)
    text, clock = _without(_CLOCK_FORMAT, text)
    text, date = _without(_DATE_FORMAT, text)
    name = _words(_BRACKETS.sub(" ", text))
    notes = _words(" ".join(_BRACKETS.findall(text)))
    if all(word in _UTC | _LOCAL for word in name) and (name or date or clock or zone) and name != ["z"]:
        name, notes = ["date" if date and not clock else "time"], name + notes
        name = ["nst"] if notes == ["nst"] else name
    key, rest = _known(name + notes, len(name)) if name else (text.strip(), [])
    column = _named(heading, key)
    if column.field is None:
        return column
    column = column._replace(
        unit=_unit(rest, column.field),
        scale=10.0 ** int(scale[1]) if scale else 1.0,
        date_order=date.lastgroup if date else None,
        has_seconds=bool(clock and "s" in clock[0].lower()),
    )
    if column.field in (*v.TIMES, *v.DATE_PARTS, *v.CLOCK_PARTS):
        usual_zone = LOCAL if key in v.LOCAL_TIME_NAMES else None
        return column._replace(
            zone=(zone[1] or zone[2]).replace(" ", "") if zone else _zone(rest) or usual_zone,
            is_other_calendar=not _OTHER_CALENDARS.isdisjoint(rest),
        )
    if column.field in ("latitude", "longitude"):
        sides = {_SIDES[word] for word in rest if word in _SIDES}
        is_legend = _SIGNS_OR_MINUTES.search(" ".join(_BRACKETS.findall(text)))
        return column._replace(side=sides.pop() if len(sides) == 1 and not is_legend else None)
    if column.field == "magnitude" and column.magnitude_type is None:
        types = [v.MAGNITUDE_TYPES[word] for word in rest if word in v.MAGNITUDE_TYPES]
        return column._replace(magnitude_type=types[0] if types else None)
    return column


def notes_of(heading: str) -> str:
    """What an unknown heading says of unit, zone or format: its brackets, and words as in Z_m or Local OT."""
    text = _unaccented(heading)
    words = _words(_BRACKETS.sub(" ", text))
    telling = [word for at, word in enumerate(words) if word in _LOCAL or (at and (word in _UNITS or word in _UTC))]
    return " ".join([*(f"({word})" for word in telling), *_BRACKETS.findall(text)])


def is_unit(cell: str) -> bool:
    """Whether a cell under a heading could be that heading's unit, zone or format."""
    words = _words(_unaccented(cell))
    if _CLOCK_FORMAT.search(cell) or _DATE_FORMAT.search(cell) or cell.strip("()[] ") in ("°", "%"):
        return True
    return bool(words) and not words[0].isdigit() and all(word in _TRAILING for word in words)


def _known(words: list[str], name_length: int) -> tuple[str, list[str]]:
    """The longest run of words that is a known name, and the words about it. Those in brackets may be any."""
    for start in range(min(3, name_length)):
        for end in range(len(words), start, -1):
            key = "".join(words[start:end])
            if key in v.FIELD_AND_RANK or key in v.MAGNITUDE_TYPES or (key in v.SHORT_NAMES and not start):
                return key, words[:start] + words[end:]
            if end <= name_length and words[end - 1] not in _TRAILING:
                break
        if words[start] not in _LEADING | _UTC | _LOCAL | _OTHER_CALENDARS | {"ad"}:
            break
    return "", []


def _named(heading: str, key: str) -> Column:
    if key in v.MAGNITUDE_TYPES:
        return Column(heading, "magnitude", magnitude_type="mB" if heading == "mB" else v.MAGNITUDE_TYPES[key])
    if key in v.SHORT_NAMES:
        return Column(heading, key)
    return Column(heading, *v.FIELD_AND_RANK.get(key, (None, 0)))


def _unit(words: list[str], field: str) -> str | None:
    if field in ("m0", "mo", "exponent", *v.SPHERICAL_TENSOR, *v.CARTESIAN_TENSOR):
        joined = "".join(word for word in words if word != "in")
        return next((unit for pattern, unit in _MOMENT_UNITS if pattern.search(joined)), None)
    return next((_UNITS[word] for word in words if word in _UNITS), None)


def _zone(words: list[str]) -> str | None:
    """Any word beside a time that is not known to be harmless may name a place or a zone."""
    if not _UTC.isdisjoint(words) and _LOCAL.isdisjoint(words):
        return "UTC"
    harmless = {*_IDLE, *_LEADING, *_UNITS, *_OTHER_CALENDARS, "a", "d", "y", "yyyy", "yy", "mm", "hh", "ss"}
    return None if "".join(words) == "bs" or all(word in harmless or word.isdigit() for word in words) else LOCAL


def _without(pattern: re.Pattern[str], text: str) -> tuple[str, re.Match[str] | None]:
    return pattern.sub(" ", text), pattern.search(text)


def _unaccented(text: str) -> str:
    return "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))


def _words(text: str) -> list[str]:
    text = re.sub(r"\b([ABV])\.\s?([DS])\b", r"\1\2", text, flags=re.I)
    return _WORD.findall(_HUMP.sub(" ", text).lower())
