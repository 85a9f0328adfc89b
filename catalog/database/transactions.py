"""Transactions that read or rewrite a whole catalog."""

from collections.abc import Iterator
from contextlib import contextmanager

from catalog.database import Connection
from catalog.database.sessions import timeout_names


@contextmanager
def snapshot(connection: Connection) -> Iterator[None]:
    """All queries inside see the catalog as of one instant, while others go on writing."""
    with connection.transaction(force_rollback=True):
        connection.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        yield


def lift_timeouts(connection: Connection) -> None:
    """For the rest of this transaction, whatever a program has set on the connection since it was opened."""
    connection.execute("; ".join(f"SET LOCAL {name} = 0" for name in timeout_names(connection)))
