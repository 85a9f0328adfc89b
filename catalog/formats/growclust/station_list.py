"""Station lists that begin with the network. Those of `station lat lon [elevation_m]` are hypoDD's."""

import re
from collections import Counter
from collections.abc import Iterator

from catalog.formats import fields as f
from catalog.formats.fortran import unstored
from catalog.formats.growclust.control import control_of
from catalog.formats.hypodd.lines import single_lines
from catalog.formats.options import NO_OPTIONS, ReadOptions
from catalog.formats.records import Record, Station
from catalog.formats.source import Lines, SourceFile

_LINE = re.compile(r"[A-Z0-9]{2}\s+\w{1,8}\s+(?:[\w-]{2,3}\s+){0,2}-?\d+\.\d+\s+-?\d+\.\d+")


def recognises(file: SourceFile) -> bool:
    """Other lists have this layout with the longitude first, so it needs the usual name or the control file."""
    texts = [text for _, text in file.first_lines(10) if text.strip()]
    if not texts or 2 * sum(bool(_LINE.match(text)) for text in texts) <= len(texts):
        return False
    return "stlist" in file.path.name.lower() or control_of(file, "stations") is not None


def read(lines: Lines, options: ReadOptions = NO_OPTIONS) -> Iterator[Record]:
    """A list of channels repeats its stations. As in GrowClust, a station has one position."""
    left_out: Counter[str] = Counter()
    firsts: dict[tuple[str | None, str], Station] = {}

    def station(line: int, fields: list[str]) -> Station:
        start = next((index for index, field in enumerate(fields) if "." in field), 0)
        if not 2 <= start <= min(4, len(fields) - 2):
            raise ValueError("expected network, station, perhaps channel and location, then latitude and longitude")
        latitude, longitude, elevation, *_ = *fields[start:], ""
        record = Station(
            line,
            f.code(fields[0], "network"),
            f.code(fields[1], "station"),
            f.latitude(latitude),
            f.longitude(longitude),
            f.optional_number(elevation, "elevation (m)", -15000, 9000),
        )
        first = firsts.setdefault((record.network, record.station), record)
        left_out["channel codes"] += start > 2
        left_out["further columns"] += len(fields) > start + 3
        left_out["second places of a station, whose first line counts"] += first[1:] != record[1:]
        return first._replace(line=line)

    yield from single_lines(lines, station, "stations")
    yield from unstored(left_out)
