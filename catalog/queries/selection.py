"""Which events a command works on."""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from datetime import UTC, datetime
from numbers import Integral
from pathlib import Path
from typing import Any

from psycopg import sql

from catalog.database import Connection
from catalog.errors import InputError, NotFoundError
from catalog.provenance.history import describe_run
from catalog.queries.mechanism_sources import mechanisms_from, require_mechanisms_from, solutions_from


@dataclass(frozen=True, kw_only=True)
class Selection:
    """Conditions on the `events` view, all of which must hold. With none, every event is selected.

    Attributes:
        events: Labels or bulletin ids. An int, or text such as `id:42`, is an `event_id`. An empty list selects none.
        start, end: Origin time from `start` up to but not including `end`; UTC unless a zone is given.
        region: The name of a region or of its layer; or a polygon as WKT, or the path of a GeoJSON file.
        bbox: West, east, south, north in degrees. West above east crosses the 180th meridian.
        min_magnitude, min_depth_km, max_depth_km: Limits that are themselves included.
        run: Events to which this run gave an origin. Those origins are then the ones tested and used.
        where: Any further SQL condition on the columns of `events`.
        mechanisms_from: Events with a mechanism from this agency or ingested file. That mechanism, with its origin
            and magnitude, is then the one tested and used.
    """

    events: Sequence[str | int] | None = None
    start: datetime | str | None = None
    end: datetime | str | None = None
    region: str | None = None
    bbox: tuple[float, float, float, float] | None = None
    min_magnitude: float | None = None
    min_depth_km: float | None = None
    max_depth_km: float | None = None
    run: int | None = None
    where: str | None = None
    mechanisms_from: str | None = None

    def __post_init__(self) -> None:
        if self.events is not None:
            names = (self.events,) if isinstance(self.events, str | Integral) else self.events
            # pandas gives integers of its own kind, which a run's JSON cannot hold.
            object.__setattr__(
                self, "events", tuple(int(each) if isinstance(each, Integral) else each for each in names)
            )
        for name in ("start", "end"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, _utc(getattr(self, name), name))
        for name in ("min_magnitude", "min_depth_km", "max_depth_km"):
            if math.isnan(getattr(self, name) or 0):
                raise InputError(f"{name} is not a number. Give a number or leave it out.")
        for low, high in (("start", "end"), ("min_depth_km", "max_depth_km")):
            first, second = getattr(self, low), getattr(self, high)
            if first is not None and second is not None and first > second:
                raise InputError(f"{low} ({first}) is past {high} ({second}). Swap them.")
        if self.bbox:
            west, east, south, north = self.bbox
            if not (-180 <= west <= 360 and -180 <= east <= 360 and -90 <= south <= north <= 90):
                raise InputError(f"The box {self.bbox} is not WEST,EAST,SOUTH,NORTH in degrees. Check the order.")


EVERY_EVENT = Selection()

# The function is slow, and is needed only where there is a choice. Grouping is faster still, but no index could
# then serve a join to it, and beside a section it would be read again for every event.
_ORIGINS_OF_RUN = """
    SELECT event_id, origin_id FROM store.origins own WHERE run_id = {} AND CASE
        WHEN EXISTS (SELECT FROM store.origins other WHERE other.event_id = own.event_id
                     AND other.run_id = own.run_id AND other.origin_id <> own.origin_id)
        THEN origin_id = store.origin_of_run(event_id, run_id) ELSE true END
"""
_NAMED_REGION = """
    SELECT count(*), ST_Union(geom) FILTER (WHERE kind = 'region')::text
    FROM public.features WHERE lower(%s) IN (lower(name), lower(layer))
"""
_EVENTS_AT = """(
    SELECT e.event_id, e.label, o.time, o.latitude, o.longitude, o.depth_km, m.magnitude, m.magnitude_type,
           o.geom, e.event_type, o.origin_id, o.run_id, o.method, o.horizontal_error_km, o.depth_error_km,
           e.description, o.agency, o.time_precision_s
    FROM ({at}) chosen
    JOIN store.events e ON e.event_id = chosen.event_id AND e.merged_into_id IS NULL
    LEFT JOIN store.magnitudes m ON m.magnitude_id = {magnitude_id}
    LEFT JOIN store.origins o ON o.origin_id = chosen.origin_id
) events"""


def as_parameters(selection: Selection) -> dict[str, Any]:
    """The selection as JSON, for a run's record."""
    values = {field.name: getattr(selection, field.name) for field in fields(selection)}
    if selection.mechanisms_from is None:  # so that a batch which 0.1.0 began has the same parameters, and resumes
        del values["mechanisms_from"]
    return {name: value.isoformat() if isinstance(value, datetime) else value for name, value in values.items()}


def selected_events(
    connection: Connection, selection: Selection, columns: str = "event_id", at: sql.Composable | None = None
) -> sql.Composed:
    """A query of the `events` view. Values are inlined as literals, so it takes no parameters.

    `at` is a query of `event_id` and `origin_id`. Its origins, or else those of the selection's run or source of
    mechanisms, are tested and given in place of the preferred ones.
    """
    conditions = [sql.SQL("true"), *conditions_of(connection, selection)]
    if at is None and selection.run is not None:
        at = sql.SQL(_ORIGINS_OF_RUN).format(selection.run)
    magnitude_id = sql.SQL("e.preferred_magnitude_id")
    if at is None and selection.mechanisms_from is not None:
        at, magnitude_id = solutions_from(selection.mechanisms_from), sql.SQL("chosen.magnitude_id")
    source = sql.SQL("public.events") if at is None else sql.SQL(_EVENTS_AT).format(at=at, magnitude_id=magnitude_id)
    return sql.SQL("SELECT {} FROM {} WHERE {}").format(sql.SQL(columns), source, sql.SQL(" AND ").join(conditions))


