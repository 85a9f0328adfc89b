"""Count what a table or a figure leaves out, so that nothing vanishes from it silently."""

import logging
from collections.abc import Sequence

from psycopg import sql

from catalog.database import Connection
from catalog.queries.results import read
from catalog.queries.selection import Selection, selected_events

_log = logging.getLogger("hypobase")

_COLUMNS = {"magnitude": "magnitude", "depth": "depth_km", "time": "time", "place": "latitude"}


def warn_left_out(count: int, what: str) -> None:
    """`what` is a plural with its cause, such as "events without a depth"."""
    if count:
        _log.warning("Left out, as %s: %s.", what, f"{count:,}")


def warn_of_events_without(connection: Connection, selection: Selection, needs: Sequence[str], of: str = "") -> None:
    """Count the selected events that lack a magnitude, depth, time or place. Each is counted under its first lack.

    `of` names the part of the result that leaves them out, if the rest does not.
    """
    counts = [
        f"count(*) FILTER (WHERE {_COLUMNS[need]} IS NULL"
        + "".join(f" AND {_COLUMNS[earlier]} IS NOT NULL" for earlier in needs[:index])
        + ")"
        for index, need in enumerate(needs)
    ]
    if counts:
        [found] = read(connection, selected_events(connection, selection, ", ".join(counts))).rows
        for need, count in zip(needs, found, strict=True):
            warn_left_out(count, f"events without a {need}" + (f", from {of}" if of else ""))


def count_of(connection: Connection, query: sql.Composable) -> int:
    return int(read(connection, sql.SQL("SELECT count(*) FROM ({}) counted").format(query)).rows[0][0])
