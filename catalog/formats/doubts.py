"""Count what is stored but may be wrong, for one warning of each kind at the end of a file."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from catalog.formats.records import LINES_PER_PART, Remark


class Doubts:
    """The count, first line and advice of each kind of doubt."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._first: dict[str, tuple[int, str]] = {}

    def add(self, line: int, what: str, advice: str, count: int = 1) -> None:
        self._counts[what] += count
        self._first.setdefault(what, (line, advice))

    def remarks(self, paths: Sequence[Path] = ()) -> Iterator[Remark]:
        """`paths` are the parts of a source of several files."""
        for what, (place, advice) in self._first.items():
            part, line = divmod(place, LINES_PER_PART)
            where = f"line {line} of {paths[part].name}" if len(paths) > 1 else f"line {line}"
            yield Remark(0, f"{what} ({self._counts[what]:,}, first on {where}). {advice}")
