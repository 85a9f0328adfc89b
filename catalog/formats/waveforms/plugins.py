"""Call one of ObsPy's readers by name. Its own entry points would also unpickle, download, and expand wildcards."""

import shutil
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from catalog.errors import InputError
from catalog.formats import limits
from catalog.formats.source import SourceFile


@cache
def function(kind: str, name: str, role: str) -> Any:
    """Such as ("waveform", "MSEED", "readFormat"). None if this version of ObsPy lacks the format."""
    found = _entry_points().select(group=f"obspy.plugin.{kind}.{name}", name=role)
    return next((entry.load() for entry in found), None)


@cache
def _entry_points() -> metadata.EntryPoints:
    return metadata.distribution("obspy").entry_points


@contextmanager
def unpacked(file: SourceFile, *, is_limited: bool = True) -> Iterator[Path]:
    """The file's path, or that of an unpacked copy."""
    with tempfile.TemporaryDirectory() if file.packing else nullcontext("") as folder:
        path = Path(folder, "unpacked") if folder else file.path
        if folder:
            with file.stream() as source, path.open("wb") as copy:
                shutil.copyfileobj(source, copy)
        if is_limited and path.stat().st_size > limits.LARGEST_FILE_FOR_OBSPY_BYTES:
            raise InputError(
                f"{file.path} has more than {limits.LARGEST_FILE_FOR_OBSPY_BYTES // 10**9} GB, and ObsPy would hold "
                "it all in memory. Split it."
            )
        yield path


@contextmanager
def guarded(path: Path | str, name: str) -> Iterator[list[str]]:
    """Turns whatever ObsPy raises into an InputError. The list has its warnings once the block has ended."""
    complaints: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", UserWarning)
        try:
            with _undecodable_messages():
                yield complaints
        except InputError:
            raise
        except Exception as error:
            cause = _one_line(str(error)).rstrip(".") or type(error).__name__
            raise InputError(
                f"{path} cannot be read as {name}: {cause}. It is truncated, damaged or of a kind that ObsPy does not "
                "read. Copy it again, or convert it."
            ) from None
    complaints.extend(
        dict.fromkeys(_one_line(str(each.message)) for each in caught if "Deprec" not in each.category.__name__)
    )


@contextmanager
def _undecodable_messages() -> Iterator[None]:
    """libmseed quotes a record's codes. If they are not UTF-8, ObsPy prints a traceback and drops the message."""
    messages: list[str] = []
    usual = sys.unraisablehook

    def keep(lost: Any) -> None:
        if isinstance(lost.exc_value, UnicodeDecodeError):
            messages.append(lost.exc_value.object.decode(errors="replace"))
        else:
            usual(lost)

    sys.unraisablehook = keep
    try:
        yield
    finally:
        sys.unraisablehook = usual
    for level, _, text in (message.partition(": ") for message in messages):
        if level == "ERROR":
            raise ValueError(text)
        warnings.warn(text, stacklevel=1)


def summary(complaints: list[str]) -> str:
    more = f" (and {len(complaints) - 1:,} more)" if len(complaints) > 1 else ""
    return complaints[0] + more


def _one_line(text: str) -> str:
    return "".join(letter for letter in " ".join(text[:1000].split()) if letter.isprintable())[:300]
