"""Whatever other bulletins ObsPy reads, by way of its QuakeML.

ObsPy's `read_events` is never called, since it expands patterns, fetches URLs and unpacks archives. One format's
reader is given a plain copy of the file. Where that reader loses or misreads data, one of our own takes its place.
"""

import contextlib
import io
import re
import warnings
import zipfile
from collections import Counter, deque
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from catalog.errors import InputError
from catalog.formats import limits, xml_stream
from catalog.formats.bulletins import fnet, gse2, seismic_handler
from catalog.formats.options import NO_OPTIONS, ReadOptions
from catalog.formats.quakeml import obspy_faults, reading, zmap
from catalog.formats.records import Event, Record, Reject, Remark, renumbered
from catalog.formats.seiscomp import reading as seiscomp
from catalog.formats.source import SourceFile

# ObsPy's own tests are too ready: to it, any text that starts with HY is a bulletin.
_SIGNS = {
    "NLLOC_HYP": r'\s*NLLOC "',
    "EVT": r"\s*Event ID\s*:",
    "GSE2": r"(?is).*(^BEGIN GSE2\.0.*^DATA_TYPE +(BULLETIN|ORIGIN|ARRIVAL)|^DATA_TYPE +BULLETIN +GSE2\.0)",
    "MCHEDR": r"\s*HY\d{8} [\d ]{6}\.\d\d",
    "FNETMT": r"(?s).*^Origin Time\(\w+\)\s+Latitude\(N\)\s+Longitude\(E\)\s+JMA",
    "FOCMEC": r"(?i).{0,80}for program focmec\s*$",
    "SCARDEC": r" *\d{4}( +\d\d?){4}( +-?\d+\.\d*){3} *\n *[\d.]+ +[\d.]+E\+\d\d +[\d.]+( +-?[\d.]+){6} *$",
    "CSV": r"id,time,lat,lon,dep,magtype,mag *$",
}
# What starts an event and what ends it, in formats whose readers pass over an unfinished one.
_BRACKETS = {"NLLOC_HYP": ("NLLOC ", "END_NLLOC")}
_OWN_READERS = {"SCML": seiscomp.read, "FNETMT": fnet.read, "EVT": seismic_handler.read, "GSE2": gse2.read}
_WITHOUT_IDS = ("MCHEDR",)  # ObsPy makes them from the time
_WITHOUT_BLANK_LINES = ("SCARDEC",)  # its reader fails at one
_WITHOUT_END_MARK = ("MCHEDR", "FOCMEC", "SCARDEC")
_ZIP = b"PK\x03\x04"
_NEVER_TRIED = ("PICKLE", "ZMAP", "SC3ML", *_OWN_READERS)
_MOST_WARNINGS = 20


def recognises(file: SourceFile) -> bool:
    return _signed_format(file) is not None or zmap.recognises(file)


def read(file: SourceFile, options: ReadOptions = NO_OPTIONS) -> Iterator[Record]:
    """In what ObsPy reads, a record's line is the number of its event in the file."""
    name = _signed_format(file)
    if name in _OWN_READERS:
        yield from _OWN_READERS[name](file)
        return
    if name is None and zmap.share_of_events(file):
        yield from zmap.read(file)
        return
    with TemporaryDirectory() as folder:
        copy, quakeml = Path(folder, "bulletin"), Path(folder, "bulletin.xml")
        _copy(file, copy, name)
        if root := xml_stream.root_name(file):  # this refuses entities, deep nesting and truncation before ObsPy does
            deque(xml_stream.elements(file, "event", root), maxlen=0)
        _require_finished(file, name)
        with warnings.catch_warnings(record=True) as caught, contextlib.redirect_stdout(io.StringIO()):
            warnings.simplefilter("always")
            name = name or _tried_format(file, copy)
            try:
                catalog = _plugin(name, "readFormat")(str(copy))
                said = Counter(_one_line(each.message, copy, file) for each in caught if each.category is UserWarning)
                is_on_grid = name == "NLLOC_HYP" and _mend_nonlinloc(catalog, file)
                losses = obspy_faults.mend(name, catalog, file)
                _plugin("QUAKEML", "writeFormat")(catalog, str(quakeml))
            except Exception as error:  # its readers raise anything on a damaged file
                raise InputError(
                    f"{file.path} looks like {name}, but ObsPy cannot read it: {_one_line(error, copy, file)} "
                    f"({type(error).__name__}). Check whether it is truncated or was edited."
                ) from None
        if not len(catalog):
            raise InputError(f"{file.path} looks like {name}, but ObsPy finds no event in it. Check that it is whole.")
        yield from _numbered(reading.records_of(SourceFile.open(quakeml)), has_ids=name not in _WITHOUT_IDS)
    yield from losses
    if is_on_grid:
        yield Remark(0, "TRANSFORM is NONE, so Lat and Long are km on a grid. The origins are stored without a place")
    for message, count in said.most_common(_MOST_WARNINGS):
        yield Remark(0, f"ObsPy warns: {message}" + (f" ({count:,} times)" if count > 1 else ""))
    if len(said) > _MOST_WARNINGS:
        yield Remark(0, f"ObsPy gives {len(said) - _MOST_WARNINGS:,} more warnings")
    if name in _WITHOUT_END_MARK and not _ends_with_line_break(file):
        yield Remark(0, "the last line has no line break, so the file may be truncated; check its last event")


