"""What dt.ct and dt.cc share."""

from collections import Counter
from collections.abc import Callable, Iterator

from catalog.formats import fields as f
from catalog.formats.fortran import unstored
from catalog.formats.hypodd.lines import (
    blocks,
    event_id,
)
from catalog.formats.records import (
    DifferentialTime,
    Pair,
    Record,
    Reject,
)
from catalog.formats.source import Lines


def read_pairs(
    lines: Lines,
    parse_pair: Callable[[int, list[str]], Pair],
    parse_time: Callable[[int, list[str], Pair], DifferentialTime],
    time_field_count: int,
) -> Iterator[Record]:
    """hypoDD passes over numbers that follow a time's phase, such as a coefficient. They are counted here."""
    counts: Counter[str] = Counter()

    def time(line: int, fields: list[str], pair: Pair) -> DifferentialTime:
        if len(fields) <= time_field_count or not all(map(f.is_number, fields[time_field_count:])):
            return parse_time(line, fields, pair)
        found = parse_time(line, fields[:time_field_count], pair)
        counts["further numbers after the phase"] += len(fields) - time_field_count
        return found

    for block in blocks(lines, parse_pair, time, "event pairs", "differential times"):
        yield block if isinstance(block, Reject) else block[0]._replace(times=block[1])
    yield from unstored(counts)


def pair_of(line: int, kind: str, fields: list[str], correction_s: float | None) -> Pair:
    first, second = event_id(fields[0]), event_id(fields[1])
    if first == second:
        raise ValueError(f"event {first} is paired with itself")
    return Pair(line, kind, first, second, correction_s)
