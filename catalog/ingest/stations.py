"""Store a file's stations."""

import logging
from collections.abc import Sequence

from catalog.formats.records import Station
from catalog.ingest.summary import FileSummary
from catalog.provenance.runs import Run

_log = logging.getLogger("hypobase")

_NOTABLE_MOVE_M = 100


def store_stations(run: Run, summary: FileSummary, stations: Sequence[Station]) -> None:
    """Each file keeps its own rows, so that a control file can name exactly that list."""
    if not stations:
        return
    distinct = list({station[1:]: station for station in reversed(stations)}.values())[::-1]
    counts = summary.count("stations")
    counts.stored += len(distinct)
    counts.matched += len(stations) - len(distinct)
    rows = ((summary.source_file_id, *station) for station in distinct)
    run.writer.copy("stations", f"source_file_id {' '.join(Station._fields)}", rows)
    moved = run.connection.execute(
        """
        SELECT new.station, ST_Distance(old.geom::geography, new.geom::geography) / 1000, old.latitude, old.longitude
        FROM store.stations new, LATERAL (
            SELECT geom, latitude, longitude FROM store.stations old
            WHERE old.station = new.station AND old.network IS NOT DISTINCT FROM new.network
              AND old.station_id < new.station_id
            ORDER BY old.station_id DESC LIMIT 1) old
        WHERE new.source_file_id = %s AND ST_Distance(old.geom::geography, new.geom::geography) > %s
        ORDER BY 2 DESC
        """,
        [summary.source_file_id, _NOTABLE_MOVE_M],
    ).fetchall()
    if moved:
        _log.warning(
            "%s moves %d known station(s) by more than %d m: %s. The new positions now apply to every pick of "
            "those codes; if they are other stations, undo this run and give them codes of their own.",
            summary.path,
            len(moved),
            _NOTABLE_MOVE_M,
            "; ".join("{} by {:,.1f} km from {:g}, {:g}".format(*each) for each in moved[:5]),
        )
