"""Read the origins that events start from, and the stations."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np
from psycopg import sql

from analysis.arrays import Floats
from analysis.readings.data import Places
from catalog.database import Connection
from catalog.errors import AnalysisError
from catalog.queries.results import explained
from catalog.queries.selection import EVERY_EVENT, Selection, selected_events


class Start(NamedTuple):
    """An event and the origin that it starts from; that origin's fields are None if it has none."""

    event_id: int
    outside_id: str | None
    origin_id: int | None
    time: datetime
    latitude: float = math.nan
    longitude: float = math.nan
    depth_km: float | None = None
    magnitude: float | None = None
    horizontal_error_km: float | None = None
    depth_error_km: float | None = None
    rms_s: float | None = None


class Station(NamedTuple):
    station_id: int
    network: str | None
    code: str
    latitude: float
    longitude: float
    elevation_m: float | None
    start_time: datetime | None
    end_time: datetime | None


def places_of_events(starts: Sequence[Start]) -> Places:
    return Places(*np.array([(each.latitude, each.longitude, each.depth_km) for each in starts], float).T.copy())


def hypocentres_of(starts: Sequence[Start]) -> Floats:
    """Rows of latitude, longitude, depth (km; NaN if unknown), and 0 s after the origin time."""
    return np.array([(each.latitude, each.longitude, each.depth_km, 0) for each in starts], float).reshape(-1, 4)


def places_of_stations(stations: Sequence[Station]) -> Places:
    rows = [(each.latitude, each.longitude, -(each.elevation_m or 0) / 1000) for each in stations]
    return Places(*np.array(rows, float).T.copy())


def load_starts(connection: Connection, selection: Selection, source_file_id: int | None = None) -> list[Start]:
    """The events of one file, in its order, or else all selected events that have a hypocentre.

    An event starts from the origin that the selection's run gave it; or that the file gives it; or from
    the bulletin hypocentre that was preferred last. The selection tests that origin too, so running again
    takes the same events and does not build on the last result.
    """
    listed: sql.Composable
    if source_file_id is None:
        listed = sql.SQL(
            """
            SELECT e.event_id, e.label AS outside_id, e.event_id AS place, (
                SELECT o.origin_id FROM store.origins o
                WHERE o.event_id = e.event_id AND o.kind = 'hypocentre' AND o.start_origin_id IS NULL
                  AND o.time IS NOT NULL AND o.latitude IS NOT NULL
                ORDER BY store.is_relative_locator(o.locator), o.origin_id = e.preferred_origin_id DESC,
                         -- The start of the preferred origin, or its agency's revision that has come since.
                         (SELECT o.origin_id = start.origin_id OR (
                              o.agency IS NOT DISTINCT FROM start.agency AND o.run_id > p.run_id
                              AND o.source_file_id IS NOT NULL AND start.source_file_id IS NOT NULL)
                          FROM store.origins p
                          JOIN store.origins start ON start.origin_id = (SELECT store.first_start(p.start_origin_id))
                          WHERE p.origin_id = e.preferred_origin_id) IS NOT TRUE,
                         CASE WHEN count(*) OVER () > 1
                              THEN store.solution_place('origin', e.event_id, o.origin_id) END,
                         (SELECT max(preference_id) FROM store.preferences p
                          WHERE p.event_id = e.event_id AND p.origin_id = o.origin_id) DESC NULLS LAST,
                         o.origin_id DESC
                LIMIT 1) AS origin_id
            FROM store.events e WHERE {}
            """
        ).format(_may_be_selected(connection, selection))
    else:
        listed = sql.SQL(
            "SELECT DISTINCT ON (event_id) event_id, outside_id, line AS place, origin_id FROM store.reports "
            "WHERE source_file_id = {} ORDER BY event_id, line DESC"
        ).format(source_file_id)
    selected = selected_events(connection, selection, "event_id, magnitude", at=sql.SQL("TABLE starts"))
    query = sql.SQL(
        """
        WITH starts AS (
            SELECT event_id, outside_id, place, coalesce(of_run.origin_id, listed.origin_id) AS origin_id
            FROM ({listed}) listed
            LEFT JOIN (SELECT event_id, max(origin_id) AS origin_id FROM store.origins
                       WHERE run_id = {run} AND kind = 'hypocentre'
                         AND time IS NOT NULL AND latitude IS NOT NULL
                         AND origin_id = store.origin_of_run(event_id, run_id)
                       GROUP BY event_id) of_run USING (event_id))
        SELECT starts.event_id, starts.outside_id, o.origin_id, o.time, o.latitude, o.longitude, o.depth_km,
               selected.magnitude, o.horizontal_error_km, o.depth_error_km, o.rms_s
        FROM starts
        JOIN ({selected}) selected USING (event_id)
        LEFT JOIN store.origins o USING (origin_id)
        ORDER BY starts.place
        """
    ).format(listed=listed, selected=selected, run=selection.run)
    with explained(), connection.pipeline():  # a pipeline takes only one statement, whatever --where holds
        cursor = connection.execute(query)
    return [Start(*row) for row in cursor if row[2] is not None or selection.events]


def _may_be_selected(connection: Connection, selection: Selection) -> sql.Composable:
    """A condition on `e` that indexes serve, so that a start is not sought for every event of the catalog."""
    if selection.events is not None:
        some = selected_events(connection, Selection(events=selection.events))
    elif (limits := replace(selection, where=None)) != EVERY_EVENT:
        some = selected_events(connection, limits, at=sql.SQL("SELECT event_id, origin_id FROM store.origins"))
    else:
        return sql.SQL("true")
    return sql.SQL("e.event_id IN ({})").format(some)


def load_picked_events(connection: Connection, selection: Selection) -> list[Start]:
    """The selected events that have picks or are named, at any places that they have, with the first pick's time."""
    query = sql.SQL(
        """
        SELECT event_id, label, origin_id,
               coalesce((SELECT min(time) FROM store.picks p WHERE p.event_id = s.event_id), {}),
               latitude, longitude, depth_km
        FROM ({}) s ORDER BY event_id
        """
    ).format(
        sql.SQL("now()" if selection.events else "NULL"),
        selected_events(connection, selection, "event_id, label, origin_id, latitude, longitude, depth_km"),
    )
    with explained(), connection.pipeline():
        cursor = connection.execute(query)
    return [Start(*row) for row in cursor if row[3] is not None]


def required_stations(connection: Connection, source_file_id: int | None = None) -> list[Station]:
    if stations := load_stations(connection, source_file_id):
        return stations
    raise AnalysisError("No station has coordinates. Store a station file first: `hypobase ingest station.dat`.")


def load_stations(connection: Connection, source_file_id: int | None = None) -> list[Station]:
    """The stations of one file, or else every epoch that the catalog has; of two that fit a pick, the later wins."""
    source = "public.station_epochs" if source_file_id is None else "store.stations"
    query = f"""
        SELECT s.station_id, s.network, s.station, s.latitude, s.longitude, s.elevation_m, s.start_time, s.end_time
        FROM {source} s JOIN store.stations stored USING (station_id)
        LEFT JOIN store.source_files f ON f.source_file_id = stored.source_file_id
        WHERE {"true" if source_file_id is None else f"f.source_file_id = {source_file_id:d}"}
        ORDER BY f.format = 'waveform' DESC, station_id
    """
    return [Station(*row) for row in connection.execute(query)]
