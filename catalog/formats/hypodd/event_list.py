"""`yyyymmdd hhmmsscc lat lon depth mag eh ez rms id`."""

from collections.abc import Iterator

from catalog.formats import fields as f
from catalog.formats.hypodd.headers import event_of, without_placeholder_magnitudes
from catalog.formats.hypodd.lines import TRIAL_LINES, mostly_read, single_lines
from catalog.formats.options import NO_OPTIONS, ReadOptions
from catalog.formats.records import Event, Record
from catalog.formats.source import Lines, SourceFile


def recognises(file: SourceFile) -> bool:
    return mostly_read(read(file.first_lines(TRIAL_LINES)))


def read(lines: Lines, options: ReadOptions = NO_OPTIONS) -> Iterator[Record]:
    return without_placeholder_magnitudes(lambda: single_lines(lines, _event, "events"))


def _event(line: int, fields: list[str]) -> Event:
    f.expect(fields, "yyyymmdd hhmmsscc lat lon depth mag eh ez rms id")
    date, clock = f.integer(fields[0], "date", 101, 99991231), f.integer(fields[1], "time", 0, 24609999)
    time = f.utc_time(
        date // 10000, date // 100 % 100, date % 100, clock // 1000000, clock // 10000 % 100, clock % 10000 / 100
    )
    return event_of(line, time, fields[2:])
