"""`station lat lon [elevation_m]`, and in hypoDD 2 the number of the station's own velocity model."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from catalog.formats import fields as f
from catalog.formats.fortran import unstored
from catalog.formats.hypodd.lines import TRIAL_LINES, mostly_read, single_lines
from catalog.formats.options import NO_OPTIONS, ReadOptions
from catalog.formats.records import Record, Station
from catalog.formats.source import Lines, SourceFile

_DATE_OR_TIME = re.compile(r"\d+[-/]\d+[-/]\d|\d:\d\d|\d{12}")
_SEXAGESIMAL = re.compile(r"([+-]?)(\d{1,3}):([0-5]?\d(?:\.\d*)?)(?::([0-5]?\d(?:\.\d*)?))?", re.ASCII)
_TITLE_IN_KM = re.compile(r"\b(el[ev]|alt|height)\w*\W{0,3}(in )?km\b", re.IGNORECASE)
_LONGITUDE_FIRST = re.compile(r"\b(x|lon\w*)\W+(y|lat\w*)\b", re.IGNORECASE)


def recognises(file: SourceFile) -> bool:
    lines = file.first_lines(TRIAL_LINES)
    return not any(_LONGITUDE_FIRST.search(text) for _, text in lines[:10]) and mostly_read(read(lines))


def read(lines: Lines, options: ReadOptions = NO_OPTIONS) -> Iterator[Record]:
    """A second, different position for one code is set aside."""
    first: dict[str, Station] = {}
    counts: Counter[str] = Counter()
    metres_per_unit = 1000 if any(_TITLE_IN_KM.search(text) for _, text in islice(lines, 10)) else 1

    def station(line: int, fields: list[str]) -> Station:
        record = _station_line(line, fields, metres_per_unit)
        earlier = first.setdefault(record.station, record)
        if earlier[1:] != record[1:]:
            raise ValueError(f"line {earlier.line} gives station {record.station} other coordinates")
        counts["numbers of the stations' own velocity models"] += _has_model_number(fields)
        return record

    yield from single_lines(lines, station, "stations")
    yield from unstored(counts)


def _has_model_number(fields: list[str]) -> bool:
    """Five numbers could also be degrees and minutes, but those have whole degrees."""
    return len(fields) == 5 and fields[4].isdecimal() and re.search(r"\.\d*[1-9]|:", fields[1]) is not None


def _decimal_degrees(field: str) -> str:
    """hypoDD 1 also takes degrees:minutes:seconds."""
    if not (parts := _SEXAGESIMAL.fullmatch(field)):
        return field
    return f"{parts[1]}{int(parts[2]) + float(parts[3]) / 60 + float(parts[4] or 0) / 3600:.8f}"


def _station_line(line: int, fields: list[str], metres_per_unit: int) -> Station:
    # Words may follow, such as a site's name. Further numbers would mean degrees and minutes.
    if len(fields) < 3 or (len(fields) > 4 and f.is_number(fields[4]) and not _has_model_number(fields)):
        f.expect(fields, "station lat lon elevation_m")
    if f.is_number(fields[0]) and "." in fields[0]:
        raise ValueError(f"{fields[0]} is a number, not a station code")
    if _DATE_OR_TIME.search(fields[0]):
        raise ValueError(f"{fields[0]} is a date or a time, not a station code")
    name, limits = "elevation (m)" if metres_per_unit == 1 else "elevation (km)", (-15000, 9000)
    elevation = f.optional_number([*fields, ""][3], name, *(each / metres_per_unit for each in limits))
    elevation_m = elevation and round(elevation * metres_per_unit, 6)
    latitude, longitude = f.latitude(_decimal_degrees(fields[1])), f.longitude(_decimal_degrees(fields[2]))
    return Station(line, None, f.code(fields[0], "station"), latitude, longitude, elevation_m)
