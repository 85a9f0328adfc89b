"""An event's preferred solutions follow from its recorded preferences and the priority of agencies."""

from collections.abc import Sequence

from catalog.database import Connection

SOLUTION_KINDS = ("origin", "magnitude", "mechanism")

# Solutions that were computed here or chosen by a user rank with the first agency.
_RANK = """
    CASE WHEN is_chosen OR s.source_file_id IS NULL THEN 1
         ELSE coalesce(array_position(%(agencies)s::text[], lower(s.agency)), %(unlisted)s) END
"""
_ORDERS = {
    "origin": "NOT is_chosen AND s.latitude IS NULL, NOT is_chosen AND s.time IS NULL, "
    f"NOT is_chosen AND s.kind = 'centroid', {_RANK}, "
    "CASE WHEN NOT is_chosen AND s.time_precision_s >= 60 THEN s.time_precision_s ELSE 0 END",
    "magnitude": f"{_RANK}, NOT is_chosen AND s.magnitude_type IS NULL",
    "mechanism": _RANK,
}
_BEST = """(
    SELECT s.{kind}_id FROM (
        SELECT {kind}_id AS id, preference_id, is_chosen IS TRUE AS is_chosen FROM store.preferences p
        WHERE p.event_id = e.event_id AND {kind}_id IS NOT NULL AND p.run_id <> %(without)s {listed}
    ) candidate, LATERAL (SELECT * FROM store.{kind}s WHERE {kind}_id = candidate.id OFFSET 0) s
    ORDER BY {order}, preference_id DESC NULLS LAST, s.run_id DESC, s.{kind}_id LIMIT 1)"""
# A listed agency's solution counts also where its file prefers another.
_OF_LISTED_AGENCIES = """
    UNION ALL
    SELECT {kind}_id, NULL, false FROM store.{kind}s s
    WHERE s.event_id = e.event_id AND lower(s.agency) = ANY(%(agencies)s::text[]) AND s.run_id <> %(without)s
      AND s.run_id NOT IN (SELECT run_id FROM store.runs WHERE parameters -> 'prefer' = 'false')
"""
_LAST_REPORTED = """(
    SELECT {column} FROM store.reports r WHERE r.event_id = e.event_id AND {column} IS NOT NULL
      AND r.run_id <> %(without)s ORDER BY report_id + 0 DESC LIMIT 1)"""


def agency_priority(connection: Connection, without_run: int = 0) -> list[str]:
    query = "SELECT agencies FROM store.agency_priorities WHERE run_id <> %s ORDER BY run_id DESC LIMIT 1"
    row = connection.execute(query, [without_run]).fetchone()
    return list(row[0]) if row else []


def best_solutions(connection: Connection, without_run: int = 0) -> tuple[dict[str, str], dict[str, object]]:
    """By kind of solution, SQL for the one that the event `e` should prefer; and the parameters of that SQL."""
    agencies = [agency.lower() for agency in agency_priority(connection, without_run)]
    best = {
        kind: _BEST.format(kind=kind, order=order, listed=_OF_LISTED_AGENCIES.format(kind=kind) if agencies else "")
        for kind, order in _ORDERS.items()
    }
    return best, {"without": without_run, "agencies": agencies, "unlisted": len(agencies) + 1}


def refresh_preferred(
    connection: Connection, event_ids: Sequence[int], without_run: int = 0, *, only_solutions: bool = False
) -> None:
    """docs/matching.md gives the rules. The type and the place's name are those reported last."""
    best, parameters = best_solutions(connection, without_run)
    changes = {f"preferred_{kind}_id": query for kind, query in best.items()}
    if not only_solutions:
        changes |= {column: _LAST_REPORTED.format(column=column) for column in ("event_type", "description")}
    assignments = ", ".join(f"{column} = {value}" for column, value in changes.items())
    connection.execute(
        f"UPDATE store.events e SET {assignments} WHERE e.event_id = ANY(%(events)b::bigint[])",
        parameters | {"events": list(event_ids)},
        prepare=False,
    )
