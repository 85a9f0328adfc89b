"""What one heading says: its field, and any unit, zone, date order or type of magnitude."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from catalog.formats.tables import calendars, magnitude_headings, tstar_headings
from catalog.formats.tables import vocabulary as v
from catalog.formats.tables.magnitude_headings import SCALES
from catalog.formats.tables.zones import LOCAL

KM_PER_UNIT = {"km": 1.0, "m": 0.001, "cm": 1e-5, "mm": 1e-6, "ft": 0.0003048, "mi": 1.609344}

_METRES_PER_UNIT = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9}
# The factor to QuakeML's unit, and that unit.
AMPLITUDE_UNITS = {
    length + per_time: (factor, unit)
    for length, factor in _METRES_PER_UNIT.items()
    for per_time, unit in (("", "m"), ("/s", "m/s"), ("/s2", "m/(s*s)"))
}

_UNITS = (
    dict.fromkeys(("km", "kms", "kilometers", "kilometres", "kilometer", "kilometre", "kilometros"), "km")
    | dict.fromkeys(("千米", "公里", "км", "کیلومتر"), "km")
    | dict.fromkeys(("m", "meters", "metres", "meter", "metre", "metros", "metri", "mts", "米", "公尺", "м"), "m")
    | dict.fromkeys(("masl", "mamsl", "mbsl", "msnm"), "m")
    | dict.fromkeys(("cm", "centimeters", "centimetres"), "cm")
    | dict.fromkeys(("ft", "feet", "foot"), "ft")
    | dict.fromkeys(("mi", "miles", "mile"), "mi")
    | dict.fromkeys(("deg", "degree", "degrees", "度"), "deg")
    | dict.fromkeys(("s", "sec", "secs", "second", "seconds"), "s")
    | dict.fromkeys(("ms", "msec", "milliseconds"), "ms")
    | {"rad": "rad", "radians": "rad"}
)
_MOMENT_UNITS = ((re.compile(r"dyne?s?cm"), "dyne cm"), (re.compile(r"^nm$|newtonm"), "N m"))
_UTC = {"utc", "gmt", "ut", "z", "zulu", "世界时", "国际时", "协调世界时"}
_LOCAL = {"local", "lt", "ist", "npt", "nst", "pkt", "pst", "pdt", "mst", "cst", "est", "jst", "kst", "bst", "btt"}
_LOCAL |= {"wib", "cet", "eet", "msk", "nzst", "nzdt", "aest", "locale", "lokal", "nepal", "beijing"}
_SIDES = {"n": "N", "north": "N", "s": "S", "south": "S", "e": "E", "east": "E", "w": "W", "west": "W"}
_LEADING = {"event", "origin", "earthquake", "eq", "source", "epicentre", "epicenter", "hypocentre", "hypocenter"}
_LEADING |= {"hypocentral", "hypo", "preferred", "ev"}
_IDLE = {"in", "of", "ad", "ce", "decimal", "dd", "dms", "wgs84", "wgs", "84", "percent", "pct", "asl", "bsl", "iso"}
_IDLE |= {"8601", "iso8601", "24", "24h", "h", "hr", "hrs", "hours", "format", "time", "date", "gregorian", "o"}
_IDLE |= {"0", "360", "um", "s2", "dyne", "dyn", "cm", "dynecm", "nm", "origin", "min", "unix", "epoch"}
_IDLE |= {"amsl", "msl", "bmsl", "below", "above", "sea", "level"}
_TRAILING = {*_UNITS, *_UTC, *_LOCAL, *_SIDES, *calendars.WORDS, *_IDLE, *SCALES} - {"time", "date", "min"}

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
_HUMP = re.compile(
    r"(?<=[a-z]{2})(?=[A-Z])|(?<=\w{3})(?=(?:km|utc)\b)|(?<=[\u4e00-\u9fff])(?=[A-Za-z]|千米|公里)(?!id|ID)"
)
_DOTTED = re.compile(r"\b(?:[ABV]\.\s?[DEHS]|(?:m\.\s?)?[ab]\.(?:m\.)?s\.l|m\.s\.n\.m)\b", re.I)
_BEIJING_TIME = re.compile("北京时间?")
_MULTIPLE_OF_UNIT = re.compile(r"[(\[]\s*[x\u00d7*]?\s*(0\.0{0,3}1|10{1,3})\s*k?m\s*[)\]]", re.I)
_LAST_RANK = 99
_WORD_BEFORE_SCALE = re.compile(rf"^(eq|{'|'.join(sorted(magnitude_headings.AGENCIES))})(?=m)", re.I)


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
    calendar: str | None = None
    magnitude_type: str | None = None
    agency: str | None = None
    side: str | None = None

    @property
    def is_other_calendar(self) -> bool:
        return self.calendar not in (None, calendars.GREGORIAN)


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
    text, zone = _without(_ZONE, _BEIJING_TIME.sub(" UTC+8 ", text))
    text, clock = _without(_CLOCK_FORMAT, text)
    text, date = _without(_DATE_FORMAT, text)
    name = _words(_BRACKETS.sub(" ", text))
    notes = _words(" ".join(_BRACKETS.findall(text)))
    if all(word in _UTC | _LOCAL for word in name) and (name or date or clock or zone) and name != ["z"]:
        name, notes = ["date" if date and not clock else "time"], name + notes
        name = ["nst"] if notes == ["nst"] else name
    key, rest = _known(name + notes, len(name)) if name else (text.strip(), [])
    column = _named(heading, key)
    if column.field is None and name:
        column, rest = _qualified_magnitude(heading, text) or _length_with_unit(heading, name) or column, notes
    if column.field is None:
        return column
    multiple = _MULTIPLE_OF_UNIT.search(text)
    column = column._replace(
        unit=column.unit or _unit(rest, column.field),
        scale=10.0 ** int(scale[1]) if scale else float(multiple[1]) if multiple else 1.0,
        date_order=date.lastgroup if date else None,
        has_seconds=bool(clock and "s" in clock[0].lower()),
    )
    if column.field in (*v.TIMES, *v.DATE_PARTS, *v.CLOCK_PARTS):
        usual_zone = LOCAL if key in v.LOCAL_TIME_NAMES else None
        if column.field == "time":  # "Nepali time" names a zone, and "Nepali date" a calendar
            rest = ["nepal" if word == "nepali" and "date" not in key else word for word in rest]
        return column._replace(
            zone=(zone[1] or zone[2]).replace(" ", "") if zone else _zone(rest) or usual_zone,
            calendar=calendars.named(rest),
        )
    if column.field == "depth" and is_from_ground(heading):
        return column._replace(rank=_LAST_RANK)
    if column.field in ("latitude", "longitude"):
        sides = {_SIDES[word] for word in rest if word in _SIDES}
        is_legend = _SIGNS_OR_MINUTES.search(" ".join(_BRACKETS.findall(text)))
        return column._replace(side=sides.pop() if len(sides) == 1 and not is_legend else None)
    if column.field == "magnitude" and len(name) > 1 and name[-1] in ("n", "e") and name[-1] in rest:
        return Column(heading)  # as in ML_n, which is a count, or one component's
    if column.field in ("magnitude", "m"):
        keys = [key for key in ("".join(rest), *rest) if key in SCALES]
        scale_name = column.magnitude_type or (magnitude_headings.scale_of(keys[0], heading) if keys else None)
        scale_name = scale_name or magnitude_headings.scale_in_brackets(heading)
        scale_name = scale_name or SCALES.get("".join([*rest, "magnitude"]))  # as in Magnitude (Local)
        agency = next((word.upper() for word in rest if word in magnitude_headings.AGENCIES), column.agency)
        return column._replace(magnitude_type=scale_name, agency=agency)
    return column


def is_from_ground(heading: str) -> bool:
    """Whether a depth's heading says that it counts from the ground, and not from sea level."""
    words = set(_words(heading))
    return not words.isdisjoint(("ground", "surface", "bgl", "bgs", "topography")) and "sea" not in words