def _mend_nonlinloc(catalog: Any, file: SourceFile) -> bool:
    """Returns whether its places are on a grid, which ObsPy takes for degrees."""
    is_on_grid = any(text.split()[:2] == ["TRANSFORM", "NONE"] for _, text in file)
    for origin in (origin for event in catalog for origin in event.origins):
        if is_on_grid:
            origin.latitude = origin.longitude = origin.latitude_errors = origin.longitude_errors = None
        if origin.creation_info and origin.creation_info.author:  # the signature goes on with the run's files
            origin.creation_info.author = origin.creation_info.author.partition("obs:")[0].strip() or None
    return is_on_grid


def _signed_format(file: SourceFile) -> str | None:
    if file.head.startswith(_ZIP):
        return "CSZ" if b"events.csv" in file.head[:60] else None
    if xml_stream.root_name(file) == seiscomp.ROOT:
        # Either format reads all of it, but one that starts with an inventory takes the turn of station files.
        section = re.search(
            r"<(?:\w+:)?(Inventory|EventParameters)\b", file.head.decode(file.encoding or "ascii", "replace")
        )
        return None if section and section[1] == "Inventory" else "SCML"
    text = "\n".join(text[:200] for _, text in file.first_lines(45))
    return next((name for name, sign in _SIGNS.items() if re.match(sign, text, re.MULTILINE)), None)


def _plugin(name: str, function: str) -> Any:
    from importlib.metadata import entry_points

    for entry in entry_points(group=f"obspy.plugin.event.{name}", name=function):
        return entry.load()
    raise LookupError(f"this ObsPy has no {function} for {name}")


def _tried_format(file: SourceFile, copy: Path) -> str:
    """For --format: any reader that ObsPy has, those of other packages too."""
    from obspy.core.util.base import ENTRY_POINTS

    for name in ENTRY_POINTS["event"]:
        with contextlib.suppress(Exception):
            if name not in _NEVER_TRIED and _plugin(name, "isFormat")(str(copy)):
                return str(name)
    raise InputError(f"{file.path} is in no format of events that ObsPy reads. Leave out --format.")


def _copy(file: SourceFile, copy: Path, name: str | None) -> None:
    """Unpacked, and if it is plain text, as UTF-8 with Unix line ends."""
    most_bytes = limits.LARGEST_FILE_FOR_OBSPY_BYTES
    too_large = InputError(f"{file.path} holds more than the {most_bytes:,} bytes that ObsPy is given. Split it.")
    if file.size_bytes > most_bytes:
        raise too_large
    with copy.open("wb") as target, file.stream() as source:
        if file.encoding and not xml_stream.root_name(file) and not file.head.startswith(_ZIP):
            chunks = (f"{text}\n".encode() for _, text in file if text.strip() or name not in _WITHOUT_BLANK_LINES)
        else:
            chunks = (chunk for chunk in iter(lambda: source.read(1 << 20), b""))
        for chunk in chunks:
            target.write(chunk)
            if target.tell() > most_bytes:
                raise too_large
    with contextlib.suppress(zipfile.BadZipFile, NotImplementedError, ValueError), zipfile.ZipFile(copy) as archive:
        allowed_bytes = limits.most_unpacked_bytes(file.size_bytes)
        if sum(member.file_size for member in archive.infolist()) > min(most_bytes, allowed_bytes):
            raise InputError(f"{file.path} unpacks to far more than its size. If it is real data, save it as QuakeML.")


def _require_finished(file: SourceFile, name: str | None) -> None:
    if name not in _BRACKETS:
        return
    start, end = _BRACKETS[name]
    open_line = None
    for line, text in file:
        if text.startswith(start):
            open_line = line
        elif text.startswith(end):
            open_line = None
    if open_line:
        raise InputError(f"{file.path} is truncated: no {end!r} closes what line {open_line} starts. Copy it again.")


def _ends_with_line_break(file: SourceFile) -> bool:
    with file.stream() as stream:
        [last] = deque(iter(lambda: stream.read(1 << 20), b""), maxlen=1)
    return last.rstrip(b"\0\x1a").endswith((b"\n", b"\r"))


def _one_line(message: object, copy: Path, file: SourceFile) -> str:
    return " ".join(str(message).replace(str(copy), file.path.name).replace("\0", " ").split())[:300]


def _at_line(event: Event, line: int) -> Event:
    return renumbered(event, lambda _: line)


def _numbered(records: Iterator[Record], *, has_ids: bool) -> Iterator[Record]:
    """Lines of the QuakeML in between would mean nothing to the user."""
    number = 0
    for record in records:
        number += isinstance(record, Event) or (isinstance(record, Reject) and record.what == "events")
        if isinstance(record, Event):
            yield _at_line(record, number)._replace(outside_id=record.outside_id if has_ids else None)
        elif isinstance(record, Reject):
            yield record._replace(line=number, text=re.sub(r" publicID=\S+", "", record.text))
        else:
            yield record
