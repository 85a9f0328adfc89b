"""ZMAP's nine, ten or thirteen columns.

ObsPy's reader is not used: it takes a bad number for a missing one, a horizontal error in km for metres, and a
rounded decimal year over the date beside it.
"""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from catalog.formats import fields as f
from catalog.formats.doubts import Doubts
from catalog.formats.hypodd.headers import magnitudes_of
from catalog.formats.placeholders import without_placeholder_magnitudes
from catalog.formats.records import Event, Origin, Record, Reject, Remark
from catalog.formats.source import SourceFile

_COLUMNS = "longitude, latitude, year, month, day, magnitude, depth (km), hour, minute, and second if given"
_SURE_SHARE = 0.8


def recognises(file: SourceFile) -> bool:
    """There is no header, so nearly every row must have a whole date and time in ZMAP's columns."""
    return share_of_events(file) >= _SURE_SHARE


def share_of_events(file: SourceFile) -> float:
    """Among the first rows."""
    rows = [(line, text) for line, text in file.first_lines(50) if text.strip()]
    return sum(isinstance(_record(*row), Event) for row in rows) / max(len(rows), 1)


def read(file: SourceFile) -> Iterator[Record]:
    yield Remark(0, f"the columns are read as ZMAP's: {_COLUMNS}. If they are others, give --columns")
    yield from without_placeholder_magnitudes(lambda: _records(file))


def _records(file: SourceFile) -> Iterator[Record]:
    years = (fields[2] for _, text in file if len(fields := f.split(text)) > 2)
    has_fractions = any(re.fullmatch(r"\d{4}\.\d*[1-9]\d*", year) for year in years)
    doubts = Doubts()
    for line, text in file:
        if text.strip():
            yield (record := _record(line, text, has_fractions))
            if has_fractions and isinstance(record, Event) and _contradicts(f.split(text)[2], record.origins[0]):
                doubts.add(
                    line, "decimal years contradict the month and day beside them", "The month and day are stored"
                )
    yield from doubts.remarks()


def _contradicts(year: str, origin: Origin) -> bool:
    assert origin.time
    own = origin.time.year + origin.time.timetuple().tm_yday / 365.25
    return abs(f.number(year, "year") - own) > f.SLACK_OF_DECIMAL_YEARS + 10.0 ** -len(year.partition(".")[2])


def _record(line: int, text: str, has_fractions: bool = False) -> Event | Reject:
    try:
        return _event(line, f.split(text), has_fractions)
    except ValueError as error:
        return Reject(line, text, str(error), "events")


def _event(line: int, fields: list[str], has_fractions: bool) -> Event:
    if len(fields) not in (9, 10, 13):
        raise ValueError(f"expected 9, 10 or 13 fields ({_COLUMNS}, and three errors) but found {len(fields)}")
    horizontal_km, vertical_km, magnitude_error = (
        f.optional_number(each, "error", 0) for each in fields[10:] or [""] * 3
    )
    origin = Origin(
        line,
        _time(fields, has_fractions),
        f.latitude(fields[1]),
        f.longitude(fields[0]),
        f.depth_km(fields[6]),
        time_precision_s=60.0 if len(fields) == 9 else None,
        horizontal_error_km=horizontal_km,
        depth_error_km=vertical_km,
    )
    magnitudes = [each._replace(magnitude_error=magnitude_error) for each in magnitudes_of(line, fields[5])]
    return Event(line, None, [origin], magnitudes)


def _time(fields: list[str], has_fractions: bool) -> datetime:
    decimal_year = f.number(fields[2], "year", 1000, 2200)
    month, day = f.integer(fields[3], "month", 1, 12), f.integer(fields[4], "day", 1, 31)
    second = f.number(fields[9], "second") if fields[9:] else 0.0
    clock = f.integer(fields[7], "hour", 0, 24), f.integer(fields[8], "minute", 0, 60), second
    year = f.year_beside_month(decimal_year, month) if has_fractions else int(decimal_year)
    time = f.utc_time(year, month, day, *clock)
    start, end = (datetime(each, 1, 1, tzinfo=UTC) for each in (year, year + 1))
    finer = start + (decimal_year - year) * (end - start)
    # ObsPy writes whole seconds, and leaves the fraction to the decimal year.
    is_finer = len(fields[2].partition(".")[2]) >= 12 and time.microsecond == 0 and len(fields) > 9
    fraction_s = round((finer - time).total_seconds(), 3)
    return time + timedelta(seconds=fraction_s) if is_finer and 0 < fraction_s < 1 else time
