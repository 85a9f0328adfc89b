"""The selected events and their mechanisms, as columns."""

import numpy as np
from numpy.typing import NDArray
from psycopg import sql

from catalog.queries.mechanisms import events_with_mechanisms, shown_mechanisms
from catalog.queries.omissions import count_of
from catalog.queries.selection import Selection, selected_events
from catalog.service.page.filters import FILTERS, STAGE, selection_of
from catalog.service.page.replies import Columns, columns_reply, limited_rows, numbers
from catalog.service.parameters import read_parameters
from catalog.service.routes import Asked, Reply
from catalog.tensors import Tensor

_EVENTS = """
    SELECT coalesce(label, 'id:' || event_id) AS label, event_id, date_part('epoch', time) AS time_s, time_precision_s,
           latitude, longitude, depth_km, magnitude, origin_id
    FROM ({}) selected
"""
_STARTS = """
    SELECT own.origin_id, start.latitude, start.longitude, start.depth_km
    FROM store.origins own JOIN store.origins start ON start.origin_id = own.start_origin_id
    WHERE own.origin_id = ANY(%s::bigint[]) AND own.start_origin_id IS NOT NULL
"""
_AT_STARTS = """
    SELECT own.event_id, start.latitude, start.longitude, start.depth_km
    FROM ({}) selected JOIN store.origins own USING (origin_id)
    JOIN store.origins start ON start.origin_id = coalesce(own.start_origin_id, own.origin_id)
"""
# Finding a run's origin is slow for every event, and only those with a mechanism need it.
_RUN_ORIGINS = """
    SELECT event_id, store.origin_of_run(event_id, {}) AS origin_id FROM store.mechanisms GROUP BY event_id
"""
_PLACE = ("latitude", "longitude", "depth_km")
# The page knows a faulting class by its place here, counted from 1.
_BALLS = """
    SELECT event_id, latitude, longitude, depth_km, mw, tensor,
           array_position(ARRAY['thrust', 'normal', 'strike-slip'], fault_type) AS fault_class
    FROM ({}) shown WHERE latitude IS NOT NULL AND {} ORDER BY mw DESC NULLS LAST, event_id
"""


def events(asked: Asked) -> Reply:
    """`events` are in the order of drawing. `starts` has the `row` there of each relocated one, and where it began."""
    selection = selection_of(read_parameters(FILTERS, asked.query))
    rows = limited_rows(asked, "events", sql.SQL(_EVENTS).format(selected_events(asked.connection, selection, "*")))
    columns = numbers(rows, rows.columns[1:])
    order = drawing_order(columns)
    columns = {name: values[order] for name, values in columns.items()}
    origin_ids = np.nan_to_num(columns.pop("origin_id")).astype(int)
    listed = "{" + ",".join(map(str, origin_ids.tolist())) + "}"  # psycopg takes many times as long over a list
    starts = numbers(limited_rows(asked, "events", _STARTS, [listed]), ("origin_id", *_PLACE))
    by_origin = np.argsort(origin_ids)
    starts["row"] = by_origin[np.searchsorted(origin_ids, starts.pop("origin_id"), sorter=by_origin)]
    by_row = np.argsort(starts["row"])
    starts = {name: values[by_row] for name, values in starts.items()}
    labels = np.array(rows.column("label"), object)[order].tolist()
    return columns_reply({"labels": labels}, events=columns, starts=starts)


def mechanisms(asked: Asked) -> Reply:
    values = read_parameters((*FILTERS, STAGE), asked.query)
    selection = selection_of(values)
    balls = beachballs(asked, selection, values["stage"], sql.SQL("true"))
    left_out = count_of(asked.connection, events_with_mechanisms(asked.connection, selection)) - len(balls["event_id"])
    return columns_reply({"left_out": left_out}, balls=balls)


def drawing_order(columns: Columns) -> NDArray[np.intp]:
    """The largest come last, so that a crowd of small ones cannot hide them."""
    return np.lexsort((columns["event_id"], np.nan_to_num(columns["magnitude"], nan=-np.inf)))


def beachballs(asked: Asked, selection: Selection, stage: str, condition: sql.Composable) -> Columns:
    """The largest first. Each tensor is scaled to a largest element of 1."""
    at = None if selection.run is None else sql.SQL(_RUN_ORIGINS).format(selection.run)
    chosen = selected_events(asked.connection, selection, "event_id, origin_id, latitude, longitude, depth_km", at)
    if stage == "before":
        chosen = sql.SQL(_AT_STARTS).format(chosen)
    rows = limited_rows(asked, "mechanisms", sql.SQL(_BALLS).format(shown_mechanisms(chosen, selection), condition))
    tensors = np.array(rows.column("tensor"), float).reshape(-1, 6)
    largest = np.abs(tensors).max(axis=1)
    has_shape = largest > 0
    columns = numbers(rows, ("event_id", *_PLACE, "mw", "fault_class"))
    elements = dict(zip(Tensor._fields, tensors[has_shape].T / largest[has_shape], strict=True))
    return {name: values[has_shape] for name, values in columns.items()} | elements
