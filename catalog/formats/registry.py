"""The formats by name, and telling them apart by content."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import TypeAlias

from catalog.errors import InputError
from catalog.formats import hypodd, mechanism_table, velocity_csv
from catalog.formats.records import Event, Model, Pair, Record, Reject, Station
from catalog.formats.text import Lines, TextFile

Reader: TypeAlias = Callable[[Lines], Iterator[Record]]

# In the order of ingest: a phase file goes before the event list that repeats it with fewer digits.
READERS: dict[str, Reader] = {
    "velocity-csv": velocity_csv.read,
    "hypodd-station": hypodd.read_stations,
    "hypodd-phase": hypodd.read_phases,
    "hypodd-event": hypodd.read_events,
    "mechanism-table": mechanism_table.read,
    "hypodd-ct": hypodd.read_catalog_times,
    "hypodd-cc": hypodd.read_correlation_times,
}
_TRIAL_LINES = 500


def detect(file: TextFile) -> str:
    """Try each reader on the file's first lines, and name the one that understands most of them."""
    head = list(islice(file, _TRIAL_LINES))
    scores = {name: _score(reader(head)) for name, reader in READERS.items()}
    best = max(scores, key=scores.__getitem__)
    if scores[best] <= 0:
        raise InputError(
            f"{file.path} is in no format that Hypobase recognises. To see what is wrong with its lines, "
            f"name the format with --format: {', '.join(READERS)}."
        )
    return best


def _score(records: Iterator[Record]) -> float:
    score = 0.0
    for record in records:
        match record:
            case Event():
                score += 3 + len(record.picks)  # ten or more fields in range are no accident
            case Pair():
                score += len(record.times)
            case Model():
                score += 10 * len(record.layers)
            case Station():
                score += not record.station.lstrip("-").isdecimal()  # any three numbers would pass
            case Reject():
                score -= 0.1 if "was set aside" in record.reason else 0.5
    return score
