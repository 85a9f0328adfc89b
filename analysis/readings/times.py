"""Read differential times, each with its place among the events and stations."""

import logging
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from psycopg import sql

from analysis.readings.data import Times
from analysis.readings.places import Start, Station
from analysis.readings.rows import BRANCH, WAVE, id_array, known_stations, off_epoch, usable
from catalog.database import Connection
from catalog.database.arrays import fetch_arrays
from catalog.provenance.runs import Run

_log = logging.getLogger("hypobase")
# For a run of correlate: the earlier ones that it repeats, and the places among the given events of those that it had.
_REPEATED_RUNS = """
    WITH had AS MATERIALIZED (
        SELECT r.run_id, store.correlation_settings(r.parameters) AS settings,
               range_agg(int8range(place, place + 1)) AS places
        FROM store.runs r JOIN store.run_inputs i USING (run_id), unnest(i.row_ids) span
        JOIN store.origins o ON o.origin_id >= lower(span) AND o.origin_id < upper(span)
        JOIN unnest(%b::bigint[]) WITH ORDINALITY AS given(event_id, place) USING (event_id)
        WHERE r.method = 'correlate' AND r.status = 'done' AND i.table_name = 'origins' GROUP BY r.run_id)
    SELECT array_agg(old.run_id), new.places::text FROM had new JOIN had old USING (settings)
    WHERE old.run_id < new.run_id AND old.places && new.places GROUP BY new.places
"""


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
    origins = id_array([start.origin_id for start in starts])
    if by_outside_id:
        repeats = Counter(start.outside_id for start in starts)
        if twice := [str(outside_id) for outside_id, count in repeats.items() if count > 1]:
            _log.warning("Times of ids that name several events are not used: %s", ", ".join(twice[:8]))
        ids = [start.outside_id if repeats[start.outside_id] == 1 else None for start in starts]
        ends = sql.SQL(
            "SELECT key, place, 0.0::float8 AS lag_s, time "
            "FROM unnest({}::text[], {}::timestamptz[]) WITH ORDINALITY AS given(key, time, place)"
        ).format(ids, [start.time for start in starts])
        redone: sql.Composable = sql.SQL("false")
        origins_rank = sql.SQL("0")
    else:
        redone = _measured_again(run.connection, starts) if kind == "cc" else sql.SQL("false")
        origins_rank = sql.SQL("-least(origin_id1, origin_id2)::float8 * 2 ^ 26 - greatest(origin_id1, origin_id2)")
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
                   p.run_id * 1000000::float8 + coalesce(p.source_file_id, 0) AS recency,
                   ({origins_rank})::float8 AS origins_rank
            FROM store.event_pairs p
            JOIN ends first ON first.key = p.{key1}
            JOIN ends second ON second.key = p.{key2} AND second.place <> first.place
            WHERE p.kind = {kind} AND p.origin_time_correction_s IS NOT NULL
              AND coalesce(p.source_file_id = {file}, true) AND NOT ({redone})
        )
        SELECT d.differential_time_id, event1, event2, coalesce(known.place - 1, -1) AS station, {wave} AS wave,
               d.dt_s + correction_s AS dt_s, abs(d.weight) AS weight, recency, {off_epoch} AS off_epoch_s,
               {branch} AS branch, origins_rank
        FROM pairs
        JOIN store.differential_times d USING (pair_id)
        LEFT JOIN {stations}
        """
    ).format(
        ends=ends,
        redone=redone,
        origins_rank=origins_rank,
        key1=sql.Identifier("outside_id1" if by_outside_id else "origin_id1"),
        key2=sql.Identifier("outside_id2" if by_outside_id else "origin_id2"),
        kind=kind,
        file=source_file_id,
        off_epoch=off_epoch("pairs.time"),
        wave=sql.SQL(WAVE.format("d.phase")),
        branch=sql.SQL(BRANCH.format("d.phase")),
        stations=known_stations(stations, "d"),
    )
    if not run.connection.execute("SELECT FROM store.event_pairs WHERE kind = %s LIMIT 1", [kind]).rowcount:
        return Times.empty()
    whole = "differential_time_id event1 event2 station wave branch"
    real = "dt_s weight recency origins_rank off_epoch_s"
    what = "correlation times" if kind == "cc" else "catalog times"
    rows = usable(run.connection, fetch_arrays(run.connection, query, whole, real), "differential_times", what)
    rows = _newest(rows, len(starts), len(stations))
    ids_read = rows.pop("differential_time_id")
    run.record_inputs("differential_times", ids_read)
    return Times(is_cc=np.full(len(ids_read), kind == "cc"), **rows)[np.argsort(ids_read, kind="stable")]


def _measured_again(connection: Connection, starts: Sequence[Start]) -> sql.Composable:
    """Whether a later run of `correlate` with the same settings had both events of a pair, and so has the last word."""
    found = connection.execute(_REPEATED_RUNS, [[start.event_id for start in starts]], prepare=False)
    both = sql.SQL(
        "(p.run_id = ANY({0}::bigint[]) AND first.place <@ {1}::int8multirange AND second.place <@ {1}::int8multirange)"
    )
    return sql.SQL(" OR ").join([sql.SQL("false"), *(both.format(*row) for row in found)])


def _newest(rows: dict[str, NDArray[Any]], event_count: int, station_count: int) -> dict[str, NDArray[Any]]:
    """Where several files measure one pair at one station, keep what the last of them says.

    A plain P and a named branch of it replace each other. Of events that were merged, one pair of origins counts.
    """
    recency, origins_rank = rows.pop("recency"), rows.pop("origins_rank")
    first, second = np.sort([rows["event1"], rows["event2"]], axis=0)
    keys = ((first * event_count + second) * station_count + rows["station"]) * 2 + rows["wave"]
    distinct, wave = np.unique(keys, return_inverse=True)
    if len(distinct) == len(keys):
        return rows
    cells = (wave, rows["branch"])
    latest = np.zeros((len(distinct), 4))
    np.maximum.at(latest, cells, recency)
    latest = np.column_stack([latest.max(axis=1), np.maximum(latest[:, 1:], latest[:, :1])])
    is_kept = recency == latest[cells]
    best = np.full(latest.shape, -np.inf)
    np.maximum.at(best, cells, np.where(is_kept, origins_rank, -np.inf))
    is_kept &= origins_rank == best[cells]
    return {name: values[is_kept] for name, values in rows.items()}
