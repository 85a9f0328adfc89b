"""Table 4.1.1 of Baur (2007), computed from the stored tensors."""

import math

from psycopg import sql

from catalog.database import Connection
from catalog.formats.mechanism_table import COLUMNS, LOCATION_MARK
from catalog.queries.printed import Number, fixed, minute_id, scientific, trimmed
from catalog.queries.results import Rows, read
from catalog.queries.selection import Selection, selected_events
from catalog.tensors import DYNE_CM_PER_N_M, Axis, Tensor, decompose


def mechanism_table(connection: Connection, selection: Selection) -> Rows:
    """One row for each preferred mechanism, or each of the selection's run, in order of time."""
    query = sql.SQL(
        """
        SELECT coalesce(m.label, m.event_id::text), m.time, m.latitude, m.longitude, o.comment, m.depth_km,
               m.station_count, mrr, mtt, mpp, mrt, mrp, mtp
        FROM public.mechanisms m LEFT JOIN store.origins o USING (origin_id)
        WHERE coalesce(m.run_id = {}, m.is_preferred) AND mrr IS NOT NULL AND m0 IS NOT NULL AND m.event_id IN ({})
        ORDER BY m.time, m.event_id
        """
    ).format(selection.run, selected_events(connection, selection))
    rows = []
    for label, time, latitude, longitude, comment, depth_km, stations, *tensor in read(connection, query).rows:
        east = trimmed(longitude, 3)
        if east and comment == LOCATION_MARK:
            east = Number(east + LOCATION_MARK)
        place = [trimmed(latitude, 3), east, trimmed(depth_km, 1)]
        rows.append([label, minute_id(time), *place, *_tensor_cells(Tensor(*tensor)), fixed(stations, 0)])
    return Rows(COLUMNS, rows)


def _tensor_cells(tensor: Tensor) -> list[str | None]:
    parts = decompose(tensor)
    # As in the study, the scale brings the largest component, not the largest axis, between 1 and 10.
    scale = math.floor(math.log10(max(map(abs, tensor)) * DYNE_CM_PER_N_M))
    strike, dip, rake = map(round, parts.planes[0])
    if dip == 90 and rake > 0:  # a vertical plane has two spellings; the study prints the one with negative rake
        strike, rake = strike + 180, -rake
    return [
        *(_axis(axis, scale) for axis in (parts.t, parts.b, parts.p)),
        Number(scale),
        f"{strike % 360}/{dip}/{rake}",
        scientific(parts.m0_n_m * DYNE_CM_PER_N_M),
        fixed(parts.mw_hanks_kanamori, 1),
        fixed(parts.dc_percent, 0),
    ]


def _axis(axis: Axis, scale: int) -> str:
    value = round(axis.value_n_m * DYNE_CM_PER_N_M / 10.0**scale, 3) + 0.0
    return f"{round(axis.azimuth_deg) % 360}/{round(axis.plunge_deg)}/{value:.3f}"
