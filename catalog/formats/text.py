"""The one place that turns a file's bytes into numbered lines."""

import codecs
import hashlib
import logging
import stat
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from catalog.errors import InputError

_log = logging.getLogger("hypobase")

Lines: TypeAlias = Iterable[tuple[int, str]]  # can be gone through more than once

LONGEST_LINE_CHARACTERS = 1_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL_BYTES = bytes([*range(9), *range(14, 26), *range(27, 32)])
# Left by word processors, by joining files that had a byte-order mark, and by DOS at a file's end.
_INVISIBLE = str.maketrans({"\ufeff": None, "\u200b": None, "\x1a": None, "\u00a0": " ", "\u2212": "-"})


@dataclass(frozen=True)
class TextFile:
    """A text file with its checksum. Iterating reads it again, as (line number, text)."""

    path: Path
    sha256: str
    size_bytes: int
    encoding: str
    modified_ns: int

    @classmethod
    def open(cls, path: str | Path) -> "TextFile":
        path = Path(path)
        try:
            status = path.stat()
            if not stat.S_ISREG(status.st_mode):
                raise InputError(f"{path} is not an ordinary file. Save the data to a file and name that.")
            with path.open("rb") as stream:
                encoding = _marked_encoding(path, stream.read(4096))
                stream.seek(0)
                digest = hashlib.sha256()
                decoder = codecs.getincrementaldecoder("utf-8")()
                while chunk := stream.read(1 << 20):
                    digest.update(chunk)
                    if encoding is None:
                        try:
                            decoder.decode(chunk)
                        except UnicodeDecodeError:
                            encoding = "cp1252"
                return cls(path, digest.hexdigest(), stream.tell(), encoding or "utf-8", status.st_mtime_ns)
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error

    def require_unchanged(self) -> None:
        """The checksum was taken before the lines were read, and must be theirs."""
        status = self.path.stat()
        if (status.st_size, status.st_mtime_ns) != (self.size_bytes, self.modified_ns):
            raise InputError(f"{self.path} changed while it was read. Run the command again once it is saved.")

    def warn_if_guessed(self) -> None:
        if self.encoding == "cp1252":
            _log.warning("%s is not UTF-8, so it is read as Windows-1252; check names with accents.", self.path)

    def __iter__(self) -> Iterator[tuple[int, str]]:
        with self.path.open(encoding=self.encoding, errors="replace") as stream:
            for number, text in enumerate(iter(lambda: stream.readline(LONGEST_LINE_CHARACTERS), ""), 1):
                if len(text) == LONGEST_LINE_CHARACTERS:
                    raise InputError(
                        f"{self.path}, line {number}: the line has {LONGEST_LINE_CHARACTERS:,} characters or "
                        "more. Check that this is the right file."
                    )
                text = text.rstrip("\n")
                if not text.isascii() or "\0" in text or "\x1a" in text:
                    text = text.translate(_INVISIBLE).replace("\0", "\ufffd")
                yield number, text


def _marked_encoding(path: Path, head: bytes) -> str | None:
    if not head.strip() and len(head) < 4096:
        raise InputError(f"{path} is empty. Check that it was saved or copied whole.")
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even_zeros, odd_zeros = head[0::2].count(0), head[1::2].count(0)
    if max(even_zeros, odd_zeros) > 0.45 * len(head) and min(even_zeros, odd_zeros) == 0:
        return "utf-16-le" if odd_zeros else "utf-16-be"
    if len(head.translate(None, _CONTROL_BYTES)) < 0.98 * len(head):
        raise InputError(f"{path} is binary or compressed, not text. Unpack it, or save it as text or CSV.")
    return None
