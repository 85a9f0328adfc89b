"""Look up the stored reports that have a report's id or digest."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime

from catalog.database import Connection
from catalog.ingest.reports import ID_WINDOW, Report, is_distinctive

_LABEL_FROM_TIME = re.compile(r"\d{8}_\d{6}")
_STORED = "event_id, agency, outside_id, time, time_precision_s, latitude, longitude, magnitude, digest, "
_STORED += "origin_id IS NOT NULL"
# Of the reports with an id, the two before and the two after a time. Each part follows an index.
_NAMESAKES = f"""
    SELECT given.place - 1, r.*
    FROM unnest(%(ids)b::text[], %(times)b::timestamptz[], %(anytime)b::bool[], %(digests)b::bigint[],
                %(labelled)b::timestamptz[])
         WITH ORDINALITY AS given(outside_id, time, anytime, digest, labelled, place),
    LATERAL (
        (SELECT {_STORED} FROM store.reports WHERE outside_id = given.outside_id AND {{files}}
         AND time <= given.time AND time >= given.time - %(window)s ORDER BY time DESC LIMIT 2)
        UNION ALL
        (SELECT {_STORED} FROM store.reports WHERE outside_id = given.outside_id AND {{files}}
         AND time > given.time AND time <= given.time + %(window)s ORDER BY time LIMIT 2)
        UNION ALL
        (SELECT {_STORED} FROM store.reports WHERE given.anytime AND outside_id = given.outside_id AND {{files}}
         LIMIT 2)
        UNION ALL
        (SELECT {_STORED} FROM store.reports WHERE digest = given.digest AND {{files}} LIMIT 1)
        UNION ALL
        (SELECT {_STORED} FROM store.reports WHERE given.labelled IS NOT NULL AND outside_id IS NULL AND {{files}}
         AND time >= given.labelled AND time < given.labelled + '1 s' LIMIT 2)
    ) r
"""


def namesakes(
    connection: Connection, reports: Sequence[Report], source_file_id: int, *, in_this_file: bool
) -> dict[int, list[tuple[int, Report]]]:
    """By place in `reports`: stored reports with its id or its digest, and their events."""
    # The file's own parts have the highest ids. The cast keeps the planner off the index on files,
    # whose statistics predate this ingest.
    files = f"source_file_id::numeric {'>=' if in_this_file else '<'} {source_file_id:d}"
    parameters = {
        "ids": [each.outside_id for each in reports],
        "times": [each.time for each in reports],
        "anytime": [each.time is None or (not in_this_file and is_distinctive(each.outside_id)) for each in reports],
        "digests": [each.digest for each in reports],
        "labelled": [None if in_this_file else _time_of_label(each.outside_id) for each in reports],
        "window": ID_WINDOW,
    }
    found = defaultdict(list)
    connection.execute("SET LOCAL enable_seqscan = off")
    for place, event_id, *values in connection.execute(_NAMESAKES.format(files=files), parameters, prepare=False):
        found[place].append((event_id, Report(*values)))
    connection.execute("SET LOCAL enable_seqscan = DEFAULT")
    return found


def _time_of_label(outside_id: str | None) -> datetime | None:
    """An event without an id is labelled by its time, and a later file may name it so."""
    if outside_id and _LABEL_FROM_TIME.fullmatch(outside_id):
        with suppress(ValueError):
            return datetime.fromisoformat(f"{outside_id}Z")
    return None
