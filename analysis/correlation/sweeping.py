"""Go through the events once, and correlate each with its partners that came before it."""

from collections import Counter, deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple, TypeAlias

from analysis.correlation.cutting import Recorded
from analysis.correlation.neighbours import Neighbours
from analysis.correlation.peaks import Matches, Windows, matched
from analysis.correlation.settings import Correlation

Cut: TypeAlias = tuple[Windows, Counter[str]]


class Step(NamedTuple):
    """An event's picks that have no window, and the pairs that it completes, each with its lower event first."""

    event: int
    window_count: int
    skipped: Counter[str]
    pairs: list[tuple[int, int, Matches]]


def swept(
    neighbours: Neighbours,
    load: Callable[[int], Recorded],
    cut: Callable[[Recorded], Cut],
    settings: Correlation,
    jobs: int,
) -> Iterator[Step]:
    """Events are loaded in this thread, and cut and correlated in `jobs` others. The order never depends on those.

    An event's windows are let go when its last partner has come.
    """

    def step(event: int, own: Future[Cut], earlier: dict[int, Future[Cut]]) -> Step:
        # Every cut that this waits for was queued before it, so it is under way or done.
        windows, skipped = own.result()
        pairs = []
        for partner, theirs in earlier.items():
            ends = (windows, theirs.result()[0])[:: 1 if event < partner else -1]
            found = matched(ends[0], ends[1], settings.lag_samples, settings.rate_hz, settings.min_coefficient)
            pairs.append((min(event, partner), max(event, partner), found))
        return Step(event, len(windows.reading), skipped, pairs)

    held: dict[int, Future[Cut]] = {}
    to_come = neighbours.counts.copy()
    waiting: deque[Future[Step]] = deque()
    pool = ThreadPoolExecutor(jobs)
    try:
        for event in neighbours.sweep():
            held[event] = pool.submit(cut, load(event))
            earlier = {partner: held[partner] for partner in neighbours.of(event).tolist() if partner in held}
            waiting.append(pool.submit(step, event, held[event], earlier))
            to_come[event] -= len(earlier)
            to_come[list(earlier)] -= 1
            for each in (event, *earlier):
                if not to_come[each]:
                    del held[each]
            if len(waiting) > 2 * jobs:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
