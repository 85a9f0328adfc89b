"""Recognise reports of events that the catalog already has."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import TypeAlias

from catalog.database import Connection
from catalog.formats.records import Event, Magnitude, Origin
from catalog.tensors import Tensor

# Bulletins number their events from 1, so an id names an event only together with its time.
_SAME_EVENT_WITHIN_S = 15.0

PickValues: TypeAlias = tuple[str | None, str, str, datetime, float]


@dataclass
class KnownEvent:
    """What bulletins have said of one event so far."""

    event_id: int
    origins: dict[int, Origin] = field(default_factory=dict)
    arrivals: dict[int, set[int]] = field(default_factory=dict)
    picks: dict[PickValues, int] = field(default_factory=dict)
    magnitudes: list[Magnitude] = field(default_factory=list)
    tensors: list[Tensor] = field(default_factory=list)

    def repeated_origin(self, origin: Origin, pick_ids: set[int]) -> int | None:
        """The stored origin that this one repeats. Other picks under the same origin make a revision."""
        for origin_id, known in reversed(self.origins.items()):
            if pick_ids:
                if known == origin and self.arrivals.get(origin_id, pick_ids) == pick_ids:
                    return origin_id
            elif known == origin or _same_but_for_rounding(known, origin):
                return origin_id
        return None

    def has_magnitude(self, magnitude: Magnitude, *, origin_repeats: bool) -> bool:
        """Event lists repeat a phase file's magnitude to one decimal, which is no new measurement."""
        rounded = origin_repeats and round(magnitude.magnitude, 1) == magnitude.magnitude
        return any(
            known.magnitude_type == magnitude.magnitude_type
            and abs(known.magnitude - magnitude.magnitude) <= (0.0501 if rounded else 0)
            for known in self.magnitudes
        )


def matching_window_s(origin: Origin) -> float:
    return _SAME_EVENT_WITHIN_S + (origin.time_precision_s or 0)


def find_known(connection: Connection, events: Sequence[Event], agency: str | None) -> dict[int, KnownEvent]:
    """For each place in `events`, the stored event that has its id and time, if there is one.

    An unknown agency is compatible with any, since a control file names none.
    """
    matches = connection.execute(
        """
        SELECT DISTINCT ON (given.place) given.place - 1, r.event_id
        FROM unnest(%(ids)b::text[], %(times)b::timestamptz[], %(windows)b::float8[])
             WITH ORDINALITY AS given(outside_id, time, window_s, place)
        JOIN store.reports r USING (outside_id)
        JOIN store.origins o ON o.origin_id = r.origin_id
         AND o.time BETWEEN given.time - make_interval(secs => window_s)
                        AND given.time + make_interval(secs => window_s)
        WHERE coalesce(r.agency = %(agency)s, true)
        ORDER BY given.place, abs(extract(epoch FROM o.time - given.time)), r.report_id
        """,
        {
            "ids": [event.outside_id for event in events],
            "times": [event.origin.time for event in events],
            "windows": [matching_window_s(event.origin) for event in events],
            "agency": agency,
        },
        prepare=False,
    ).fetchall()
    known = {event_id: KnownEvent(event_id) for _, event_id in matches}
    if known:
        _load_history(connection, known)
    return {place: known[event_id] for place, event_id in matches}


def _load_history(connection: Connection, known: dict[int, KnownEvent]) -> None:
    def rows(columns: str, source: str) -> list[tuple]:  # type: ignore[type-arg]
        query = f"SELECT event_id, {columns} FROM {source} AND event_id = ANY(%s::bigint[]) ORDER BY 2"
        return connection.execute(query, [list(known)], prepare=False).fetchall()

    read_from_file = "WHERE source_file_id IS NOT NULL"
    for event_id, origin_id, *values in rows(
        f"origin_id, {', '.join(Origin._fields)}", f"store.origins {read_from_file}"
    ):
        known[event_id].origins[origin_id] = Origin(*values)
    for event_id, origin_id, pick_id in rows(
        "origin_id, pick_id", f"store.arrivals JOIN store.origins USING (origin_id) {read_from_file}"
    ):
        known[event_id].arrivals.setdefault(origin_id, set()).add(pick_id)
    for row in rows("pick_id, network, station, phase, time, weight", f"store.picks {read_from_file}"):
        known[row[0]].picks[row[2:]] = row[1]
    for event_id, *values in rows(", ".join(Magnitude._fields), f"store.magnitudes {read_from_file}"):
        known[event_id].magnitudes.append(Magnitude(*values))
    for event_id, *values in rows(", ".join(Tensor._fields), f"store.mechanisms {read_from_file}"):
        known[event_id].tensors.append(Tensor(*values))


def _same_but_for_rounding(known: Origin, given: Origin) -> bool:
    """Whether `given` is `known` as ph2dt lists it: cut to 0.01 s, 0.0001 degree and 1 m."""
    if known.kind != "hypocentre" or given.kind != "hypocentre" or known.depth_km is None or given.depth_km is None:
        return False
    return (
        abs((known.time - given.time).total_seconds()) <= 0.0101
        and abs(known.latitude - given.latitude) <= 0.00006
        and abs(known.longitude - given.longitude) <= 0.00006
        and abs(known.depth_km - given.depth_km) <= 0.0006
    )
