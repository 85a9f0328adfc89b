"""Values as text of a fixed width, with a count of what did not fit."""

from collections import Counter
from datetime import datetime, timedelta


def card(mark: str, *cells: tuple[int, str]) -> str:
    """A line from texts and the columns, counted from 1, at which they begin."""
    text = ""
    for column, cell in cells:
        text = text.ljust(column - 1) + cell
    return text.ljust(79) + mark


def to_millisecond(time: datetime) -> datetime:
    return time.replace(microsecond=0) + timedelta(milliseconds=round(time.microsecond / 1000))


def is_plain(text: str, width: int) -> bool:
    return 0 < len(text) <= width and text.isascii() and text.isprintable() and text == text.strip()


def decimal(value: float, width: int) -> str | None:
    """As many digits as fit. The point is always written, since Fortran would otherwise imply one."""
    for decimals in range(width - 1, -1, -1):
        text = f"{round(value, decimals) + 0.0:#.{decimals}f}".rstrip("0")
        if text.endswith(".") and len(text) < width:
            text += "0"
        elif len(text) > width and abs(value) < 1:
            text = text.replace("0.", ".", 1)
        if len(text) <= width:
            return text.rjust(width)
    return None


def scientific(value: float, width: int) -> str | None:
    """With an exponent where that keeps more digits."""
    choices = [decimal(value, width)]
    for decimals in range(width - 4, -1, -1):
        digits, exponent = f"{value:#.{decimals}E}".split("E")
        choices.append(f"{digits}E{int(exponent)}".rjust(width))
    fitting = [text for text in choices if text and len(text) == width]
    best = min(fitting, key=lambda text: abs(float(text) - value), default=None)
    return best if best is None or float(best) == value else scientific(float(best), width)


class Cells:
    def __init__(self) -> None:
        self.lost: Counter[str] = Counter()

    def number(self, value: float | None, width: int, what: str) -> str:
        return self._or_blank(None if value is None else decimal(value, width) or "", width, what)

    def whole(self, value: float | None, width: int, what: str) -> str:
        return self._or_blank(None if value is None else str(round(value)).rjust(width), width, what)

    def code(self, text: str | None, width: int, what: str) -> str:
        """A code that does not fit is left out, since a part of it could be another's."""
        return self._or_blank(None if not text else text.ljust(width) if is_plain(text, width) else "", width, what)

    def _or_blank(self, text: str | None, width: int, what: str) -> str:
        if text is not None and len(text) != width:
            self.lost[f"{what} that do not fit"] += 1
            text = None
        return text or " " * width
