"""The event of a table that is about a single one."""

from psycopg import sql

from catalog.database import Connection
from catalog.errors import NotFoundError
from catalog.queries.results import read
from catalog.queries.selection import Selection, selected_events


def one_event(connection: Connection, selection: Selection) -> tuple[int, int | None]:
    """Its `event_id`, and the `origin_id` of its preferred origin or that of the selection's run."""
    found = read(connection, selected_events(connection, selection, "event_id, origin_id") + sql.SQL(" LIMIT 2")).rows
    if len(found) != 1:
        raise NotFoundError(
            f"This table is of one event, but {'several are' if found else 'none is'} selected. "
            "Name one with --event; `hypobase events` lists them."
        )
    return found[0][0], found[0][1]