def unit_in_text(text: str, quantity: str) -> str | None:
    """The unit of length that a sentence gives to a quantity, as in "Depths are in metres" or "depth: km"."""
    words = _words(_unaccented(text[:1000]))
    linking = {"is", "are", "given", "in", "unit", "units", "values", "expressed"}
    for place in (place for place, word in enumerate(words) if word.removesuffix("s") == quantity):
        word = next((word for word in words[place + 1 :] if word not in linking), "")
        is_magnitude = word == "m" and not re.search(rf"{quantity}[^,;]*?(?:\bin|[(\[:=])\s*m\b", text[:1000], re.I)
        if _UNITS.get(word) in KM_PER_UNIT and not is_magnitude:
            return _UNITS[word]
    return None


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
            if key in v.FIELD_AND_RANK or key in SCALES or (key in v.SHORT_NAMES and not start):
                return key, words[:start] + words[end:]
            if end <= name_length and words[end - 1] not in _TRAILING:
                break
        if words[start] not in _LEADING | _UTC | _LOCAL | calendars.WORDS:
            break
    return "", []


def _named(heading: str, key: str) -> Column:
    if key in SCALES:
        return Column(heading, "magnitude", magnitude_type=magnitude_headings.scale_of(key, heading))
    if key in v.SHORT_NAMES:
        return Column(heading, key)
    return Column(heading, *v.FIELD_AND_RANK.get(key, (None, 0)))


