"""Table 4.1.1 of Baur (2007), computed from the stored tensors."""

import math
from decimal import ROUND_HALF_UP, Decimal

from psycopg import sql

from catalog.database import Connection
from catalog.formats.mechanism_table import COLUMNS, LOCATION_MARK
from catalog.queries.mechanism_sources import files_named
from catalog.queries.mechanisms import is_listed
from catalog.queries.omissions import warn_left_out
from catalog.queries.printed import Number, fixed, minute_id, scientific, trimmed
from catalog.queries.results import Rows, read
from catalog.queries.selection import Selection
from catalog.tensors import DYNE_CM_PER_N_M, Axis, Tensor, decompose

# The id is the one that came with the mechanism. The event's label may be that of another bulletin.
_QUERY = """
    SELECT coalesce((SELECT outside_id FROM store.reports r JOIN store.source_files f USING (source_file_id)
                     WHERE r.event_id = m.event_id AND digest IS NOT NULL
                       AND (source_file_id IN ({named_files}) OR coalesce(f.first_part_id, source_file_id) = (
                           SELECT coalesce(first_part_id, source_file_id) FROM store.source_files
                           WHERE source_file_id = own.source_file_id))
                     ORDER BY source_file_id IN ({named_files}) DESC, r.line = own.line DESC, report_id LIMIT 1),
                    m.label, m.event_id::text),
           m.time, m.latitude, m.longitude, o.comment, m.depth_km, m.station_count,
           CASE WHEN m.mrr IS NOT NULL AND m.m0 IS NOT NULL THEN m.tensor END
    FROM public.mechanisms m JOIN store.mechanisms own USING (mechanism_id)
    LEFT JOIN store.origins o ON o.origin_id = m.origin_id
    WHERE {is_listed} ORDER BY m.time, m.event_id
"""


def mechanism_table(connection: Connection, selection: Selection) -> Rows:
    """One row for each preferred tensor, or for each of the selection's source or run, in order of time."""
    query = sql.SQL(_QUERY).format(
        named_files=files_named(selection.mechanisms_from), is_listed=is_listed(connection, selection)
    )
    found = read(connection, query).rows
    tensors = [row for row in found if row[-1]]
    warn_left_out(len(found) - len(tensors), "mechanisms without a moment tensor, which `table planes` lists")
    rows = []
    for label, time, latitude, longitude, comment, depth_km, stations, tensor in tensors:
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
        _magnitude(parts.mw_hanks_kanamori),
        fixed(parts.dc_percent, 0),
    ]


def _magnitude(mw: float) -> Number:
    """As in the study, Mw is rounded to two decimals and then to one, so that 4.047 is printed as 4.1."""
    return Number(Decimal(f"{mw:.2f}").quantize(Decimal("0.1"), ROUND_HALF_UP) + 0)


def _axis(axis: Axis, scale: int) -> str:
    value = round(axis.value_n_m * DYNE_CM_PER_N_M / 10.0**scale, 3) + 0.0
    return f"{round(axis.azimuth_deg) % 360}/{round(axis.plunge_deg)}/{value:.3f}"
