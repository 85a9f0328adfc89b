"""Decluster the selected events, as a run."""

import logging
from dataclasses import dataclass

import numpy as np
from psycopg import sql

from analysis.rays.geodesy import Sites
from analysis.seismicity.windows import mainshocks
from analysis.settings import require
from catalog.api import Catalog
from catalog.errors import AnalysisError
from catalog.provenance.runs import start_run, write_transaction
from catalog.queries.results import explained
from catalog.queries.selection import EVERY_EVENT, Selection, as_parameters, selected_events

_log = logging.getLogger("hypobase")

_COLUMNS = "event_id, origin_id, extract(epoch FROM time)::float8 / 86400 AS days, latitude, longitude, magnitude"
_QUERY = """
    SELECT event_id, origin_id, e.preferred_magnitude_id, days, latitude, longitude, magnitude
    FROM ({}) chosen JOIN store.events e USING (event_id) ORDER BY days, event_id
"""


@dataclass(frozen=True)
class Declustering:
    """The view `declustered` has each event's role. `skipped` counts those without a time, a place or a magnitude."""

    run_id: int
    events: int
    mainshocks: int
    skipped: int


def decluster(catalog: Catalog, selection: Selection = EVERY_EVENT, *, foreshock_share: float = 1.0) -> Declustering:
    """Find the mainshocks among the selected events, by the windows of Gardner and Knopoff (1974).

    The window before a mainshock is `foreshock_share` times as long as that after it.
    """
    require(0 <= foreshock_share <= 1, "the foreshocks' share of the window is 0 to 1")
    connection = catalog.connection()
    with write_transaction(connection):
        with explained(), connection.pipeline():
            cursor = connection.execute(sql.SQL(_QUERY).format(selected_events(connection, selection, _COLUMNS)))
        rows = np.array(cursor.fetchall(), float).reshape(-1, 7)
        is_whole = ~np.isnan(rows).any(axis=1)
        if not is_whole.any():
            raise AnalysisError("No selected event has a time, a place and a magnitude, which declustering needs.")
        origin_ids, magnitude_ids = rows[is_whole, 1:3].astype(np.int64).T
        days, latitude, longitude, magnitude = rows[is_whole, 3:].T
        mains, each = mainshocks(days, Sites.at(latitude, longitude), magnitude, foreshock_share), np.arange(len(days))
        roles = np.select([mains == each, mains > each], ["mainshock", "foreshock"], "aftershock")
        columns = {"origin_id": origin_ids, "magnitude_id": magnitude_ids, "mainshock_origin_id": origin_ids[mains]}
        count, skipped = int((mains == each).sum()), rows[~is_whole, 0].astype(np.int64).tolist()
        parameters = {"windows": "Gardner and Knopoff (1974)", "foreshock_share": foreshock_share}
        with start_run(connection, "decluster", parameters | {"selection": as_parameters(selection)}) as run:
            run.record_inputs("origins", origin_ids)
            run.record_inputs("magnitudes", magnitude_ids)
            run.writer.copy_columns(
                "declustered", {name: of.tolist() for name, of in (columns | {"role": roles}).items()}
            )
            reason = "it lacks a time, a place or a magnitude"
            run.writer.copy("skipped_events", "event_id reason", [(event_id, reason) for event_id in skipped])
            run.diagnostics["summary"] = f"{count:,} mainshocks among {len(days):,} events"
    if skipped:
        _log.warning("%s events lack a time, a place or a magnitude, and are left out.", f"{len(skipped):,}")
    return Declustering(run.run_id, len(days), count, len(skipped))
