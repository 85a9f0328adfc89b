"""The lines of EXSIM's files, in which `!` starts a comment."""

from collections.abc import Iterator
from contextlib import contextmanager

from catalog.errors import InputError
from catalog.formats import fields
from catalog.formats.source import SourceFile


class Lines:
    """Taken one after another, less comments and blank lines. `line` is the number of the last one taken."""

    def __init__(self, file: SourceFile) -> None:
        self.file = file
        self.line = 1
        texts = ((line, text.partition("!")[0].strip()) for line, text in file)
        self._waiting = [(line, text) for line, text in texts if text.strip(",; \t") and text[0] != "#"][::-1]

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except (ValueError, InputError) as error:
            raise InputError(f"{self.file.path}, line {self.line}: {str(error).rstrip('.')}.") from None

    def peek(self) -> str:
        """The next line, or nothing at the end."""
        return self._waiting[-1][1] if self._waiting else ""

    def text(self, what: str) -> str:
        if not self._waiting:
            raise ValueError(f"the file ends before {what}")
        self.line, text = self._waiting.pop()
        return text

    def row(self, what: str) -> list[float]:
        return [fields.number(word, what) for word in fields.split(self.text(what))]

    def numbers(self, layout: str) -> list[float]:
        """One for each name in the layout, which has commas between them. Words may follow, but no further number."""
        names, words = layout.split(", "), fields.split(self.text(layout))
        if len(words) < len(names) or any(map(fields.is_number, words[len(names) : len(names) + 1])):
            raise ValueError(f"expected {len(names)} values ({layout}) but found {len(words)}")
        return [fields.number(word, name) for word, name in zip(words, names, strict=False)]

    def count(self, what: str) -> int:
        return whole(self.numbers(what)[0], what)


def whole(value: float, what: str) -> int:
    return fields.integer(f"{value:.15g}", what, 0)
