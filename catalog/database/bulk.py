"""Write one run's rows by COPY.

PostgreSQL checks a foreign key with one query per row, which costs several times the COPY itself.
Where the role may, the writer turns those row triggers off for its own statements and checks each key
once, as a join over the run's rows, before the run commits. Other roles get the ordinary row checks.
"""

import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from itertools import repeat
from typing import Any

import psycopg
from psycopg import sql
from psycopg.copy import Copy, FileWriter

from catalog.database import Connection
from catalog.database.keys import foreign_keys, key_column, stored
from catalog.errors import ConflictError

_MANY_ROWS = 250_000
# Until a vacuum would do this, each search for a later run's rows reads all of these. Only the owner may.
_SUMMARISE_BLOCK_RANGES = """
    SELECT brin_summarize_new_values(indexrelid) FROM pg_index JOIN pg_class c ON c.oid = indexrelid
    WHERE indrelid = %s::regclass AND relam = (SELECT oid FROM pg_am WHERE amname = 'brin')
      AND pg_has_role(relowner, 'USAGE')
"""


class BulkWriter:
    """Adds rows, each marked with one run, inside the caller's transaction."""

    def __init__(self, connection: Connection, run_id: int, *, defer_checks: bool = True) -> None:
        self._connection = connection
        self._run_id = run_id
        self._may_defer_checks = defer_checks and _may_turn_triggers_off(connection)
        self._types: dict[str, dict[str, int]] = {}
        self._keys: dict[str, str] = {}
        self._written: dict[str, int] = {}
        self._sender: ThreadPoolExecutor | None = None
        self._sending: list[Future[Any]] = []
        self._sends_in_background = False

    def reserve_ids(self, table: str, count: int) -> range:
        """Take consecutive keys, so that rows can refer to each other before any is written."""
        if not count:
            return range(0)
        self.wait()
        if table not in self._keys:
            self._keys[table] = key_column(self._connection, table)
        [(last,)] = self._connection.execute(
            "SELECT setval(s, nextval(s) + %s - 1) FROM pg_get_serial_sequence(%s, %s) s",
            [count, f"store.{table}", self._keys[table]],
        )
        return range(last - count + 1, last + 1)

    def copy(self, table: str, columns: str, rows: Iterable[Sequence[Any]]) -> None:
        """Store rows that hold the space-separated columns. The run's id is added to each."""
        if values := list(zip(*rows, strict=True)):
            self.copy_columns(table, dict(zip(columns.split(), values, strict=True)))

    def copy_columns(self, table: str, columns: Mapping[str, Sequence[Any]]) -> None:
        """The same, by column. Most bulletins leave most columns empty, and those are not sent."""
        filled = {
            name: values
            for name, values in columns.items()
            if values[0] is not None or values.count(None) < len(values)
        }
        names = ["run_id", *filled]
        listed = sql.SQL(", ").join(map(sql.Identifier, names))
        statement = sql.SQL("COPY {} ({}) FROM STDIN (FORMAT binary)").format(stored(table), listed)
        if table not in self._types:
            self.wait()
            shape = self._connection.execute(sql.SQL("SELECT * FROM {} LIMIT 0").format(stored(table)))
            self._types[table] = {column.name: column.type_code for column in shape.description or ()}
        packed = io.BytesIO()
        with self._connection.cursor() as cursor, Copy(cursor, binary=True, writer=FileWriter(packed)) as copy:
            copy.set_types([self._types[table][name] for name in names])
            write_row = copy.write_row
            for row in zip(repeat(self._run_id), *filled.values()):
                write_row(row)
        self._written[table] = self._written.get(table, 0) + len(next(iter(filled.values())))
        if self._sender and self._sends_in_background:
            self._sending.append(self._sender.submit(self._send, statement, packed))
        else:
            with self.deferred_checks():
                self._send(statement, packed)

    @contextmanager
    def with_sender(self) -> Iterator[None]:
        """Keep a thread for `in_background`. No statement of it is under way once the block is left."""
        with ThreadPoolExecutor(1) as self._sender:
            try:
                yield
                self.wait()
            except KeyboardInterrupt:
                self._sender.shutdown(wait=False, cancel_futures=True)
                self._connection.cancel_safe()  # the statement may be waiting for a lock
                raise
            finally:
                self._sender, self._sending = None, []

    @contextmanager
    def in_background(self) -> Iterator[None]:
        """The server stores the rows of this block while Python goes on. Call `wait` before any other statement."""
        assert self._sender
        self._sending.append(self._sender.submit(self._set_triggers, "replica"))
        self._sends_in_background = True
        try:
            yield
        finally:
            self._sends_in_background = False
        self._sending.append(self._sender.submit(self._set_triggers, "DEFAULT"))

    def wait(self) -> None:
        """Return when the server has stored all rows, or raise the first error that it gave."""
        for sent in self._sending:
            sent.result()
        self._sending.clear()

    @contextmanager
    def deferred_checks(self) -> Iterator[None]:
        self.wait()
        self._set_triggers("replica")
        yield  # after an error the transaction is lost, and the setting with it
        self._set_triggers("DEFAULT")

    def _set_triggers(self, role: str) -> None:
        if self._may_defer_checks:
            self._connection.execute(f"SET LOCAL session_replication_role = {role}")

    def _send(self, statement: sql.Composed, packed: io.BytesIO) -> None:
        with self._connection.cursor() as cursor, cursor.copy(statement) as copy:
            copy.write(packed.getbuffer())

    def finish(self) -> None:
        """Refresh the planner's statistics and the block-range indexes, and make the checks that were put off."""
        # A tenth of the usual sample is enough to plan with until autovacuum takes a full one.
        self._connection.execute("SET LOCAL default_statistics_target = 10")
        for table, count in self._written.items():
            [(before,)] = self._connection.execute(
                "SELECT reltuples FROM pg_class WHERE oid = %s::regclass", [f"store.{table}"]
            )
            if count > before / 10:
                self._connection.execute(sql.SQL("ANALYZE {}").format(stored(table)))
            if count > _MANY_ROWS:
                self._connection.execute(_SUMMARISE_BLOCK_RANGES, [f"store.{table}"])
        if self._may_defer_checks:
            self._check_foreign_keys()

    def _check_foreign_keys(self) -> None:
        # The run's own row was written in this transaction, so references to it need no check.
        keys = [
            key
            for key in foreign_keys(self._connection)
            if key.child in self._written and key.child_columns != ["run_id"]
        ]
        for parent in sorted({key.parent for key in keys}):
            # Stands in for the row locks that the triggers would have taken against a concurrent delete.
            self._connection.execute(sql.SQL("LOCK {} IN SHARE MODE").format(stored(parent)))
        for key in keys:
            columns = sql.SQL(", ").join(map(sql.Identifier, key.child_columns))
            query = sql.SQL(
                "SELECT * FROM (SELECT {columns} FROM {child} WHERE run_id = {run}) child "
                "WHERE child IS NOT NULL AND NOT EXISTS (SELECT FROM {parent} parent WHERE {joined}) LIMIT 1"
            ).format(
                columns=columns,
                child=stored(key.child),
                run=self._run_id,
                parent=stored(key.parent),
                joined=key.join_condition(),
            )
            if dangling := self._connection.execute(query).fetchone():
                raise ConflictError(
                    f"A new row of {key.child} refers to {dangling} in {key.parent}, which does not exist "
                    f"({key.name}). If someone was deleting rows meanwhile, run the command again."
                )


def _may_turn_triggers_off(connection: Connection) -> bool:
    try:
        with connection.transaction(force_rollback=True):
            connection.execute("SET LOCAL session_replication_role = replica")
    except psycopg.errors.InsufficientPrivilege:
        return False
    return True
