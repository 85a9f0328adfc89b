"""A file that is already there changes nothing; say so where the user seems to expect otherwise."""

import logging

from catalog.database import Connection
from catalog.errors import InputError
from catalog.ingest.summary import FileSummary

_log = logging.getLogger("hypobase")

_SUPERSEDING_RUNS = """
    SELECT later.run_id FROM store.stations own
    JOIN store.stations later ON later.station = own.station AND later.station_id > own.station_id
     AND later.network IS NOT DISTINCT FROM own.network AND later.source_file_id <> own.source_file_id
     AND (later.latitude, later.longitude) <> (own.latitude, own.longitude)
    WHERE own.source_file_id = %(file)s
    UNION
    SELECT preferred.run_id FROM store.reports own
    JOIN store.events USING (event_id)
    JOIN store.origins preferred ON preferred.origin_id = preferred_origin_id
    WHERE own.source_file_id = %(file)s AND preferred.source_file_id > own.source_file_id
      AND preferred.run_id > own.run_id
    ORDER BY 1
"""


def explain_repeat(
    connection: Connection, file: FileSummary, agency: str | None, *, strict: bool, prefer: bool
) -> None:
    [(stored_agency, was_preferred, bad_lines)] = connection.execute(
        "SELECT f.agency, (r.parameters -> 'prefer')::bool, "
        "(SELECT count(*) FROM store.rejects WHERE run_id = f.run_id AND source_file_id = f.source_file_id) "
        "FROM store.source_files f JOIN store.runs r USING (run_id) WHERE source_file_id = %s",
        [file.source_file_id],
    )
    earlier = f"{file.path} was ingested by run {file.earlier_run_id}"
    again = f"To read it again, first run `hypobase run undo {file.earlier_run_id}`."
    if strict and bad_lines:
        raise InputError(f"{earlier}, which set aside {bad_lines} of its lines; see the view `rejects`. {again}")
    if agency and agency != stored_agency:
        _log.warning("%s with agency %s, so --agency has no effect. %s", earlier, stored_agency or "unknown", again)
    if prefer and was_preferred is False:
        _log.warning("%s with --no-prefer, which still holds. %s", earlier, again)
    if later := [str(run) for (run,) in connection.execute(_SUPERSEDING_RUNS, {"file": file.source_file_id})]:
        _log.warning(
            "%s, and what run %s stored since still takes its place. To go back, run `hypobase run undo %s`.",
            *(earlier, ", ".join(later), later[-1]),
        )
