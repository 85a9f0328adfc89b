"""Which of an event's mechanisms a table or a figure shows."""

from psycopg import sql

from catalog.database import Connection
from catalog.queries.mechanism_sources import mechanisms_from
from catalog.queries.selection import Selection, selected_events

# A mechanism that was only given with a hypocentre follows its event when that is relocated.
_MECHANISMS = """
    SELECT DISTINCT ON (m.event_id) m.event_id, m.run_id, m.mw, m.fault_type,
           coalesce(m.tensor, public.double_couple(m.strike1, m.dip1, m.rake1)) AS tensor,
           coalesce(centroid.latitude, chosen.latitude) AS latitude,
           coalesce(centroid.longitude, chosen.longitude) AS longitude,
           coalesce(centroid.depth_km, chosen.depth_km) AS depth_km
    FROM public.mechanisms m JOIN ({chosen}) chosen USING (event_id)
    LEFT JOIN store.origins centroid ON centroid.origin_id = m.origin_id AND centroid.kind = 'centroid'
    WHERE {is_eligible} AND (m.tensor IS NOT NULL OR (m.strike1, m.dip1, m.rake1) IS NOT NULL)
    ORDER BY m.event_id, {is_asked_for} DESC, m.is_preferred DESC, m.mechanism_id DESC
"""


def is_asked_for(selection: Selection) -> sql.Composed:
    """SQL for whether the mechanism `m` is of the selection's source, or else of its run. Without either it is NULL."""
    if selection.mechanisms_from is not None:
        return sql.SQL("m.mechanism_id IN (SELECT mechanism_id FROM ({}) of_source)").format(
            mechanisms_from(selection.mechanisms_from)
        )
    return sql.SQL("m.run_id = {}::bigint").format(selection.run)


def is_eligible(selection: Selection) -> sql.Composed:
    """SQL for whether a figure may show the mechanism `m`. A run may have only moved events, and given none."""
    condition = "{}" if selection.mechanisms_from is not None else "({} OR m.is_preferred)"
    return sql.SQL(condition).format(is_asked_for(selection))


def shown_mechanisms(chosen: sql.Composable, selection: Selection) -> sql.Composed:
    """One beachball for each event. `chosen` gives `event_id`, `latitude`, `longitude` and `depth_km`."""
    return sql.SQL(_MECHANISMS).format(
        chosen=chosen, is_eligible=is_eligible(selection), is_asked_for=is_asked_for(selection)
    )


def is_listed(connection: Connection, selection: Selection) -> sql.Composed:
    """SQL for whether a table lists the mechanism `m`."""
    return sql.SQL("coalesce({}, m.is_preferred) AND m.event_id IN ({})").format(
        is_asked_for(selection), selected_events(connection, selection)
    )


def events_with_mechanisms(connection: Connection, selection: Selection) -> sql.Composed:
    """The selected events that would have a beachball if each mechanism were complete and had a place."""
    return sql.SQL("SELECT DISTINCT event_id FROM public.mechanisms m WHERE {} AND event_id IN ({})").format(
        is_eligible(selection), selected_events(connection, selection)
    )
