"""Numbers and times as a publication table prints them. Unknown is None."""

import re
from datetime import datetime, timedelta

_DAY_S = 86_400


class Number(str):
    """A number's printed digits, perhaps with a trailing `*`. Any other str is text, however it looks."""

    @property
    def value(self) -> int | float:
        digits = self.rstrip("*")
        return int(digits) if re.fullmatch(r"-?\d+", digits) else float(digits)


def fixed(value: float | None, decimals: int) -> Number | None:
    return None if value is None else Number(f"{round(float(value), decimals) + 0.0:.{decimals}f}")


def trimmed(value: float | None, decimals: int) -> Number | None:
    """Without trailing zeros."""
    return None if value is None else Number(f"{round(float(value), decimals) + 0.0:.10g}")


def scientific(value: float | None) -> Number | None:
    return None if value is None else Number(f"{value:.2E}".replace("+", ""))


def slashed(*angles_deg: float | None) -> str | None:
    """Whole degrees, as in 183/32/-79. An unknown one leaves its place empty."""
    parts = [fixed(angle_deg, 0) or "" for angle_deg in angles_deg]
    return "/".join(parts) if any(parts) else None


def short_date(time: datetime) -> str:
    """YYMMDD. Years that two digits would not bring back are written in full."""
    year = f"{time.year % 100:02d}" if 1960 <= time.year < 2060 else f"{time.year:04d}"
    return f"{year}{time:%m%d}"


def minute_id(time: datetime | None) -> str | None:
    return None if time is None else f"{short_date(time)}_{time:%H%M}"


def to_centiseconds(time: datetime) -> datetime:
    """Round before the date is printed, as 23:59:59.996 belongs to the next day."""
    time += timedelta(milliseconds=5)
    return time.replace(microsecond=time.microsecond // 10_000 * 10_000)


def clock(time: datetime, precision_s: float | None) -> str | None:
    """The time of day, without the parts that its source did not give."""
    if (precision_s or 0) >= _DAY_S:
        return None
    return f"{time:%H:%M}" if (precision_s or 0) >= 60 else f"{time:%H:%M:%S}.{time.microsecond // 10_000:02d}"
