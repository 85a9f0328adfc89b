"""Mend what ObsPy's readers of events get wrong, and count what they pass over in silence."""

import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from typing import Any

from catalog.formats.fortran import unstored
from catalog.formats.records import Record, Reject
from catalog.formats.source import SourceFile

_MCHEDR_RECORDS = ("HY", "P ", "E ", "L ", "A ", "C ", "AH", "AE", "Dp", "Dt", "Da", "Dc", "M ", "S ")
_DAY_S = 86400


def mend(name: str, catalog: Any, file: SourceFile) -> list[Record]:
    """Changes ObsPy's catalog, which it read in the format `name`. Returns what the user must be told."""
    mending = {"MCHEDR": _mchedr, "SCARDEC": _scardec, "FOCMEC": _focmec, "CSZ": _csz}.get(name)
    return list(mending(catalog, file)) if mending else []


def _mchedr(catalog: Any, file: SourceFile) -> Iterator[Record]:
    left_out: Counter[str] = Counter()
    for _, text in file:
        if text.strip() and text[:2] not in _MCHEDR_RECORDS:
            left_out["lines of unknown types"] += 1
        left_out["horizontal amplitudes of surface waves"] += text[:2] == "M " and bool(text[21:49].strip(" NE"))
        left_out["depths from depth phases"] += text.count("D=") if text[:2] == "S " else 0
    for event in catalog:
        first = event.origins[0]
        # ObsPy moves whatever is earlier than the origin to the next day, as a centroid often is by seconds.
        for timed in (*event.origins[1:], *event.picks):
            if timed.time - first.time > 0.9 * _DAY_S:
                timed.time -= _DAY_S
        for pick in event.picks:
            pick.backazimuth = None  # the file has none: ObsPy turns the azimuth by 180 degrees
        if first.arrivals:
            first.quality.maximum_distance = max(each.distance or 0 for each in first.arrivals)
        for each in event.magnitudes:
            each.magnitude_type = "mb" if each.magnitude_type == "Mb" else each.magnitude_type
        for each in event.station_magnitudes:
            each.station_magnitude_type = "mb" if each.station_magnitude_type == "Mb" else each.station_magnitude_type
    yield from unstored(left_out)


def _scardec(catalog: Any, file: SourceFile) -> Iterator[Record]:
    """The file gives planes and a moment. The tensor that ObsPy makes of them is in the wrong axes."""
    for event in catalog:
        event.event_descriptions = []
        for mechanism in event.focal_mechanisms:
            tensor = mechanism.moment_tensor
            tensor.tensor, tensor.source_time_function, tensor.comments = None, None, []
    samples = sum(bool(text.strip()) for _, text in file) - 2
    yield from unstored(Counter({"samples of the source time function": samples}))


def _focmec(catalog: Any, file: SourceFile) -> Iterator[Record]:
    texts = [text for _, text in file]
    listed = sum("Auxiliary Plane" in text for text in texts)
    if not listed:  # the short output has a row for each solution under its heading
        start = next((place for place, text in enumerate(texts) if re.match(r"\s*Dip\s+Strike\s+Rake", text)), None)
        listed = 0 if start is None else sum(bool(text.strip()) for text in texts[start + 1 :])
    yield from _dropped(listed, sum(len(event.focal_mechanisms) for event in catalog), "mechanisms")


def _csz(catalog: Any, file: SourceFile) -> Iterator[Record]:
    with file.stream() as stream, zipfile.ZipFile(stream) as archive:
        names = [name for name in archive.namelist() if name.startswith("picks_")]
        listed = sum(max(0, sum(bool(row.strip()) for row in archive.read(name).splitlines()) - 1) for name in names)
    yield from _dropped(listed, sum(len(event.picks) for event in catalog), "picks")


def _dropped(listed: int, found: int, what: str) -> Iterator[Reject]:
    for _ in range(listed - found):
        yield Reject(0, "", f"the file lists {listed:,} {what}, but ObsPy reads only {found:,}", what)
