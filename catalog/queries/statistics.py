"""The tables of `hypobase stats`, from the SQL functions that analysts can call themselves."""

import math
from dataclasses import dataclass

from psycopg import sql

from catalog.database import Connection
from catalog.errors import InputError, NotFoundError
from catalog.queries.mechanisms import is_asked_for, is_eligible
from catalog.queries.omissions import count_of, warn_left_out, warn_of_events_without
from catalog.queries.results import Rows, read
from catalog.queries.selection import Selection, selected_events

PERIODS = ("year", "month", "week", "day", "hour")
GROUPS = ("region", "cell", *PERIODS)
TABLES = ("summary", "magnitudes", "depths", "tensors")

_PERIOD_LAYOUTS = dict(zip(PERIODS, ("YYYY", "YYYY-MM", "YYYY-MM-DD", "YYYY-MM-DD", 'YYYY-MM-DD"T"HH24'), strict=True))
_BY_REGION = """
    JOIN (SELECT coalesce(name, layer) AS name, ST_Union(geom) AS outline FROM public.features WHERE kind = 'region'
          GROUP BY 1) f ON ST_Intersects(outline, chosen.geom)
"""
_BY_CELL = "JOIN LATERAL public.cell(chosen.geom, {cell_deg}) square ON chosen.geom IS NOT NULL"
# The mechanism that figures show for each event. Planes that came without a moment take that of its magnitude.
_SIZED = """
    SELECT DISTINCT ON (event_id) size.m0,
           coalesce(m.tensor, public.double_couple(m.strike1, m.dip1, m.rake1, size.m0)) AS tensor
    FROM public.mechanisms m JOIN public.events e USING (event_id),
    LATERAL (SELECT coalesce(m.m0, public.moment(coalesce(m.mw, e.magnitude))) AS m0) size
    WHERE {{is_eligible}} AND event_id IN ({})
    ORDER BY event_id, m.tensor IS NULL AND m.rake1 IS NULL, {{is_asked_for}} DESC, m.is_preferred DESC,
             m.mechanism_id DESC
"""
# The columns of each table, and what gives them for a group.
_TABLES = {
    "summary": (
        """events, first_time, last_time, round(per_year::numeric, 2)::float8 AS per_year,
           round(depth_10_km::numeric, 1)::float8 AS depth_10_km, round(depth_50_km::numeric, 1)::float8 AS depth_50_km,
           round(depth_90_km::numeric, 1)::float8 AS depth_90_km, max_magnitude,
           to_char(moment_n_m, '9.99EEEE')::float8 AS moment_n_m, mc, round(b::numeric, 3)::float8 AS b,
           round(b_error::numeric, 3)::float8 AS b_error, count AS b_events, warning""",
        """public.seismicity(ids, extract(epoch FROM upper(span) - lower(span)) / 31557600, {run}),
           LATERAL (SELECT {completeness} AS lowest OFFSET 0) complete
           LEFT JOIN LATERAL public.b_value(magnitudes, types, lowest, {bin}) ON lowest IS NOT NULL""",
    ),
    "magnitudes": ("magnitude, count, cumulative_count", "public.frequency_magnitude(magnitudes, {bin})"),
    "depths": ("low AS top_km, high AS bottom_km, count", "public.histogram(depths, {depth_bin_km})"),
    "tensors": (
        """tensors, round(mw::numeric, 2)::float8 AS mw, round(strike1)::int AS strike, round(dip1)::int AS dip,
           round(rake1)::int AS rake, round(dc_percent)::int AS dc_percent, fault_type,
           round(p_azimuth_deg)::int AS p_azimuth, round(p_plunge_deg)::int AS p_plunge,
           round(t_azimuth_deg)::int AS t_azimuth, round(t_plunge_deg)::int AS t_plunge,
           round((m0 / released)::numeric, 2)::float8 AS consistency""",
        f"""LATERAL (SELECT count(*) AS tensors, public.kostrov_sum(tensor) AS total, sum(m0) AS released
                     FROM ({_SIZED.format("SELECT unnest(ids)")}) sized WHERE tensor IS NOT NULL HAVING count(*) > 0
                    ) summed, public.decompose(total)""",
    ),
}
_QUERY = """
    WITH chosen AS MATERIALIZED ({chosen}), groups AS (
        SELECT {keys} array_agg(event_id) AS ids, array_agg(magnitude) AS magnitudes,
               array_agg(magnitude_type) AS types, array_agg(depth_km) AS depths, {span} AS span
        FROM chosen {joined} {grouping})
    SELECT {names} {columns} FROM groups, {source} {order}
"""
# A group's rate is over the time that was searched, so a cell with two close events is not taken for a busy one.
_SEARCHED = """
    tstzrange(coalesce({start}, (SELECT min(time) FROM chosen)), coalesce({end}, (SELECT max(time) FROM chosen)), '[]')
"""
_PERIOD = "tstzrange(min(date_trunc({by}, time, 'UTC')), min(date_trunc({by}, time, 'UTC')) + ('1 ' || {by})::interval)"
_OUTSIDE_REGIONS = """
    SELECT FROM chosen WHERE geom IS NOT NULL
      AND NOT EXISTS (SELECT FROM public.features f WHERE kind = 'region' AND ST_Intersects(f.geom, chosen.geom))
"""
_NOT_DECLUSTERED = """
    SELECT event_id FROM chosen EXCEPT SELECT event_id FROM public.declustered WHERE run_id = {mainshocks}
    EXCEPT SELECT event_id FROM public.skipped_events WHERE run_id = {mainshocks}
"""


