"""Read the catalog back as records, a batch at a time."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count
from typing import Any

from psycopg import sql

from catalog.database import Connection
from catalog.formats.records import Alias, Arrival, Channel, Event, Pick, Station, Waveform
from catalog.queries.members import MEMBERS, member_rows
from catalog.queries.selection import EVERY_EVENT, Selection, selected_events

_ROWS_PER_BATCH = 5000
_ARRIVALS = f"""
    SELECT origin_id, pick_id, {", ".join(Arrival._fields[1:])} FROM store.arrivals
    WHERE origin_id = ANY(%b::bigint[]) ORDER BY origin_id, pick_id
"""
_EVENTS = """
    SELECT event_id, label, preferred_origin_id, preferred_magnitude_id, preferred_mechanism_id, event_type, description
    FROM store.events WHERE event_id = ANY(%b::bigint[])
"""
_REPORTS = "SELECT event_id, agency, outside_id, comment FROM store.reports WHERE event_id = ANY(%b::bigint[]) "
_REPORTS += "ORDER BY report_id"


def columns_of(record_type: Any) -> str:
    """The row's key stands in for the line."""
    return ", ".join((f"{record_type.__name__.lower()}_id", *record_type._fields[1:]))


def load_events(connection: Connection, shown: Sequence[tuple[int, int | None]]) -> list[Event]:
    """Whole events from (event_id, the origin to mark as preferred or None for its own)."""
    event_ids = [event_id for event_id, _ in shown]
    members: dict[int, dict[str, list[Any]]] = {event_id: defaultdict(list) for event_id in event_ids}
    for table in MEMBERS:
        for event_id, record in member_rows(connection, table, event_ids):
            members[event_id][table].append(record)
    arrivals, reports = defaultdict(list), defaultdict(list)
    origin_ids = [origin.line for each in members.values() for origin in each["origins"]]
    for origin_id, *values in connection.execute(_ARRIVALS, [origin_ids], prepare=False, binary=True):
        arrivals[origin_id].append(values)
    for event_id, *values in connection.execute(_REPORTS, [event_ids], prepare=False):
        reports[event_id].append(values)
    rows = {row[0]: row for row in connection.execute(_EVENTS, [event_ids], prepare=False)}
    return [_event(rows[key], origin_id, members[key], arrivals, reports[key]) for key, origin_id in shown]


def _event(
    row: Sequence[Any],
    shown_origin_id: int | None,
    members: dict[str, list[Any]],
    arrivals: dict[int, list[Any]],
    reports: Sequence[Sequence[Any]],
) -> Event:
    event_id, label, origin_id, magnitude_id, mechanism_id, event_type, description = row
    places = {table: {record.line: place for place, record in enumerate(members[table])} for table in MEMBERS}
    for table, member in MEMBERS.items():
        if first := -len(member.references):
            members[table] = [
                each._make(
                    (
                        *each[:first],
                        *(places[to].get(key) for to, key in zip(member.references, each[first:], strict=True)),
                    )
                )
                for each in members[table]
            ]
    members["origins"] = [
        origin._replace(arrivals=[Arrival(places["picks"][key], *rest) for key, *rest in arrivals[origin.line]])
        if origin.line in arrivals
        else origin
        for origin in members["origins"]
    ]
    # An event's agency stands for that of its solutions, so it cannot be given where one of them has none.
    agency = next((agency for agency, outside_id, _ in reports if outside_id in (label, None)), None)
    if not all(each.agency for table in ("origins", "magnitudes", "mechanisms") for each in members[table]):
        agency = None
    aliases = dict.fromkeys(
        Alias(whose, outside_id)
        for whose, outside_id, _ in reports
        if outside_id is not None and (outside_id != label or whose not in (agency, None))
    )
    return Event(
        event_id,
        label,
        **members,
        preferred_origin=places["origins"].get(shown_origin_id or origin_id),
        preferred_magnitude=places["magnitudes"].get(magnitude_id),
        preferred_mechanism=places["mechanisms"].get(mechanism_id),
        agency=agency,
        aliases=list(aliases),
        event_type=event_type,
        description=description,
        comment="\n".join(dict.fromkeys(comment for *_, comment in reports if comment)) or None,
    )


class StoredContents:
    """The `Contents` of a selection. It must be used inside one transaction.

    With a selection, picks of no event are left out, and waveforms are those of the selected events.
    """

    def __init__(self, connection: Connection, selection: Selection) -> None:
        self._connection = connection
        self._selection = selection
        self._cursor_numbers = count()

    def events(self) -> Iterator[Event]:
        selected = selected_events(self._connection, self._selection, "event_id, origin_id")
        query = sql.SQL(
            "SELECT *, (SELECT count(*) FROM store.picks WHERE event_id = e.event_id) "
            "FROM ({} ORDER BY time, event_id) e"
        ).format(selected)
        batch, rows = [], 0
        for event_id, origin_id, pick_count in self._stream(query, 2000):
            batch.append((event_id, origin_id))
            rows += 10 + pick_count
            if rows >= _ROWS_PER_BATCH:
                yield from load_events(self._connection, batch)
                batch, rows = [], 0
        yield from load_events(self._connection, batch)

    def loose_picks(self) -> Iterator[Pick]:
        is_loose = "event_id IS NULL" if self._selection == EVERY_EVENT else "false"
        return self._records(Pick, sql.SQL(is_loose), "time, pick_id", 2000)

    def stations(self) -> Iterator[Station]:
        current = sql.SQL("station_id IN (SELECT station_id FROM public.station_epochs)")
        return self._records(Station, current, "network, station, start_time NULLS FIRST", 2000)

    def channels(self) -> Iterator[Channel]:
        current = sql.SQL("channel_id IN (SELECT channel_id FROM public.channels)")
        return self._records(Channel, current, "network, station, location, channel, start_time NULLS FIRST", 100)

    def waveforms(self) -> Iterator[Waveform]:
        wanted: sql.Composable = sql.SQL("true")
        if self._selection != EVERY_EVENT:
            tied = "waveform_id IN (SELECT waveform_id FROM public.event_waveforms WHERE event_id IN ({}))"
            wanted = sql.SQL(tied).format(selected_events(self._connection, self._selection))
        return self._records(Waveform, wanted, "network, station, location, channel, start_time, waveform_id", 4)

    def _records(self, record_type: Any, condition: sql.Composable, order: str, batch_rows: int) -> Iterator[Any]:
        # Byte order, which is Python's too; the collation of an outside server may ignore case.
        order = ", ".join(
            f'{key} COLLATE "C" NULLS FIRST' if key in ("network", "station", "location", "channel") else key
            for key in order.split(", ")
        )
        table = f"store.{record_type.__name__.lower()}s"
        query = sql.SQL(f"SELECT {columns_of(record_type)} FROM {table} WHERE {{}} ORDER BY {order}").format(condition)
        return map(record_type._make, self._stream(query, batch_rows))

    def _stream(self, query: sql.Composed, batch_rows: int) -> Iterator[Any]:
        with self._connection.cursor(f"contents_{next(self._cursor_numbers)}", binary=True) as cursor:
            cursor.itersize = batch_rows
            yield from cursor.execute(query)
