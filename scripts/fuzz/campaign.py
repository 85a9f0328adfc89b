"""Run each target in a process of its own, so that a crash or a hang in C is a finding and not the end."""

import gc
import multiprocessing
import os
import re
import resource
import signal
import time
from collections.abc import Iterator, Sequence
from ctypes import Structure, c_double, c_long
from dataclasses import dataclass
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from multiprocessing.sharedctypes import RawValue
from pathlib import Path

from catalog import connect

from . import verdicts
from .search import MOST_PROCESSOR_S, Search
from .targets import TARGETS
from .verdicts import Failure

_MOST_GROWTH_KB = 500_000
_ADDRESS_SPACE_BYTES = 4 << 30
_MOST_WALL_S = 300  # for a case that waits without computing


@dataclass(frozen=True)
class Plan:
    """A target ends after `case_count` cases, or `processor_s`, which a busy machine does not cut short."""

    out: Path
    seed: int
    processor_s: float
    case_count: int


class Tally(Structure):
    """In shared memory, so that it outlives a process that crashes. `processor_s` leaves out the server's."""

    _fields_ = (
        *((name, c_long) for name in ("cases", "ingests", "failures")),
        *((name, c_double) for name in ("started_s", "wall_s", "processor_s")),
    )


def run(catalogs: dict[str, str], plan: Plan, jobs: int) -> Iterator[tuple[str, Tally]]:
    """`catalogs` has the name of each target's own catalog. Each target is yielded as it ends."""
    searches = {name: _prepared(name, catalog_name, plan) for name, catalog_name in catalogs.items()}
    gc.freeze()  # or each process would go through, and so copy, all that is loaded
    waiting = [(name, RawValue(Tally)) for name in reversed(catalogs)]
    running: dict[int, tuple[BaseProcess, str, Tally]] = {}
    while waiting or running:
        while waiting and len(running) < jobs:
            name, tally = waiting.pop()
            worker = multiprocessing.get_context("fork").Process(
                target=_work, args=(name, searches[name], plan, tally), daemon=True
            )
            worker.start()
            running[worker.sentinel] = worker, name, tally
        ended = wait(list(running))
        for sentinel in [each for each in running if each in ended]:
            process, name, tally = running.pop(sentinel)
            process.join()
            if (process.exitcode or 0) > 0:
                raise RuntimeError(f"The fuzzer itself failed on {name}.")
            if process.exitcode:
                tally.failures += 1
                folder = _finding(plan, name, Failure(f"{signal.Signals(-process.exitcode).name} {tally.cases}", ""))
                (plan.out / "work" / name).rename(folder / "files")
            if _is_over(plan, tally):
                tally.wall_s = time.monotonic() - tally.started_s
                yield name, tally
            else:
                waiting.append((name, tally))


def findings(plan: Plan) -> Sequence[Path]:
    return sorted(plan.out.glob("findings/*/*"))


def _is_over(plan: Plan, tally: Tally) -> bool:
    return bool(tally.cases >= plan.case_count or tally.processor_s >= plan.processor_s)


def _prepared(name: str, catalog_name: str, plan: Plan) -> Search:
    """Reading a seed loads the reader's modules once, and not in each process."""
    target, folder = TARGETS[name], plan.out / "work" / name
    search = Search(name, plan.seed, folder, connect(catalog_name))
    verdicts.of_reading(target, search.seeds[0], search.seeds[0].write(folder))
    return search


def _work(name: str, search: Search, plan: Plan, tally: Tally) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    resource.setrlimit(resource.RLIMIT_AS, (_ADDRESS_SPACE_BYTES, _ADDRESS_SPACE_BYTES))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    tally.started_s = tally.started_s or time.monotonic()
    earlier_s, earlier_ingests, base_kb = tally.processor_s, tally.ingests, _peak_kb()
    places = set()
    while not _is_over(plan, tally):
        case = search.case(tally.cases)
        tally.cases += 1
        _set_fatal_limits()
        failure = search.run(case)
        tally.processor_s, tally.ingests = earlier_s + sum(os.times()[:4]), earlier_ingests + search.ingest_count
        if _peak_kb() - base_kb > _MOST_GROWTH_KB:
            os.kill(os.getpid(), signal.SIGUSR1)  # only a new process has a new peak
        if failure:
            tally.failures += 1
            if failure.place not in places:
                places.add(failure.place)
                search.shrunk(case, failure).write(_finding(plan, name, failure) / "files")


def _set_fatal_limits() -> None:
    """Python handles no signal while it is inside a library's loop, so these two end the process."""
    signal.setitimer(signal.ITIMER_VIRTUAL, 6 * MOST_PROCESSOR_S)  # RLIMIT_CPU's clock drifts on a busy machine
    signal.alarm(_MOST_WALL_S)


def _peak_kb() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _finding(plan: Plan, name: str, failure: Failure) -> Path:
    folder = plan.out / "findings" / name / re.sub(r"[^\w.]+", "-", failure.place)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "failure.txt").write_text(f"{failure.detail}\n", errors="backslashreplace")
    return folder
