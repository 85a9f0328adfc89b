"""An event's preferred solutions follow from its recorded preferences."""

from collections.abc import Sequence

from catalog.database import Connection


def refresh_preferred(connection: Connection, event_ids: Sequence[int], without_run: int | None = None) -> None:
    """The latest preference holds, except that a centroid never displaces a hypocentre."""
    connection.execute(
        """
        UPDATE store.events e
        SET (preferred_origin_id, preferred_magnitude_id, preferred_mechanism_id) = (
            SELECT (array_agg(p.origin_id ORDER BY o.kind = 'centroid', p.preference_id DESC)
                        FILTER (WHERE p.origin_id IS NOT NULL))[1],
                   (array_agg(p.magnitude_id ORDER BY p.preference_id DESC)
                        FILTER (WHERE p.magnitude_id IS NOT NULL))[1],
                   (array_agg(p.mechanism_id ORDER BY p.preference_id DESC)
                        FILTER (WHERE p.mechanism_id IS NOT NULL))[1]
            FROM store.preferences p
            LEFT JOIN LATERAL (SELECT kind FROM store.origins WHERE origin_id = p.origin_id LIMIT 1) o ON true
            WHERE p.event_id = e.event_id AND p.run_id IS DISTINCT FROM %s)
        WHERE e.event_id = ANY(%s::bigint[])
        """,
        [without_run, list(event_ids)],
        prepare=False,
    )