@dataclass(frozen=True, kw_only=True)
class Binning:
    """`completeness` is a magnitude, or the method that finds it for each group."""

    by: str | None = None
    cell_deg: float = 1.0
    bin: float = 0.1
    depth_bin_km: float = 5.0
    completeness: float | str = "curvature"

    def __post_init__(self) -> None:
        if self.by not in (None, *GROUPS):
            raise InputError(f"There are no groups by {self.by!r}. Choose from {', '.join(GROUPS)}.")
        if not all(0 < size < math.inf for size in (self.cell_deg, self.bin, self.depth_bin_km)):
            raise InputError("Cells and bins must be wider than 0.")
        given = self.completeness
        if not (given in ("curvature", "stability") if isinstance(given, str) else -9 <= given <= 12):
            raise InputError(f"The completeness is a magnitude, curvature or stability, not {given!r}.")


def statistics(
    connection: Connection, selection: Selection, table: str, binning: Binning, mainshocks: int | None
) -> Rows:
    """With `mainshocks`, only those of that declustering count."""
    if table not in TABLES:
        raise InputError(f"There is no table {table!r}. Choose from {', '.join(TABLES)}.")
    chosen = selected_events(connection, selection, "event_id, time, depth_km, magnitude, magnitude_type, geom")
    if mainshocks is not None:
        chosen += _only_mainshocks(connection, mainshocks)
    values: dict[str, sql.Composable] = {
        name: sql.Literal(float(getattr(binning, name))) for name in ("cell_deg", "bin", "depth_bin_km")
    }
    values |= {name: sql.SQL("{}::timestamptz").format(getattr(selection, name)) for name in ("start", "end")}
    values |= {"by": sql.Literal(binning.by), "run": sql.SQL("{}::bigint").format(selection.run)}
    values |= {"is_eligible": is_eligible(selection), "is_asked_for": is_asked_for(selection)}
    is_method = isinstance(binning.completeness, str)
    lowest = "public.completeness(magnitudes, {bin}, {given})" if is_method else "{given}::float8"
    values["completeness"] = sql.SQL(lowest).format(given=binning.completeness, **values)

    keys, joined = _grouping(binning.by)
    columns, source = _TABLES[table]
    parts = {
        "keys": "".join(f"{value} AS {name}, " for name, value in keys.items()),
        "names": "".join(f"{name}, " for name in keys),
        "joined": joined,
        "span": f"tstzrange({{start}}, {{end}}) * {_PERIOD}" if binning.by in PERIODS else _SEARCHED,
        "grouping": f"GROUP BY {_places(len(keys))}" if keys else "",
        "columns": columns,
        "source": source,
        "order": f"ORDER BY {_places(len(keys) + 1)}",
    }
    return read(connection, sql.SQL(_QUERY.format(**parts, chosen="{chosen}")).format(chosen=chosen, **values))


def warn_of_omissions(
    connection: Connection, selection: Selection, table: str, by: str | None, mainshocks: int | None
) -> None:
    """Count each kind of selected event that the table leaves out."""
    needs = {"magnitudes": ["magnitude"], "depths": ["depth"]}.get(table, [])
    needs += ["time"] if by in PERIODS else ["place"] if by else []
    warn_of_events_without(connection, selection, needs)
    if table == "summary":
        warn_of_events_without(connection, selection, ["magnitude"], "the moment and the b-value")
        warn_of_events_without(connection, selection, ["depth"], "the figures of depth")
    omitted = {}
    if by == "region":
        omitted["events in no region"] = _OUTSIDE_REGIONS
    if table == "tensors":
        sized = _SIZED.format("SELECT event_id FROM chosen")
        omitted["mechanisms without a rake or a size"] = f"SELECT FROM ({sized}) sized WHERE tensor IS NULL"
    if mainshocks is not None:
        omitted[f"events that run {mainshocks} did not decluster"] = _NOT_DECLUSTERED
    for what, rows in omitted.items():
        query = sql.SQL(f"WITH chosen AS ({{chosen}}) {rows}").format(
            chosen=selected_events(connection, selection, "event_id, geom"),
            is_eligible=is_eligible(selection),
            is_asked_for=is_asked_for(selection),
            mainshocks=mainshocks,
        )
        warn_left_out(count_of(connection, query), what)


def _grouping(by: str | None) -> tuple[dict[str, str], str]:
    """The columns that name a group, and what follows `FROM chosen`."""
    if by == "region":
        return {"region": "f.name"}, _BY_REGION
    if by == "cell":
        return {"west": "ST_XMin(square)", "south": "ST_YMin(square)"}, _BY_CELL
    if by:
        start = f"to_char(date_trunc({{by}}, time, 'UTC') AT TIME ZONE 'UTC', '{_PERIOD_LAYOUTS[by]}')"
        return {f'"{by}"': start}, "WHERE time IS NOT NULL"
    return {}, ""


def _places(count: int) -> str:
    return ", ".join(str(place + 1) for place in range(count))


def _only_mainshocks(connection: Connection, run_id: int) -> sql.Composed:
    if not connection.execute("SELECT FROM store.declustered WHERE run_id = %s LIMIT 1", [run_id]).rowcount:
        raise NotFoundError(f"Run {run_id} is no declustering. `hypobase stats --decluster` makes one.")
    query = " AND event_id IN (SELECT event_id FROM public.declustered WHERE run_id = {} AND role = 'mainshock')"
    return sql.SQL(query).format(run_id)
