"""Read single values. Each function raises ValueError with a reason fit for the rejects table."""

import math
import re
from datetime import UTC, datetime, timedelta

KM_PER_DEGREE = 111.19492664455873  # on a sphere of 6371 km
SLACK_OF_DECIMAL_YEARS = 0.015  # some programs give every month 30 days

_SEPARATORS = re.compile(r"[\s,;]+")
_COMMA_IN_NUMBER = re.compile(r"(?<=\d),(?=\d)")
_FIRST_YEAR_OF_TWO_DIGITS = 1960
_LONGEST_LABEL = 500  # at four bytes a character, an index still takes it


def split(text: str) -> list[str]:
    """Split as Fortran's free format does, at blanks or commas, but keep decimal commas."""
    if "," not in text and ";" not in text and '"' not in text:
        return text.split()
    text = text.replace('"', " ").strip().strip(",;")
    if 0 < text.count(",") == len(_COMMA_IN_NUMBER.findall(text)) and re.search(r"[\s;]", text):
        # No comma is needed as a separator. Beside a decimal point it is left in, to be refused.
        text = text if re.search(r"\d\.\d", text) else text.replace(",", ".")
        return text.replace(";", " ").split()
    return [field for field in _SEPARATORS.split(text) if field]


def is_number(field: str) -> bool:
    try:
        number(field, "")
    except ValueError:
        return False
    return True


def number(field: str, name: str, low: float = -1e30, high: float = 1e30) -> float:
    try:
        value = float(field)
    except ValueError:
        try:
            value = float(field.lower().replace("d", "e"))  # Fortran's double precision
        except ValueError:
            value = math.nan
    if low <= value <= high and "_" not in field:
        return value
    if not math.isfinite(value) or "_" in field:
        raise ValueError(f"{name} {field!r} is not a number" if field else f"{name} is missing")
    raise ValueError(f"{name} {field} is outside {low:g} to {high:g}")


def optional_number(field: str, name: str, low: float = -1e30, high: float = 1e30) -> float | None:
    if field.lower() in ("", "nan", "na", "n/a", "null", "none", "-", "--"):
        return None
    return number(field, name, low, high)


def integer(field: str, name: str, low: float = -1e15, high: float = 1e15) -> int:
    value = number(field, name, low, high)
    if not value.is_integer():
        raise ValueError(f"{name} {field} is not a whole number")
    return int(value)


def latitude(field: str) -> float:
    return number(field, "latitude", -90, 90)


def longitude(field: str) -> float:
    """Degrees east from -180 to 180; 0 to 360 is taken too."""
    value = number(field, "longitude", -180, 360)
    return round(value - 360, 10) if value > 180 else value


def depth_km(field: str) -> float | None:
    return optional_number(field, "depth (km)", -10, 1000)


def code(field: str, name: str) -> str:
    """A station code or an id."""
    if not field:
        raise ValueError(f"{name} is missing")
    if len(field) > 200 or not field.isprintable() or "\ufffd" in field:
        raise ValueError(f"{name} {field[:40]!r} is too long or holds unreadable characters")
    return field


def label(text: str) -> str:
    """An event's name as Hypobase exports it, which may hold any character."""
    if len(text) > _LONGEST_LABEL:
        raise ValueError(f"the label {text[:40]!r} has more than {_LONGEST_LABEL} characters")
    return text


def utc_time(year: int, month: int, day: int, hour: int, minute: int, second: float) -> datetime:
    """Two-digit years are 1960 to 2059. Hour 24, minute 60 and seconds of 60 or below 0 carry over."""
    if 0 <= year < 100:
        year = _FIRST_YEAR_OF_TWO_DIGITS + (year - _FIRST_YEAR_OF_TWO_DIGITS) % 100
    if not (0 <= hour <= 24 and 0 <= minute <= 60 and -60 < second < 120):
        raise ValueError(f"there is no time of day {hour:02d}:{minute:02d}:{second:02g}")
    try:
        if year > 9000:
            raise ValueError
        return datetime(year, month, day, tzinfo=UTC) + timedelta(hours=hour, minutes=minute, seconds=second)
    except (ValueError, OverflowError):
        raise ValueError(f"there is no date with year {year}, month {month} and day {day}") from None


def expect(fields: list[str], layout: str) -> None:
    """Check the number of fields against a layout such as 'station time weight phase'."""
    if len(fields) != layout.count(" ") + 1:
        raise ValueError(f"expected {layout.count(' ') + 1} fields ({layout}) but found {len(fields)}")


def year_beside_month(decimal_year: float, month: int | None) -> int:
    """The decimal year of the last days of December may be rounded up to the next year."""
    return int(decimal_year) - (month == 12 and decimal_year % 1 < SLACK_OF_DECIMAL_YEARS)
