"""The publication tables by name, and their way into text or a file."""

import logging
import tempfile
from collections.abc import Callable
from pathlib import Path

from catalog.database import Connection
from catalog.errors import InputError
from catalog.queries.agency_table import agency_table
from catalog.queries.export import refuse_to_replace_input
from catalog.queries.hypocentre_table import hypocentre_table
from catalog.queries.mechanism_table import mechanism_table
from catalog.queries.plane_table import plane_table
from catalog.queries.q_table import q_table
from catalog.queries.rendering import rendered
from catalog.queries.results import Rows
from catalog.queries.selection import Selection
from catalog.queries.station_table import station_table
from catalog.queries.workbook import as_xlsx

_log = logging.getLogger("hypobase")

FORMATS = ("csv", "markdown", "latex", "xlsx", "json", "table")
_ENDINGS = {
    ".csv": "csv",
    ".md": "markdown",
    ".markdown": "markdown",
    ".tex": "latex",
    ".xlsx": "xlsx",
    ".json": "json",
}
# Each table, and why it may be empty.
_TABLES: dict[str, tuple[Callable[[Connection, Selection], Rows], str]] = {
    "mechanisms": (
        mechanism_table,
        "no selected event has a preferred moment tensor; --run shows those of one run, and `table planes` "
        "mechanisms without a tensor.",
    ),
    "hypocentres": (hypocentre_table, "no selected event has a location."),
    "planes": (plane_table, "no selected event has a preferred mechanism; --run shows those of one run."),
    "q": (q_table, "the run has no layers."),
    "stations": (station_table, "the catalog has no stations; `hypobase ingest` reads station files."),
    "agencies": (agency_table, "the event has no origin, magnitude or mechanism."),
}


def chosen_format(format_name: str | None, path: Path | None) -> str:
    """The format that is named, or else that of the file's ending. Without either it is CSV."""
    of_ending = _ENDINGS.get(path.suffix.lower()) if path else None
    if path and path.is_dir():
        raise InputError(f"{path} is a folder. Name a file in it, such as {path / 'table.csv'}.")
    if format_name is None:
        if path and not of_ending:
            raise InputError(
                f"The name {path} shows no format. End it in one of {' '.join(_ENDINGS)}, or give --format."
            )
        return of_ending or "csv"
    if format_name not in FORMATS:
        raise InputError(f"There is no table format {format_name!r}. Choose from {', '.join(FORMATS)}.")
    if of_ending not in (None, format_name):
        raise InputError(
            f"The format is {format_name}, but the name {path} stands for {of_ending}. Change one of them."
        )
    return format_name


def table_bytes(connection: Connection, name: str, selection: Selection, format_name: str) -> bytes:
    """A workbook, or text in UTF-8."""
    if name not in _TABLES:
        raise InputError(f"There is no table {name!r}. Choose from {', '.join(_TABLES)}.")
    build, why_empty = _TABLES[name]
    table = build(connection, selection)
    if not table.rows:
        _log.warning(why_empty)
    return as_xlsx(table, name) if format_name == "xlsx" else rendered(table, format_name).encode()


def write_table(connection: Connection, content: bytes, path: Path) -> None:
    """Whole or not at all, and never over a file that the catalog was read from."""
    if path.exists() and not path.is_file():  # a pipe or a device is written to, not replaced
        path.write_bytes(content)
        return
    refuse_to_replace_input(connection, path)
    target = path.resolve()
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".hypobase-", dir=target.parent) as folder:
            draft = Path(folder) / target.name
            draft.write_bytes(content)
            draft.replace(target)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Check the path and its permissions.") from error
