"""Find the files under the paths that a user gives, and tell their formats."""

import codecs
import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from catalog.errors import InputError
from catalog.formats.options import NO_OPTIONS, ReadOptions
from catalog.formats.registry import READERS, database_parts, detect
from catalog.formats.run_log import results_listed_in
from catalog.formats.source import SourceFile
from catalog.ingest.layers import check_naming

_log = logging.getLogger("hypobase")

_NAMES_SHOWN = 8


@dataclass(frozen=True)
class Source:
    """A file, or the first of a database's files with the `others` (None for an empty one)."""

    file: SourceFile
    format: str
    others: Sequence[SourceFile | None] = ()
    in_folder: bool = False
    url: str | None = None
    takes_timezone: bool = True


@dataclass
class Found:
    """`unread` has the files of a folder that are damaged, each with the reason."""

    sources: list[Source] = field(default_factory=list)
    unread: dict[Path, str] = field(default_factory=dict)


def find_sources(
    paths: Iterable[str | Path],
    format_name: str | None = None,
    options: ReadOptions = NO_OPTIONS,
    encoding: str | None = None,
) -> Found:
    """A file that is named must be readable. In a folder, one of no known format is passed over with a warning."""
    if format_name is not None and format_name not in READERS:
        raise InputError(f"There is no format {format_name!r}. Choose from {', '.join(READERS)}.")
    _check_encoding(encoding)
    check_naming(options)
    found, unknown = Found(), []
    taken: set[Path] = set()
    for path, in_folder in _files(paths):
        if path.resolve() in taken:
            continue
        parts = database_parts(path) if format_name in (None, "css3") else []
        taken.update(part.resolve() for part in parts)
        if in_folder and not parts and not path.stat().st_size:
            unknown.append(path)
            continue
        try:
            file = SourceFile.open(parts[0] if parts else path, encoding)
            others = [SourceFile.open(part, encoding) if part.stat().st_size else None for part in parts[1:]]
        except InputError as error:
            if not in_folder:
                raise
            found.unread[path] = str(error)
            continue
        try:
            name = "css3" if parts else format_name or detect(file, options)
            found.sources.append(Source(file, name, others, in_folder))
        except InputError:
            if not in_folder:
                raise
            unknown.append(path)
    if unknown := [path for path in unknown if path.resolve() not in taken]:
        more = f" and {len(unknown) - _NAMES_SHOWN:,} more" if len(unknown) > _NAMES_SHOWN else ""
        names = ", ".join(map(str, unknown[:_NAMES_SHOWN]))
        _log.warning("Passed over, as in no known format: %s%s. Name one to see what it needs.", names, more)
    if not found.sources:
        cause = next(iter(found.unread.values()), "docs/formats.md lists the formats.")
        raise InputError(f"No file to ingest was found. {cause}")
    _check_options_apply(found.sources, options)
    if options.timezone:
        found.sources = _with_their_zones(found.sources, options)
    return found


def _with_their_zones(sources: Sequence[Source], options: ReadOptions) -> list[Source]:
    """Where some tables ask for a zone, the flag was given for their sake, and would spoil the others."""
    tables = [source for source in sources if "timezone" in READERS[source.format].options]
    asking = [source for source in tables if len(tables) > 1 and _asks_for_zone(source, options)]
    taking = {source.file.path for source in asking or tables}
    if others := [str(source.file.path) for source in tables if source.file.path not in taking]:
        _log.warning(
            "--timezone is applied only to the tables that say local time, and not to %s. "
            "Ingest those apart if they need it.",
            ", ".join(others),
        )
    return [replace(source, takes_timezone=source.file.path in taking) for source in sources]


def _asks_for_zone(source: Source, options: ReadOptions) -> bool:
    try:
        # A table is surveyed whole before its first row is given.
        next(READERS[source.format].read(source.file, replace(options, timezone=None)), None)
    except InputError as error:
        return "--timezone" in str(error)
    return False


def _files(paths: Iterable[str | Path]) -> Iterator[tuple[Path, bool]]:
    for path in map(Path, paths):
        if path.parts[:1] in (("http:",), ("https:",)):
            raise InputError("ingest reads only files. Download from an FDSN service with `hypobase fetch`.")
        if not path.is_dir():
            yield path, False
            continue
        members = sorted(path.rglob("*"))
        results = {result for member in members for result in results_listed_in(member)}
        if results:
            _log.warning("Passed over: %d files that `hypobase relocate` wrote. Name one to ingest it.", len(results))
        for member in members:
            hidden = any(part.startswith((".", "~$")) for part in member.relative_to(path).parts)
            if member.is_file() and not hidden and member not in results:
                yield member, True


def _check_encoding(encoding: str | None) -> None:
    try:
        b"".decode(encoding or "utf-8")
        codecs.getincrementaldecoder(encoding or "utf-8")
        "a".encode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"There is no encoding {encoding!r}. Give one such as cp1256, latin-2 or gb18030.") from None


def _check_options_apply(sources: Sequence[Source], options: ReadOptions) -> None:
    """A flag that no file heeds would leave the user believing that it was applied."""
    formats = sorted({source.format for source in sources})
    for name, value in vars(options).items():
        if value and not any(name in READERS[each].options for each in formats):
            heeding = " or ".join(each for each, reader in READERS.items() if name in reader.options)
            raise InputError(
                f"--{name.replace('_', '-')} applies only to files of the format {heeding}, and these are "
                f"{', '.join(formats)}. Leave it out."
            )
