"""Read a stored simulation back."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from psycopg.rows import dict_row

from analysis.arrays import Floats
from analysis.ground_motion.storing import SAMPLE_TYPE
from catalog.database import Connection
from catalog.errors import NotFoundError

Row = dict[str, Any]

_CASES = """
    SELECT *, ST_AsGeoJSON(outline)::json -> 'coordinates' AS corners FROM store.simulations
    WHERE run_id = coalesce(%s, (SELECT max(run_id) FROM store.simulations)) ORDER BY misfit_ln, case_number
"""


def fetch(connection: Connection, query: str, *parameters: Any) -> list[Row]:
    return connection.cursor(row_factory=dict_row).execute(query, parameters).fetchall()


def stored_cases(connection: Connection, run_id: int | None) -> list[Row]:
    """Of that run, or of the last simulation; the best first."""
    if cases := fetch(connection, _CASES, run_id):
        return cases
    which = "The catalog has" if run_id is None else f"Run {run_id} has"
    raise NotFoundError(f"{which} no simulation. `hypobase simulate` makes one, and `hypobase run list` shows them.")


def stored_case(connection: Connection, run_id: int | None, number: int | None) -> Row:
    cases = stored_cases(connection, run_id)
    for case in cases:
        if number in (None, case["case_number"]):
            return case
    raise NotFoundError(f"Run {cases[0]['run_id']} has no case {number}; its last is {len(cases)}.")


def stored_motions(connection: Connection, case: Row, sites: Sequence[str], most: int | None = None) -> list[Row]:
    """The named sites, or else those with a record and then the nearest. `number` is the site's place in the run."""
    names = [sites] if isinstance(sites, str) else list(sites)
    motions = fetch(
        connection,
        """
        SELECT * FROM (SELECT *, row_number() OVER (ORDER BY ground_motion_id) AS number
                       FROM store.ground_motions WHERE simulation_id = %s) motions
        WHERE %s OR site = ANY(%s::text[]) ORDER BY recorded_motion_id IS NULL, rrup_km, number LIMIT %s
        """,
        *(case["simulation_id"], not names, names, None if names else most),
    )
    if missing := set(names) - {motion["site"] for motion in motions}:
        raise NotFoundError(f"Run {case['run_id']} has no site {min(missing)}. The view `ground_motions` lists them.")
    return motions


def stored_series(connection: Connection, motion: Row) -> list[Row]:
    query = "SELECT * FROM store.simulated_series WHERE ground_motion_id = %s ORDER BY trial"
    if series := fetch(connection, query, motion["ground_motion_id"]):
        return series
    raise NotFoundError(f"Run {motion['run_id']} kept no series. Simulate again with --series 1.")


def acceleration_cm_s2(row: Row) -> Floats:
    return np.frombuffer(row["samples"], SAMPLE_TYPE).astype(float)
