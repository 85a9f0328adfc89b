"""What dt.ct and dt.cc share."""

from collections.abc import Callable, Iterator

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
) -> Iterator[Record]:
    for block in blocks(lines, parse_pair, parse_time, "event pairs", "differential times"):
        yield block if isinstance(block, Reject) else block[0]._replace(times=block[1])


def pair_of(line: int, kind: str, fields: list[str], correction_s: float | None) -> Pair:
    first, second = event_id(fields[0]), event_id(fields[1])
    if first == second:
        raise ValueError(f"event {first} is paired with itself")
    return Pair(line, kind, first, second, correction_s)
