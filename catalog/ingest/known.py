"""What bulletins have said of an event so far, so that a repeat adds nothing."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from catalog.database import Connection
from catalog.formats.records import Magnitude, Mechanism, Origin, Pick
from catalog.queries.members import INGESTED_MEMBERS, member_rows

# What an event list of ph2dt has besides the hypocentre.
_LISTED = {"line", "time", "latitude", "longitude", "depth_km", "kind", "agency"}
_LISTED |= {"horizontal_error_km", "depth_error_km", "rms_s"}


@dataclass
class KnownEvent:
    """`members` has (row id, record) by table. `preferred` has the bulletin's solution that was preferred last."""

    event_id: int = 0
    members: dict[str, list[tuple[int, Any]]] = field(default_factory=lambda: defaultdict(list))
    arrivals: dict[int, set[int]] = field(default_factory=dict)
    preferred: dict[str, int] = field(default_factory=dict)
    is_reported_again: bool = False  # in the batch at hand; only then need its new rows be remembered

    def repeated_readings(self, table: str, records: Sequence[Any]) -> list[int | None]:
        """The stored row that each record repeats. A reading that a file has twice is stored twice."""
        values = slice(1, -len(INGESTED_MEMBERS[table].references) or None)
        pool: dict[tuple[Any, ...], list[int]] = defaultdict(list)
        for row_id, record in reversed(self.members[table]):
            pool[record[values]].append(row_id)
        repeated = [pool[record[values]].pop() if pool[record[values]] else None for record in records]
        return self._with_plainer_copies(records, repeated) if table == "picks" and None in repeated else repeated

    def _with_plainer_copies(self, picks: Sequence[Pick], repeated: Sequence[int | None]) -> list[int | None]:
        """A table that copies a bulletin's picks without their channels or errors repeats them too."""
        pool: dict[tuple[Any, ...], list[tuple[int, Pick]]] = defaultdict(list)
        taken = set(repeated)
        for row_id, known in self.members["picks"]:
            if row_id not in taken:
                pool[known.station, known.phase, known.time].append((row_id, known))
        found = list(repeated)
        for index, pick in enumerate(picks):
            rivals = pool.get((pick.station, pick.phase, pick.time), [])
            if not found[index] and (same := [each for each in rivals if _adds_nothing(pick[1:], each[1][1:])]):
                rivals.remove(same[-1])
                found[index] = same[-1][0]
        return found

    def repeated_origin(
        self, origin: Origin, pick_ids: set[int], taken: Sequence[int | None]
    ) -> tuple[int, bool] | None:
        """The stored origin that this one repeats, and whether exactly. Other picks make a revision."""
        latest_first = reversed(self.members["origins"])
        for origin_id, known in sorted(
            latest_first, key=lambda row: not all(map(_is_equal, row[1][1:-1], origin[1:-1]))
        ):
            if origin_id in taken or (pick_ids and self.arrivals.get(origin_id, pick_ids) != pick_ids):
                continue
            if all(map(_is_equal, known[1:6], origin[1:6])) and _adds_nothing(origin[6:-1], known[6:-1]):
                return origin_id, origin.agency == known.agency
            if not pick_ids and _same_but_for_rounding(known, origin):
                return origin_id, False
        return None

    def repeated_magnitude(self, magnitude: Magnitude, taken: Sequence[int | None]) -> tuple[int, bool] | None:
        """Lists repeat a bulletin's magnitude to one decimal, which is no new measurement."""
        fits = [
            (abs(known.magnitude - magnitude.magnitude), known[2:-1] != magnitude[2:-1], -row_id)
            for row_id, known in self.members["magnitudes"]
            if row_id not in taken and _adds_nothing(magnitude[2:-1], known[2:-1])
        ]
        difference, says_less, row_id = min(fits, default=(math.inf, False, 0))
        is_rounded = round(magnitude.magnitude, 1) == magnitude.magnitude
        return (-row_id, difference == 0 and not says_less) if difference <= 0.0501 * is_rounded else None

    def repeated_mechanism(self, mechanism: Mechanism, taken: Sequence[int | None]) -> tuple[int, bool] | None:
        """A table that prints a tensor's axes to a degree moves it by up to 3 %."""
        for row_id, known in reversed(self.members["mechanisms"]):
            if row_id in taken or not _names_no_other_agency(mechanism, known):
                continue
            if known.tensor and mechanism.tensor:
                if math.dist(known.tensor, mechanism.tensor) <= 0.03 * math.hypot(*known.tensor):
                    return row_id, (known.tensor, known.agency) == (mechanism.tensor, mechanism.agency)
            elif known.tensor == mechanism.tensor and _adds_nothing(mechanism[2:-1], known[2:-1]):
                return row_id, known.agency == mechanism.agency
        return None


def load_known(connection: Connection, event_ids: Sequence[int]) -> dict[int, KnownEvent]:
    known = {event_id: KnownEvent(event_id) for event_id in event_ids}
    if not known:
        return known
    for table in INGESTED_MEMBERS:
        for event_id, record in member_rows(connection, table, list(known), "source_file_id IS NOT NULL"):
            known[event_id].members[table].append((record.line, record))
    origins = {row_id: event for event in known.values() for row_id, _ in event.members["origins"]}
    query = "SELECT origin_id, array_agg(pick_id) FROM store.arrivals WHERE origin_id = ANY(%b::bigint[]) GROUP BY 1"
    for origin_id, pick_ids in connection.execute(query, [list(origins)], prepare=False):
        origins[origin_id].arrivals[origin_id] = set(pick_ids)
    query = """
        SELECT event_id, origin_id, magnitude_id, mechanism_id FROM store.preferences JOIN store.runs USING (run_id)
        WHERE event_id = ANY(%b::bigint[]) AND method = 'ingest' ORDER BY preference_id
    """
    for event_id, *row_ids in connection.execute(query, [list(known)], prepare=False):
        chosen = zip(("origins", "magnitudes", "mechanisms"), row_ids, strict=True)
        known[event_id].preferred |= {table: row_id for table, row_id in chosen if row_id}
    return known


def _names_no_other_agency(given: Origin | Mechanism, known: Origin | Mechanism) -> bool:
    """An agency's own solution is stored also when a copy without an agency came first."""
    return given.agency is None or given.agency.lower() == (known.agency or "").lower()


def _adds_nothing(given: Sequence[Any], known: Sequence[Any]) -> bool:
    return all(ours is None or _is_equal(ours, theirs) for ours, theirs in zip(given, known, strict=True))


def _is_equal(one: Any, other: Any) -> bool:
    """A change of units and back may alter a number's last digit."""
    return bool(one == other or (isinstance(one, float) and isinstance(other, float) and math.isclose(one, other)))


def _same_but_for_rounding(known: Origin, given: Origin) -> bool:
    """Whether `given` is `known` as ph2dt lists it: cut to 0.01 s, 0.0001 degree and 1 m."""
    if known.kind != given.kind or None in (*known[1:5], *given[1:5]) or not _names_no_other_agency(given, known):
        return False
    ours: Any = given
    has_whole_seconds = known.time is not None and not known.time.microsecond
    return (
        abs((known.time - ours.time).total_seconds()) <= 0.0101
        # An agency's own time of 11.01 s is no repeat of a list that has cut it to 11 s.
        and not (given.agency and has_whole_seconds and ours.time.microsecond)
        and abs(known.latitude - ours.latitude) <= 0.00006
        and abs(known.longitude - ours.longitude) <= 0.00006
        and abs(known.depth_km - ours.depth_km) <= 0.0006
        and not any(value for name, value in given._asdict().items() if name not in _LISTED)
    )
