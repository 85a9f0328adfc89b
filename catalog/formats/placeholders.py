"""Magnitudes that stand for none: marks such as 9.99, and 0 where the other magnitudes do not lead down to it."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping

from catalog.formats.records import Event, Record, Remark

NO_MAGNITUDE = frozenset({-9.0, -9.9, -9.99, -99.0, -99.9, -999.0, -9999.0, 9.9, 9.99, 99.0, 99.9, 99.99, 999.0})
DOUBTFUL_ZEROS = "magnitudes of 0 that are stored, but may mean none because few other magnitudes are near 0"

_FEWEST_ZEROS_OF_A_PEAK, _PEAK_RATIO = 10, 5
_SMALLEST_BEYOND_A_GAP = 2


def taken_for_none(magnitude: float) -> str:
    """The words under which such magnitudes are counted."""
    return f"magnitudes of {magnitude + 0.0:g} that are taken to mean none"


class Zeros:
    """What 0 means among the magnitudes of a file or a column, which are given with how often each occurs.

    Where a blank could have been written, it takes two other magnitudes to show that 0 is not one.
    """

    def __init__(self, counts: Mapping[float, int], *, has_blanks: bool) -> None:
        others = {size: count for size, count in counts.items() if size and size not in NO_MAGNITUDE}
        reach = 1 if all(size % 0.5 == 0 for size in others) else 0.5  # coarse magnitudes have no closer neighbours
        zeros, neighbours = counts.get(0, 0), sum(count for size, count in others.items() if size <= reach)
        is_gap = all(size >= _SMALLEST_BEYOND_A_GAP for size in others) and sum(others.values()) >= 2 * has_blanks
        self.mean_none = is_gap or (zeros >= _FEWEST_ZEROS_OF_A_PEAK and zeros > _PEAK_RATIO * neighbours)
        self.are_doubtful = not self.mean_none and bool(others) and zeros > _PEAK_RATIO * neighbours


def without_placeholder_magnitudes(
    read: Callable[[], Iterable[Record]], survey: Callable[[], Iterable[float]] | None = None
) -> Iterator[Record]:
    """For a format that gives an event one magnitude, and has no blank for it.

    The file's magnitudes are surveyed only once a 0 is met. `survey` gives them faster than a second `read` does.
    """
    zeros: Zeros | None = None
    tally: Counter[str] = Counter()
    for record in read():
        if isinstance(record, Event) and record.magnitudes:
            size = record.magnitudes[0].magnitude
            if size == 0:
                zeros = zeros or Zeros(Counter(survey() if survey else _magnitudes(read())), has_blanks=False)
                tally[DOUBTFUL_ZEROS] += zeros.are_doubtful
            if size in NO_MAGNITUDE or (size == 0 and zeros and zeros.mean_none):
                tally[taken_for_none(size)] += 1
                yield record._replace(magnitudes=())
                continue
        yield record
    yield from (Remark(0, f"{what}: {count:,}") for what, count in tally.items() if count)


def _magnitudes(records: Iterable[Record]) -> Iterator[float]:
    return (each.magnitudes[0].magnitude for each in records if isinstance(each, Event) and each.magnitudes)