def _qualified_magnitude(heading: str, text: str) -> Column | None:
    """A scale's name beside an agency's, or beside a word that changes nothing, as in Mw_GCMT or ML mag."""
    words = _words(_WORD_BEFORE_SCALE.sub(r"\1 ", re.sub("(?<=[Mm][Lwbs])(?=Pref|Def)", " ", _BRACKETS.sub(" ", text))))
    key = "".join(word for word in words if word not in magnitude_headings.QUALIFIERS)
    if key not in SCALES:
        return None
    agency = next((word.upper() for word in words if word in magnitude_headings.AGENCIES), None)
    return _named(heading, key)._replace(rank=int(agency is not None), agency=agency)


def _length_with_unit(heading: str, words: list[str]) -> Column | None:
    """A name and its unit written as one word, as in DEPTHKM or elevm."""
    found = re.fullmatch(r"(.{2,}?)(?:in)?(km|m|ft|meters|metres|米)", "".join(words))
    column = _named(heading, found[1]) if found else None
    return column._replace(unit=_UNITS[found[2]]) if found and column and column.field in v.LENGTHS else None


def _unit(words: list[str], field: str) -> str | None:
    if field in ("m0", "mo", "exponent", *v.SPHERICAL_TENSOR, *v.CARTESIAN_TENSOR):
        joined = "".join(word for word in words if word != "in")
        return next((unit for pattern, unit in _MOMENT_UNITS if pattern.search(joined)), None)
    if field == "amplitude":
        stated = "/".join(words).replace("\u03bc", "u").replace("s/s", "s2").replace("s/2", "s2").replace("sec", "s")
        return stated if stated in AMPLITUDE_UNITS else None
    units = [_UNITS[word] for word in words if word in _UNITS]
    if field == "slowness" and len(units) == 2:
        return "/".join(units)
    if field in v.LENGTHS and not units and "mm" in words:
        return "mm"
    if field in ("travel_time", "residual", "rms", "time_error") and not units and {"min", "minutes"} & set(words):
        return "min"
    return units[0] if units else None


def _zone(words: list[str]) -> str | None:
    """Any word beside a time that is not known to be harmless may name a place or a zone."""
    if not _UTC.isdisjoint(words) and _LOCAL.isdisjoint(words):
        return "UTC"
    harmless = {*_IDLE, *_LEADING, *_UNITS, *calendars.WORDS, "a", "d", "y", "yyyy", "yy", "mm", "hh", "ss"}
    return None if "".join(words) == "bs" or all(word in harmless or word.isdigit() for word in words) else LOCAL


def _without(pattern: re.Pattern[str], text: str) -> tuple[str, re.Match[str] | None]:
    return pattern.sub(" ", text), pattern.search(text)


def _unaccented(text: str) -> str:
    text = text.replace("\u0131", "i")  # the Turkish dotless i has no accent to remove
    return "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))


def _words(text: str) -> list[str]:
    text = _DOTTED.sub(lambda found: re.sub(r"\W", "", found[0]), text)
    return _WORD.findall(_HUMP.sub(" ", text).lower())
