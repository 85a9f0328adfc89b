"""Keep the control characters of files and services from the terminal, whichever command prints them."""

import codecs
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import click

from catalog.queries.rendering import escape_controls

_MACHINE_FORMATS = ("csv", "json")
# Tabs and line ends only lay text out. A carriage return by itself would overwrite the line.
_LAYOUT = re.compile(r"(\t|\r?\n)")


@contextmanager
def escaping_output() -> Iterator[None]:
    """Inside, standard output and standard error show a control character as an escape such as \\x1b.

    Data for another program pass unchanged, unless they go to a terminal: these are bytes, and text in a
    machine format that --format names.
    """
    output, errors = _EscapingText(sys.stdout, _is_machine_format_named), _EscapingText(sys.stderr, lambda: False)
    saved = sys.stdout, sys.stderr
    sys.stdout, sys.stderr = (output if sys.stdout else None), (errors if sys.stderr else None)
    try:
        yield
    finally:
        # After a broken pipe, Click has put streams of its own in their place, which must stay.
        if sys.stdout is output:
            sys.stdout, sys.stderr = saved


def _is_machine_format_named() -> bool:
    context = click.get_current_context(silent=True)
    return context is not None and context.params.get("format_name") in _MACHINE_FORMATS


def _escaped(text: str) -> str:
    return "".join(part if index % 2 else escape_controls(part) for index, part in enumerate(_LAYOUT.split(text)))


class _Wrapper:
    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


class _EscapingText(_Wrapper):
    def __init__(self, stream: Any, is_data: Callable[[], bool]) -> None:
        super().__init__(stream)
        self._is_data = is_data
        self._is_terminal = bool(stream and stream.isatty())
        if self._is_terminal and hasattr(stream, "buffer"):
            self.buffer = _EscapingBytes(stream.buffer)

    def write(self, text: str) -> int:
        is_kept = not self._is_terminal and self._is_data()
        self._stream.write(text if is_kept else _escaped(text))
        return len(text)


class _EscapingBytes(_Wrapper):
    def __init__(self, stream: Any) -> None:
        super().__init__(stream)
        self._decoder = codecs.getincrementaldecoder("utf-8")("backslashreplace")

    def write(self, data: bytes) -> int:
        self._stream.write(_escaped(self._decoder.decode(data)).encode())
        return len(data)
