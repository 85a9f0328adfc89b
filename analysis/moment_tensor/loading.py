"""Read one event's origin, magnitude and traces from the catalog."""

from collections.abc import Sequence
from dataclasses import dataclass

from analysis.moment_tensor import bands
from analysis.moment_tensor.settings import Regional
from analysis.waveforms import EventTrace, Unserved, event_traces
from catalog.api import Catalog
from catalog.errors import AnalysisError, InputError
from catalog.formats.records import Origin
from catalog.queries.events import load_events

METHOD = "regional-mt"

# An earlier inversion's centroid and Mw must not steer this one, or running again would give another answer.
_START = "SELECT CASE WHEN method = %s THEN start_origin_id ELSE origin_id END FROM store.origins WHERE origin_id = %s"
_MAGNITUDE = """
    SELECT m.magnitude_id, m.magnitude FROM store.magnitudes m
    JOIN store.events e USING (event_id) LEFT JOIN store.origins o USING (origin_id)
    WHERE m.event_id = %s AND (m.source_file_id IS NOT NULL OR o.method IS DISTINCT FROM %s)
    ORDER BY m.magnitude_id = e.preferred_magnitude_id DESC, m.magnitude_type IS NULL,
             (SELECT max(preference_id) FROM store.preferences p
              WHERE p.event_id = m.event_id AND p.magnitude_id = m.magnitude_id) DESC NULLS LAST
    LIMIT 1
"""
_FURTHEST_KM = "SELECT max(distance_km) FROM public.event_waveforms WHERE event_id = %s AND distance_km <= %s"


@dataclass(frozen=True)
class Loaded:
    """`reason` says why the event cannot be inverted at all. The origin's `line` is its id."""

    event_id: int
    label: str
    origin: Origin | None
    reason: str | None = None
    magnitude_id: int | None = None
    magnitude: float | None = None
    traces: Sequence[EventTrace] = ()
    unserved: Sequence[Unserved] = ()


def load(catalog: Catalog, event_id: int, origin_id: int | None, settings: Regional) -> Loaded:
    connection = catalog.connection()
    (start_id,) = connection.execute(_START, [METHOD, origin_id]).fetchone() or (None,)
    [event] = load_events(connection, [(event_id, start_id)])
    origin, label = event.origin, event.outside_id or f"id:{event_id}"
    if origin is None or origin.time is None or origin.latitude is None:
        return Loaded(event_id, label, origin, "it has no origin with a time and a place")
    if (origin.time_precision_s or 0) >= 60:
        return Loaded(event_id, label, origin, "its origin time is known only to the minute or less well")
    magnitude_id, magnitude = connection.execute(_MAGNITUDE, [event_id, METHOD]).fetchone() or (None, None)
    [(furthest_km,)] = connection.execute(_FURTHEST_KM, [event_id, settings.max_distance_km])
    reach = bands.Band(*settings.periods_s) if settings.periods_s else bands.widest(magnitude, furthest_km or 0)
    end_s = max(reach.window_s(furthest_km or settings.max_distance_km, 0)[1], (settings.window_s or (0, 0))[1])
    try:
        served = event_traces(
            catalog,
            event_id,
            origin_id=origin.line,
            window_s=(min(-4 * reach.longest_s, (settings.window_s or (0, 0))[0]), end_s + 4 * reach.longest_s),
            output="displacement",
            pre_filter_hz=(0.25 / reach.longest_s, 0.5 / reach.longest_s, 3 / reach.shortest_s, 4 / reach.shortest_s),
            rotate="ZRT",
            stations=settings.stations,
            channels=settings.channels,
        )
    except (AnalysisError, InputError, ArithmeticError, ValueError, MemoryError) as error:
        return Loaded(event_id, label, origin, f"its waveforms cannot be prepared: {error}")
    reason = None
    if not served.traces:
        first = next((f"; {each.id}: {each.reason}" for each in served.unserved), "")
        reason = f"no waveform can be served{first}" if first else "it has no waveforms"
    return Loaded(event_id, label, origin, reason, magnitude_id, magnitude, served.traces, served.unserved)
