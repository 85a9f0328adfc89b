"""Share a loop that releases the GIL among the processor's cores."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_parts(work: Callable[[slice], object], count: int, least: int = 5000) -> None:
    """Call `work` on slices that cover `count` items, each at least `least` long. They must not share output."""
    parts = max(min(core_count(), count // least), 1)
    slices = [slice(*ends) for ends in pairwise(count * part // parts for part in range(parts + 1))]
    if parts == 1:
        work(slices[0])
        return
    each_in_threads(work, slices)


def each_in_threads(work: Callable[[_Item], _Result], items: Iterable[_Item]) -> list[_Result]:
    with ThreadPoolExecutor(core_count()) as pool:
        return list(pool.map(work, items))
