"""Read picks and differential times, each with its place among the events and stations."""

import logging
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from psycopg import sql

from analysis.readings.data import Picks, Times
from analysis.readings.places import Start, Station
from catalog.database import Connection
from catalog.database.arrays import fetch_arrays
from catalog.database.keys import stored
from catalog.provenance.runs import Run

_log = logging.getLogger("hypobase")

# Direct and head waves. Reflections, depth phases and the rest have no first-arrival time.
_WAVE = "CASE WHEN {0} ~ '^[PSps][gnbGNB*1]?$' THEN (upper(left({0}, 1)) = 'S')::int ELSE -1 END"
_BRANCH = "CASE lower(substr({0}, 2)) WHEN 'g' THEN 1 WHEN 'b' THEN 2 WHEN '*' THEN 2 WHEN 'n' THEN 3 ELSE 0 END"
# A run of correlate, and the places among the given events of those that a later one with its settings had.
_REPEATED_RUNS = """
    SELECT old.run_id, range_agg(int8range(place, place + 1))::text
    FROM store.runs old JOIN store.runs new ON (new.method, new.status) = (old.method, old.status)
    JOIN store.run_inputs i ON (i.run_id, table_name) = (new.run_id, 'origins')
    JOIN store.origins o ON o.origin_id <@ i.row_ids
    JOIN unnest(%b::bigint[]) WITH ORDINALITY AS given(event_id, place) USING (event_id)
    WHERE old.method = 'correlate' AND old.status = 'done' AND new.run_id > old.run_id
      AND new.parameters - 'selection' = old.parameters - 'selection'
    GROUP BY old.run_id, new.run_id
"""


def load_picks(
    connection: Connection,
    starts: Sequence[Start],
    stations: Sequence[Station],
    *,
    as_in_hypodd: bool = False,
    with_corrections: bool = False,
) -> Picks:
    """Each event's P and S picks at known stations, one of each name, timed from its `time`.

    They are those that the bulletin lists under the starting origin, or under the event's best origin
    that has any, and those that it lists under none. `as_in_hypodd` keeps only the earliest P and S of a
    station, and unlisted picks only where no origin has a list, or `with_corrections` where they replace another.
    A later ingest's pick replaces one of its name.
    """
    query = sql.SQL(
        """
        SELECT p.pick_id, start.place - 1 AS event, coalesce(known.place - 1, -1) AS station, {wave} AS wave,
               date_part('epoch', p.time - start.time) AS travel_time_s,
               coalesce(p.weight, least(a.weight, 1)) AS weight, {off_epoch} AS off_epoch_s,
               {branch} AS branch, coalesce(p.time_error_s, 0) AS error_s,
               coalesce(a.run_id, CASE WHEN p.run_id IN (
                   SELECT run_id FROM store.runs WHERE parameters -> 'prefer' = 'false'
               ) THEN 0 ELSE p.run_id END) AS recency
        FROM (
            SELECT place, time, event_id, store.origin_with_picks(event_id, origin_id) AS origin_id
            FROM unnest({origins}::bigint[], {events}::bigint[], {times}::timestamptz[])
                 WITH ORDINALITY AS given(origin_id, event_id, time, place) OFFSET 0
        ) start
        JOIN store.picks p USING (event_id)
        LEFT JOIN store.arrivals a USING (origin_id, pick_id)
        LEFT JOIN {stations}
        WHERE start.origin_id IS NULL OR a.pick_id IS NOT NULL OR ({unlisted} AND NOT EXISTS (
            SELECT FROM store.arrivals listed WHERE listed.pick_id = p.pick_id
              AND (SELECT source_file_id IS NOT NULL FROM store.origins WHERE origin_id = listed.origin_id)))
           OR ({corrections} AND p.pick_id IN (SELECT by_pick_id FROM store.pick_corrections(p.event_id)))
        """
    ).format(
        wave=sql.SQL(_WAVE.format("coalesce(a.phase, p.phase)")),
        branch=sql.SQL("0" if as_in_hypodd else _BRANCH.format("coalesce(a.phase, p.phase)")),
        unlisted=not as_in_hypodd,
        corrections=with_corrections,
        off_epoch=_off_epoch("p.time"),
        events=_array([start.event_id for start in starts]),
        times=[start.time for start in starts],
        origins=_array([start.origin_id for start in starts]),
        stations=_known_stations(stations, "p"),
    )
    whole, real = "pick_id event station wave branch recency", "travel_time_s weight off_epoch_s error_s"
    rows = _usable(connection, fetch_arrays(connection, query, whole, real), "picks", "picks")
    recency = rows.pop("recency")
    picks = Picks(**rows)
    channel = ((picks.event * len(stations) + picks.station) * 2 + picks.wave) * 4 + picks.branch
    order = np.lexsort((picks.pick_id, picks.travel_time_s, picks.weight == 0, -recency, channel))
    used = order[np.diff(channel[order], prepend=-1) != 0]
    return picks[used[np.argsort(picks.pick_id[used])]]


def weighted(picks: Picks) -> Picks:
    """Those whose weight is not 0."""
    if count := int((picks.weight == 0).sum()):
        _log.info("%s picks have a weight of 0 and are not used.", f"{count:,}")
    return picks[picks.weight != 0]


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
        off_epoch=_off_epoch("pairs.time"),
        wave=sql.SQL(_WAVE.format("d.phase")),
        branch=sql.SQL(_BRANCH.format("d.phase")),
        stations=_known_stations(stations, "d"),
    )
    if not run.connection.execute("SELECT FROM store.event_pairs WHERE kind = %s LIMIT 1", [kind]).rowcount:
        return Times.empty()
    whole = "differential_time_id event1 event2 station wave branch"
    real = "dt_s weight recency origins_rank off_epoch_s"
    what = "correlation times" if kind == "cc" else "catalog times"
    rows = _usable(run.connection, fetch_arrays(run.connection, query, whole, real), "differential_times", what)
    rows = _newest(rows, len(starts), len(stations))
    ids_read = rows.pop("differential_time_id")
    run.record_inputs("differential_times", ids_read)
    return Times(is_cc=np.full(len(ids_read), kind == "cc"), **rows)[np.argsort(ids_read, kind="stable")]


def _measured_again(connection: Connection, starts: Sequence[Start]) -> sql.Composable:
    """Whether a later run of `correlate` with the same settings had both events of a pair, and so has the last word."""
    found = connection.execute(_REPEATED_RUNS, [[start.event_id for start in starts]], prepare=False)
    both = sql.SQL("(p.run_id = {0} AND first.place <@ {1}::int8multirange AND second.place <@ {1}::int8multirange)")
    return sql.SQL(" OR ").join([sql.SQL("false"), *(both.format(*row) for row in found)])


def _usable(connection: Connection, rows: dict[str, NDArray[Any]], table: str, what: str) -> dict[str, NDArray[Any]]:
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
            codes = [code for (code,) in connection.execute(query)]
            listed = ", ".join(codes[:8]) + (", ..." if len(codes) > 8 else "")
            _log.warning("%s %s %s and are not used: %s", f"{left_out.sum():,}", what, fault, listed)
    return {name: values[is_first & is_known] for name, values in rows.items()}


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


def _array(ids: Sequence[int | None]) -> sql.Literal:
    return sql.Literal("{" + ",".join(map(str, ids)).replace("None", "NULL") + "}")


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
