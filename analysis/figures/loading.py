"""What figures read of a selection: its events and mechanisms, and the runs behind them."""

import pandas as pd
from psycopg import sql

from catalog.api import Catalog
from catalog.queries.mechanisms import events_with_mechanisms, shown_mechanisms
from catalog.queries.omissions import count_of, warn_left_out
from catalog.queries.results import read
from catalog.queries.selection import Selection, selected_events

_STARTS = """
    SELECT event_id, {columns}, origin_id, chosen.magnitude
    FROM (SELECT magnitude, coalesce(start_origin_id, origin_id) AS origin_id
          FROM ({chosen}) selected JOIN public.origins USING (origin_id)) chosen
    JOIN public.origins USING (origin_id)
"""
_RUNS = """
    WITH shown AS (SELECT event_id, run_id FROM store.origins WHERE origin_id IN (SELECT unnest(%s::bigint[])))
    SELECT run_id FROM shown
    UNION SELECT m.run_id FROM shown JOIN store.events e USING (event_id)
    JOIN store.magnitudes m ON m.magnitude_id = e.preferred_magnitude_id
"""


def events(catalog: Catalog, selection: Selection, columns: str, *, before_relocation: bool = False) -> pd.DataFrame:
    """`event_id`, `origin_id`, `magnitude`, and these columns of the origin."""
    connection = catalog.connection()
    if not before_relocation:
        query = selected_events(connection, selection, f"event_id, {columns}, origin_id, magnitude")
    else:
        chosen = selected_events(connection, selection, "origin_id, magnitude")
        query = sql.SQL(_STARTS).format(columns=sql.SQL(columns), chosen=chosen)
    return read(connection, query).frame()


def mechanisms(catalog: Catalog, selection: Selection) -> pd.DataFrame:
    """One for each event: that of the selection's source or run, or else the preferred one."""
    chosen = selected_events(catalog.connection(), selection, "event_id, latitude, longitude, depth_km")
    found = read(catalog.connection(), shown_mechanisms(chosen, selection)).frame()
    return found.astype(dict.fromkeys(("latitude", "longitude", "depth_km", "mw"), float))


def beachballs(catalog: Catalog, selection: Selection, *, with_depth: bool = False) -> pd.DataFrame:
    """The `mechanisms` that can be drawn at a place, which is the centroid if there is one. The others are counted."""
    connection, whole = catalog.connection(), mechanisms(catalog, selection)
    every = events_with_mechanisms(connection, selection)
    warn_left_out(count_of(connection, every) - len(whole), "mechanisms without a strike, a dip or a rake")
    placed = whole.dropna(subset=["latitude", "depth_km"] if with_depth else "latitude")
    warn_left_out(len(whole) - len(placed), "mechanisms without a place" + (" or a depth" if with_depth else ""))
    return placed


def runs_behind(catalog: Catalog, shown: pd.DataFrame) -> list[int]:
    """Those that wrote these events' origins and magnitudes."""
    origin_ids = shown.origin_id.dropna().astype(int).tolist()
    return [run_id for (run_id,) in catalog.connection().execute(_RUNS, [origin_ids])]
