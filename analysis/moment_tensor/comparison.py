"""Compare two sets of mechanisms, event by event, as Baur (2007) does his with Harvard's."""

from typing import TYPE_CHECKING, Any

import numpy as np
from psycopg import sql

from catalog.api import Catalog
from catalog.database import Connection
from catalog.errors import NotFoundError
from catalog.queries import results
from catalog.queries.omissions import warn_left_out
from catalog.queries.results import Rows
from catalog.queries.selection import EVERY_EVENT, Selection, selected_events
from catalog.tensors import Plane, Tensor, double_couple, kagan_angle_deg

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = "event_id label kagan_angle_deg mw1 mw2 mw_offset depth1_km depth2_km depth_offset_km"
_MECHANISMS = """
    SELECT DISTINCT ON (m.event_id) m.event_id, m.label, m.depth_km, coalesce(m.mw, (
               SELECT max(magnitude) FROM public.magnitudes g
               WHERE g.origin_id = m.origin_id AND g.magnitude_type ILIKE 'mw%')),
           m.strike1, m.dip1, m.rake1, m.mrr, m.mtt, m.mpp, m.mrt, m.mrp, m.mtp, m.time
    FROM public.mechanisms m
    WHERE {} AND m.event_id IN ({})
    ORDER BY m.event_id, m.strike1 + m.dip1 + m.rake1 IS NULL, m.is_preferred DESC, m.mechanism_id DESC
"""


def compare_mechanisms(
    catalog: Catalog, first: int | str, second: int | str, selection: Selection = EVERY_EVENT
) -> "pd.DataFrame":
    """Kagan angle, and the second's Mw and depth less the first's, for each event that both have.

    Each side is a run's number or an agency's name.
    """
    return comparison(catalog.connection(), first, second, selection).frame()


def comparison(connection: Connection, first: int | str, second: int | str, selection: Selection) -> Rows:
    ones, others = (_mechanisms(connection, side, selection) for side in (first, second))
    rows = []
    for event_id in sorted(ones.keys() & others.keys(), key=lambda key: (str(ones[key][-1]), key)):
        (_, label, depth1, mw1, *one), (_, _, depth2, mw2, *other) = ones[event_id], others[event_id]
        angle_deg = round(kagan_angle_deg(_tensor(one), _tensor(other)), 1)
        rows.append((event_id, label, angle_deg, *_with_offset(mw1, mw2), *_with_offset(depth1, depth2)))
    return Rows(_COLUMNS.split(), rows)


def summary(rows: Rows) -> str:
    if not rows.rows:
        return "No event has a mechanism from both."
    angles_deg = rows.column("kagan_angle_deg")
    parts = [
        f"{len(angles_deg):,} events. Kagan angle: median {np.median(angles_deg):.0f}°, largest {max(angles_deg):.0f}°."
    ]
    for name, column, layout in (
        ("Mw", "mw_offset", "{:+.2f} ± {:.2f}"),
        ("Depth", "depth_offset_km", "{:+.1f} ± {:.1f} km"),
    ):
        if offsets := [each for each in rows.column(column) if each is not None]:
            spread = np.std(offsets, ddof=1) if len(offsets) > 1 else 0.0
            parts.append(f"{name} offset: {layout.format(np.mean(offsets), spread)}.")
    return " ".join(parts)


def _mechanisms(connection: Connection, side: int | str, selection: Selection) -> dict[int, Any]:
    is_run = str(side).isdecimal()
    condition = sql.SQL("m.run_id = {}" if is_run else "lower(m.agency) = lower({})").format(
        int(side) if is_run else side
    )
    query = sql.SQL(_MECHANISMS).format(condition, selected_events(connection, selection))
    found = results.read(connection, query).rows
    rows = [row for row in found if None not in row[4:7]]
    warn_left_out(len(found) - len(rows), f"mechanisms of {side} without a strike, a dip or a rake")
    if not rows:
        known = "SELECT DISTINCT coalesce(agency, 'run ' || run_id) FROM store.mechanisms ORDER BY 1 LIMIT 20"
        choices = ", ".join(name for (name,) in connection.execute(known)) or "none"
        raise NotFoundError(
            f"{'Run' if is_run else 'Agency'} {side} has no mechanism of a selected event. There are: {choices}."
        )
    return {row[0]: row for row in rows}


def _tensor(values: list[Any]) -> Tensor:
    return double_couple(Plane(*values[:3])) if values[3] is None else Tensor(*values[3:9])


def _with_offset(one: float | None, other: float | None) -> list[float | None]:
    offset = None if one is None or other is None else other - one
    return [None if each is None else round(each, 2) + 0.0 for each in (one, other, offset)]
