"""Read a relocation's inputs from the catalog, and note each row in the run's provenance."""

import logging
from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from psycopg import sql

from analysis.relocation.data import Picks, Places, Times
from catalog.database.arrays import fetch_arrays
from catalog.database.keys import stored
from catalog.provenance.runs import Run
from catalog.queries.results import explained
from catalog.queries.selection import Selection, selected_events

_log = logging.getLogger("hypobase")

# Direct and head waves. Reflections, depth phases and the rest have no first-arrival time.
_WAVE = "CASE WHEN {0} ~ '^[PSps][gnbGNB*1]?$' THEN (upper(left({0}, 1)) = 'S')::int ELSE -1 END"


class Start(NamedTuple):
    """An event and the origin that it starts from; that origin's fields are None if it has none."""

    event_id: int
    outside_id: str | None
    origin_id: int | None
    time: datetime
    latitude: float
    longitude: float
    depth_km: float | None
    magnitude: float | None
    horizontal_error_km: float | None
    depth_error_km: float | None
    rms_s: float | None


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


def places_of_stations(stations: Sequence[Station]) -> Places:
    rows = [(each.latitude, each.longitude, -(each.elevation_m or 0) / 1000) for each in stations]
    return Places(*np.array(rows, float).T.copy())


def load_starts(run: Run, selection: Selection, source_file_id: int | None) -> list[Start]:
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
                ORDER BY o.locator IS NOT DISTINCT FROM 'hypoDD', o.origin_id = e.preferred_origin_id DESC,
                         o.origin_id = (SELECT start_origin_id FROM store.origins
                                        WHERE origin_id = e.preferred_origin_id) DESC NULLS LAST,
                         (SELECT max(preference_id) FROM store.preferences p
                          WHERE p.event_id = e.event_id AND p.origin_id = o.origin_id) DESC NULLS LAST,
                         o.origin_id DESC
                LIMIT 1) AS origin_id
            FROM store.events e
            """
        )
    else:
        listed = sql.SQL(
            "SELECT DISTINCT ON (event_id) event_id, outside_id, line AS place, origin_id FROM store.reports "
            "WHERE source_file_id = {} ORDER BY event_id, line DESC"
        ).format(source_file_id)
    selected = selected_events(run.connection, selection, "event_id, magnitude", at=sql.SQL("TABLE starts"))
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
    with explained(), run.connection.pipeline():  # a pipeline takes only one statement, whatever --where holds
        cursor = run.connection.execute(query)
    return [Start(*row) for row in cursor if row[2] is not None or selection.events]


def load_stations(run: Run, source_file_id: int | None) -> list[Station]:
    """The stations of one file, or else every epoch that the catalog has; of two that fit a pick, the later wins."""
    source = "public.station_epochs" if source_file_id is None else "store.stations"
    query = f"""
        SELECT s.station_id, s.network, s.station, s.latitude, s.longitude, s.elevation_m, s.start_time, s.end_time
        FROM {source} s JOIN store.stations stored USING (station_id)
        LEFT JOIN store.source_files f ON f.source_file_id = stored.source_file_id
        WHERE {"true" if source_file_id is None else f"f.source_file_id = {source_file_id:d}"}
        ORDER BY f.format = 'waveform' DESC, station_id
    """
    return [Station(*row) for row in run.connection.execute(query)]


def load_picks(run: Run, starts: Sequence[Start], stations: Sequence[Station]) -> Picks:
    """Each event's first P and first S at each known station, timed from its starting origin.

    They are the picks listed under that origin, or under the event's latest origin that has any, or
    else all the event's picks.
    """
    query = sql.SQL(
        """
        SELECT p.pick_id, start.place - 1 AS event, coalesce(known.place - 1, -1) AS station, {wave} AS wave,
               date_part('epoch', p.time - start.time) AS travel_time_s,
               coalesce(p.weight, least(a.weight, 1)) AS weight, {off_epoch} AS off_epoch_s
        FROM (
            SELECT given.place, o.time, o.event_id, (
                SELECT picked.origin_id FROM store.origins picked
                WHERE picked.event_id = o.event_id
                  AND (SELECT true FROM store.arrivals a WHERE a.origin_id = picked.origin_id LIMIT 1)
                ORDER BY picked.origin_id IN (o.origin_id, coalesce(o.start_origin_id, 0)) DESC, picked.origin_id DESC
                LIMIT 1) AS origin_id
            FROM unnest({origins}::bigint[]) WITH ORDINALITY AS given(origin_id, place)
            JOIN store.origins o USING (origin_id) OFFSET 0
        ) start
        JOIN store.picks p USING (event_id)
        LEFT JOIN store.arrivals a USING (origin_id, pick_id)
        LEFT JOIN {stations}
        WHERE start.origin_id IS NULL OR a.pick_id IS NOT NULL
        """
    ).format(
        wave=sql.SQL(_WAVE.format("coalesce(a.phase, p.phase)")),
        off_epoch=_off_epoch("p.time"),
        origins=_array([start.origin_id for start in starts]),
        stations=_known_stations(stations, "p"),
    )
    rows = fetch_arrays(run.connection, query, "pick_id event station wave", "travel_time_s weight off_epoch_s")
    rows = _usable(run, rows, "picks", "picks")
    pick_ids = rows.pop("pick_id")
    picks = Picks(**rows)
    channel = (picks.event * (len(stations) + 1) + picks.station + 1) * 2 + picks.wave
    order = np.lexsort((pick_ids, picks.travel_time_s, picks.weight == 0, channel))
    used = order[np.diff(channel[order], prepend=-1) != 0]
    used = used[np.argsort(pick_ids[used])]
    run.record_inputs("picks", pick_ids[used])
    return picks[used]


def load_times(
    run: Run,
    kind: str,
    starts: Sequence[Start],
    stations: Sequence[Station],
    source_file_id: int | None,
    *,
    by_outside_id: bool,
) -> Times:
    """Stored differential times of one kind between the starting events: one file's, or each one's newest.

    With `by_outside_id` the file's ids are those of the run's event file, and its times count from that
    file's origins, as in hypoDD. Otherwise they are moved from the origins that their ingest found.
    """
    origins = _array([start.origin_id for start in starts])
    if by_outside_id:
        repeats = Counter(start.outside_id for start in starts)
        if twice := [str(outside_id) for outside_id, count in repeats.items() if count > 1]:
            _log.warning("Times of ids that name several events are not used: %s", ", ".join(twice[:8]))
        ids = [start.outside_id if repeats[start.outside_id] == 1 else None for start in starts]
        ends = sql.SQL(
            "SELECT key, place, 0.0::float8 AS lag_s, time "
            "FROM unnest({}::text[], {}::timestamptz[]) WITH ORDINALITY AS given(key, time, place)"
        ).format(ids, [start.time for start in starts])
    else:
        ends = sql.SQL(
            """
            SELECT reference.origin_id AS key, given.place, date_part('epoch', reference.time - o.time) AS lag_s, o.time
            FROM unnest({}::bigint[]) WITH ORDINALITY AS given(origin_id, place)
            JOIN store.origins o USING (origin_id)
            JOIN store.origins reference USING (event_id)
            """
        ).format(origins)
    query = sql.SQL(
        """
        WITH ends AS MATERIALIZED ({ends}), pairs AS (
            SELECT p.pair_id, first.place - 1 AS event1, second.place - 1 AS event2, first.time,
                   first.lag_s - second.lag_s - p.origin_time_correction_s AS correction_s,
                   p.run_id * 1000000::float8 + coalesce(p.source_file_id, 0) AS recency
            FROM store.event_pairs p
            JOIN ends first ON first.key = p.{key1}
            JOIN ends second ON second.key = p.{key2} AND second.place <> first.place
            WHERE p.kind = {kind} AND p.origin_time_correction_s IS NOT NULL
              AND coalesce(p.source_file_id = {file}, true)
        )
        SELECT d.differential_time_id, event1, event2, coalesce(known.place - 1, -1) AS station, {wave} AS wave,
               d.dt_s + correction_s AS dt_s, abs(d.weight) AS weight, recency, {off_epoch} AS off_epoch_s
        FROM pairs
        JOIN store.differential_times d USING (pair_id)
        LEFT JOIN {stations}
        """
    ).format(
        ends=ends,
        key1=sql.Identifier("outside_id1" if by_outside_id else "origin_id1"),
        key2=sql.Identifier("outside_id2" if by_outside_id else "origin_id2"),
        kind=kind,
        file=source_file_id,
        off_epoch=_off_epoch("pairs.time"),
        wave=sql.SQL(_WAVE.format("d.phase")),
        stations=_known_stations(stations, "d"),
    )
    if not run.connection.execute("SELECT FROM store.event_pairs WHERE kind = %s LIMIT 1", [kind]).rowcount:
        return Times.empty()
    rows = fetch_arrays(
        run.connection, query, "differential_time_id event1 event2 station wave", "dt_s weight recency off_epoch_s"
    )
    rows = _usable(run, rows, "differential_times", "correlation times" if kind == "cc" else "catalog times")
    rows = _newest(rows, len(starts), len(stations))
    ids_read = rows.pop("differential_time_id")
    run.record_inputs("differential_times", ids_read)
    return Times(is_cc=np.full(len(ids_read), kind == "cc"), **rows)[np.argsort(ids_read, kind="stable")]


def _usable(run: Run, rows: dict[str, NDArray[Any]], table: str, what: str) -> dict[str, NDArray[Any]]:
    """The rows of first arrivals at known stations. Says how many others there are, and of which codes."""
    key = table.removesuffix("s") + "_id"
    # A code may have several epochs and networks; each row takes the nearest epoch, and of those the last.
    order = np.lexsort((-rows["station"], rows.pop("off_epoch_s"), rows[key]))
    order = order[np.diff(rows[key][order], prepend=-1) != 0]
    rows = {name: values[order] for name, values in rows.items()}
    is_first, is_known = rows["wave"] >= 0, rows["station"] >= 0
    for left_out, column, fault in (
        (~is_first, "phase", "are of phases other than the first P or S"),
        (is_first & ~is_known, "station", "are at stations without coordinates"),
    ):
        if left_out.any():
            query = sql.SQL("SELECT DISTINCT coalesce({}, '?') FROM {} WHERE {} = ANY({}::bigint[]) ORDER BY 1").format(
                sql.Identifier(column), stored(table), sql.Identifier(key), _array(rows[key][left_out].tolist())
            )
            codes = [code for (code,) in run.connection.execute(query)]
            listed = ", ".join(codes[:8]) + (", ..." if len(codes) > 8 else "")
            _log.warning("%s %s %s and are not used: %s", f"{left_out.sum():,}", what, fault, listed)
    return {name: values[is_first & is_known] for name, values in rows.items()}


def _newest(rows: dict[str, NDArray[Any]], event_count: int, station_count: int) -> dict[str, NDArray[Any]]:
    """Where several files measure one pair at one station, keep what the last of them says."""
    recency = rows.pop("recency")
    first, second = np.sort([rows["event1"], rows["event2"]], axis=0)
    keys = ((first * event_count + second) * station_count + rows["station"]) * 2 + rows["wave"]
    distinct, measurement = np.unique(keys, return_inverse=True)
    latest = np.zeros(len(distinct))
    np.maximum.at(latest, measurement, recency)
    return {name: values[recency == latest[measurement]] for name, values in rows.items()}


def _array(ids: Sequence[int | None]) -> sql.Literal:
    return sql.Literal("{" + ",".join(map(str, ids)) + "}")


def _off_epoch(time: str) -> sql.SQL:
    return sql.SQL(f"date_part('epoch', greatest(known.start_time - {time}, {time} - known.end_time, '0'))")


def _known_stations(stations: Sequence[Station], alias: str) -> sql.Composed:
    """A join to each row's place in `stations`. An unknown network matches any.

    hypoDD's lists have no networks, so their users join the two codes: BKS of the network BK is BKBKS.
    """
    names = [(place, each.network, each.code, False, each) for place, each in enumerate(stations, 1)]
    names += [(place, code[:2], code[2:], True, each) for place, network, code, _, each in names if network is None]
    columns = [(*name, each.start_time, each.end_time) for *name, each in names]
    return sql.SQL(
        "unnest({}::bigint[], {}::text[], {}::text[], {}::bool[], {}::timestamptz[], {}::timestamptz[]) "
        "AS known(place, network, code, is_joined, start_time, end_time) "
        "ON known.code = {alias}.station AND coalesce(known.network = {alias}.network, NOT is_joined)"
    ).format(
        *map(list, zip(*columns, strict=True)),
        alias=sql.Identifier(alias),
    )
