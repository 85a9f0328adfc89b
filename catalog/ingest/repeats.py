"""A file that is already there changes nothing; say so where the user seems to expect otherwise."""

import logging
from pathlib import Path

from catalog.database import Connection
from catalog.errors import InputError
from catalog.formats.registry import READERS
from catalog.ingest.one_file import Settings
from catalog.ingest.sources import Source
from catalog.ingest.summary import FileSummary

_log = logging.getLogger("hypobase")

_SUPERSEDING_RUNS = """
    SELECT later.run_id FROM store.stations own
    JOIN store.stations later ON later.station = own.station AND later.station_id > own.station_id
     AND later.network IS NOT DISTINCT FROM own.network AND later.run_id > own.run_id
     AND later.start_time IS NOT DISTINCT FROM own.start_time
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


def earlier_ingest(connection: Connection, source: Source) -> FileSummary | None:
    """All files of a database must repeat. So must the name of a pole-zero file, which may give its codes."""
    rows = connection.execute(
        """
        SELECT source_file_id, run_id, path FROM store.source_files f
        WHERE sha256 = %s AND format = %s AND first_part_id IS NULL AND %s::text[] <@ ARRAY(
            SELECT sha256 FROM store.source_files WHERE first_part_id = f.source_file_id)
        ORDER BY 1
        """,
        [source.file.sha256, source.format, [other.sha256 for other in source.others if other]],
    )
    for source_file_id, run_id, path in rows:
        if source.format != "sac-pz" or Path(path).name == source.file.path.name:
            return FileSummary(source.file.path, source.format, source_file_id, run_id)
    return None


def explain_repeat(connection: Connection, file: FileSummary, settings: Settings) -> None:
    [(parameters, bad_lines)] = connection.execute(
        "SELECT r.parameters, "
        "(SELECT count(*) FROM store.rejects WHERE run_id = f.run_id AND source_file_id = f.source_file_id) "
        "FROM store.source_files f JOIN store.runs r USING (run_id) WHERE source_file_id = %s",
        [file.source_file_id],
    )
    earlier = f"{file.path} was ingested by run {file.earlier_run_id}"
    again = f"To read it again, first run `hypobase run undo {file.earlier_run_id}`."
    if settings.strict and bad_lines:
        raise InputError(f"{earlier}, which set aside {bad_lines} of its lines; see the view `rejects`. {again}")
    given = {"agency": settings.agency} | {
        name: getattr(settings.options, name) for name in READERS[file.format].options
    }
    for name, value in given.items():
        if value and value != parameters.get(name):
            flag = "--" + name.replace("_", "-")
            how = f"with {flag} {parameters[name]}" if parameters.get(name) else f"without {flag}"
            _log.warning("%s, %s, so %s has no effect. %s", earlier, how, flag, again)
    if settings.prefer and parameters.get("prefer") is False:
        _log.warning("%s with --no-prefer, which still holds. %s", earlier, again)
    if later := [str(run) for (run,) in connection.execute(_SUPERSEDING_RUNS, {"file": file.source_file_id})]:
        _log.warning(
            "%s, and what run %s stored since still takes its place. To go back, run `hypobase run undo %s`.",
            *(earlier, ", ".join(later), later[-1]),
        )
