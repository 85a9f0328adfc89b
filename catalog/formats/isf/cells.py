"""Values in the widths of ISF's columns, with a count of what did not fit."""

import re
import textwrap
from datetime import datetime, timedelta

from catalog.formats.nordic.cells import Cells

# Readers take a line that starts like this for a comment or for the end of its block.
KEYWORD = re.compile(r"STOP|EVENT|BEGIN|\(", re.IGNORECASE)

_COMMENT_WIDTH = 240  # the ISC's own comments are nearly as long


class IsfCells(Cells):
    def fixed(self, value: float | None, width: int, decimals: int, what: str) -> str:
        """With the standard's decimals, or more where the value has them and they fit, as the ISC itself writes."""
        if value is None:
            return " " * width
        for places in range(width - 2, decimals - 1, -1):
            text = f"{round(value, places) + 0.0:.{places}f}"
            if len(text) <= width and (places == decimals or not text.endswith("0")):
                return text.rjust(width)
        return self.number(value, width, what)

    def magnitude_type(self, name: str | None) -> str:
        is_keyword = name is not None and KEYWORD.match(name) is not None
        self.lost["magnitude types that do not fit"] += is_keyword
        return self.code(None if is_keyword else name, 5, "magnitude types")

    def author(self, agency: str | None) -> str:
        if not agency:
            self.lost["solutions without an agency, which the ISC requires as their author"] += 1
            return " " * 9
        code = re.sub(r"[^!-~]|[()]", "_", agency)[:9]
        self.lost["agency names that were shortened or respelled"] += code != agency
        return code.ljust(9)


def one_line(text: str) -> str:
    """Free text without control characters, and without what a reader would take for a web page's tags."""
    text = "".join(character if character.isprintable() else " " for character in text)
    return re.sub(r"<(?=[A-Za-z/!])", "< ", text).strip()


def comment_lines(text: str | None) -> list[str]:
    """A user's text must not pass for a formatted comment. #PARAM is kept, as the reader stores it as text."""
    lines = []
    for written in (text or "").splitlines():
        for part in textwrap.wrap(re.sub(r"#(?=PRIME)", "", one_line(written), flags=re.IGNORECASE), _COMMENT_WIDTH):
            lines.append(f" ({part if part.startswith('#PARAM ') else part.lstrip('#+ ')})")
    return lines


def rounded(time: datetime, decimals: int) -> datetime:
    return time.replace(microsecond=0) + timedelta(seconds=round(time.microsecond / 1e6, decimals))


def clock(time: datetime, decimals: int) -> str:
    return f"{rounded(time, decimals):%H:%M:%S.%f}"[: 9 + decimals]