def events_named(name: str) -> str:
    """SQL for the events whose label or bulletin id equals the SQL `name`, after any merges."""
    return (
        f"SELECT store.surviving_event(event_id) FROM store.events WHERE label = {name} "
        f"UNION SELECT event_id FROM store.reports WHERE outside_id = {name}"
    )


def find_event(connection: Connection, name: str | int) -> int:
    """The id of the one event that a label, a bulletin id or `id:N` names."""
    text = str(name)
    is_text = isinstance(name, str)  # pandas gives integers of its own kind
    number = text.removeprefix("id:")
    rows = []
    if is_text and number == text:
        rows = connection.execute(
            f"SELECT event_id, time FROM public.events WHERE event_id IN ({events_named('ANY(%(names)s)')}) ORDER BY 1",
            {"names": [text, text.lstrip("0") if text.isdecimal() else text]},  # hypoDD's 007 is stored as 7
        ).fetchall()
    if not rows and number.isdecimal() and len(number) < 19:
        rows = connection.execute(
            "SELECT event_id, time FROM public.events WHERE event_id = store.surviving_event(%s)", [int(number)]
        ).fetchall()
    if not rows:
        raise NotFoundError(f"No event has the label or id {text}. `hypobase events` lists them.")
    if len(rows) > 1:
        choices = ", ".join(
            f"id:{event_id}" + (f" ({time:%Y-%m-%d %H:%M})" if time else "") for event_id, time in rows[:8]
        )
        raise NotFoundError(f"{len(rows)} events are called {text}. Name one of them as {choices}.")
    return int(rows[0][0])


def conditions_of(connection: Connection, selection: Selection) -> Iterator[sql.Composable]:
    if selection.events is not None:
        yield sql.SQL("event_id = ANY({}::bigint[])").format(
            [find_event(connection, name) for name in selection.events]
        )
    for condition, value in (
        ("time >= {}", selection.start),
        ("time < {}", selection.end),
        ("magnitude >= {}", selection.min_magnitude),
        ("depth_km >= {}", selection.min_depth_km),
        ("depth_km <= {}", selection.max_depth_km),
    ):
        if value is not None:
            yield sql.SQL(condition).format(value)
    if selection.bbox:
        west, east, south, north = map(float, selection.bbox)
        box = sql.SQL("ST_MakeEnvelope({}, {}, {}, {}, 4326)").format(west, south, east + 360 * (east < west), north)
        yield _inside(box)
    if selection.region:
        yield _inside(_region(connection, selection.region))
    if selection.run is not None:
        if describe_run(connection, selection.run)["status"] == "undone":
            raise NotFoundError(f"Run {selection.run} was undone. `hypobase run list` shows the others.")
        yield sql.SQL("event_id IN (SELECT event_id FROM store.origins WHERE run_id = {})").format(selection.run)
    if selection.mechanisms_from is not None:
        require_mechanisms_from(connection, selection.mechanisms_from)
        yield sql.SQL("event_id IN (SELECT event_id FROM ({}) of_source)").format(
            mechanisms_from(selection.mechanisms_from)
        )
    if selection.where:
        yield sql.SQL("({}\n)").format(sql.SQL(selection.where))


def _inside(shape: sql.Composable) -> sql.Composable:
    """A shape may run past 180 degrees, so it is also tried one turn to each side."""
    turns = (sql.SQL("ST_Intersects(geom, ST_Translate({}, {}, 0))").format(shape, turn) for turn in (0, -360, 360))
    return sql.SQL("({})").format(sql.SQL(" OR ").join(turns))


def _region(connection: Connection, region: str) -> sql.Composable:
    if region.lstrip().upper().startswith(("POLYGON", "MULTIPOLYGON")) and "(" in region:
        return sql.SQL("ST_GeomFromText({}, 4326)").format(region)
    [(named, outline)] = connection.execute(_NAMED_REGION, [region])
    if outline:
        return sql.SQL("{}::geometry").format(outline)
    if named:
        raise InputError(f"{region!r} is a line, not a region. For the events beside it, use near() in --where.")
    try:
        document = json.loads(Path(region).read_bytes())
        shapes = [feature.get("geometry", feature) for feature in document.get("features", [document])]
        polygons = [json.dumps(shape) for shape in shapes if shape["type"] in ("Polygon", "MultiPolygon")]
    except (OSError, ValueError, AttributeError, KeyError, TypeError):
        polygons = []
    if not polygons:
        raise InputError(
            f"The region {region!r} is neither a GeoJSON file of polygons, nor WKT, nor a name that `hypobase layers` "
            "lists. Give one such as 'POLYGON((71 34, 74 34, 74 36, 71 34))', longitude first."
        )
    return sql.SQL("(SELECT ST_Union(ST_GeomFromGeoJSON(shape)) FROM unnest({}::text[]) shape)").format(polygons)


def _utc(value: datetime | str, name: str) -> datetime:
    if isinstance(value, str):
        text = value + {4: "-01-01", 7: "-01"}.get(len(value), "")
        try:
            value = datetime.fromisoformat(text)
        except ValueError:
            raise InputError(
                f"{name} {value!r} is not a time. Write it as 2005-10-08 or 2005-10-08T03:50:40."
            ) from None
    return value if value.tzinfo else value.replace(tzinfo=UTC)


def event_list(connection: Connection, selection: Selection) -> sql.Composed:
    """The query of `hypobase events`."""
    columns = "event_id, label, time, latitude, longitude, depth_km, magnitude, magnitude_type, method, run_id"
    return selected_events(connection, selection, columns) + sql.SQL(" ORDER BY time, event_id")
