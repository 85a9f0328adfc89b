"""A run over many events that commits each of them, and can be taken up again."""

import logging
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from psycopg import sql
from psycopg.types.json import Jsonb

from catalog.database import Connection
from catalog.database.keys import stored
from catalog.database.migrate import WRITE_LOCK
from catalog.provenance.runs import Run, continue_run, start_run

_log = logging.getLogger("hypobase")

_Loaded = TypeVar("_Loaded")
_Result = TypeVar("_Result")


def run_batch(
    connection: Connection,
    method: str,
    parameters: Mapping[str, Any],
    event_ids: Sequence[int],
    outcomes_table: str,
    *,
    load: Callable[[int], _Loaded],
    compute: Callable[[_Loaded], _Result],
    store: Callable[[Run, _Loaded, _Result], None],
    jobs: int,
    seed: int | None = None,
) -> int:
    """Load and store each event here, and compute `jobs` of them at once in threads. Returns the run.

    `store` must give every event a row in `outcomes_table`, also one that failed. The run is `partial` until
    the last has one, and a later call with the same method and parameters goes on with it.
    """
    with _unfinished_run(connection, method, parameters) as run_ids:
        pending = list(event_ids)
        if run_ids:
            query = sql.SQL("SELECT event_id FROM {} WHERE run_id = %s").format(stored(outcomes_table))
            done = {event_id for (event_id,) in connection.execute(query, run_ids)}
            pending = [event_id for event_id in pending if event_id not in done]
            _log.info("Going on with run %d: %d events are done, and %d are left.", run_ids[0], len(done), len(pending))
            if not pending:
                with continue_run(connection, run_ids[0]):
                    pass
        for place, (loaded, result) in enumerate(_computed(pending, load, compute, jobs), 1):
            opened = (
                continue_run(connection, run_ids[0]) if run_ids else start_run(connection, method, parameters, seed)
            )
            with opened as run:
                run.is_partial = place < len(pending)
                store(run, loaded, result)
                if not run_ids:
                    _claim(connection, run.run_id)
                    run_ids.append(run.run_id)
        return run_ids[0]


def _computed(
    event_ids: Sequence[int], load: Callable[[int], _Loaded], compute: Callable[[_Loaded], _Result], jobs: int
) -> Iterator[tuple[_Loaded, _Result]]:
    """In the order of the events, so that row ids do not depend on the threads."""
    waiting: deque[tuple[_Loaded, Future[_Result]]] = deque()
    pool = ThreadPoolExecutor(jobs)
    try:
        for event_id in event_ids:
            loaded = load(event_id)
            waiting.append((loaded, pool.submit(compute, loaded)))
            while waiting and (len(waiting) > jobs or waiting[0][1].done()):
                loaded, result = waiting.popleft()
                yield loaded, result.result()
        for loaded, result in waiting:
            yield loaded, result.result()
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def _unfinished_run(connection: Connection, method: str, parameters: Mapping[str, Any]) -> Iterator[list[int]]:
    """A list of the run to go on with, if there is one that no other command is working on."""
    query = "SELECT run_id FROM store.runs WHERE method = %s AND status = 'partial' AND parameters = %s ORDER BY 1 DESC"
    found = connection.execute(query, [method, Jsonb(parameters)]).fetchall()
    run_ids = next(([run_id] for (run_id,) in found if _claim(connection, run_id)), [])
    try:
        yield run_ids
    finally:
        if run_ids and not connection.closed:
            connection.execute("SELECT pg_advisory_unlock(%s::int, %s::int)", [WRITE_LOCK, run_ids[0]])


def _claim(connection: Connection, run_id: int) -> bool:
    """The lock goes with the connection, so a killed command leaves none."""
    return connection.execute("SELECT pg_try_advisory_lock(%s::int, %s::int)", [WRITE_LOCK, run_id]).fetchone() == (
        True,
    )
