"""An event with its waveforms, and what is known of the stations that recorded them."""

from datetime import datetime
from typing import NamedTuple

from catalog.database import Connection
from catalog.formats.records import Channel, Event, Station, Waveform
from catalog.queries.contents import columns_of, load_events


class Recordings(NamedTuple):
    """Channels and stations are of every epoch. The last that fits is the one to use."""

    event: Event
    waveforms: list[Waveform]
    channels: list[Channel]
    stations: list[Station]


def event_recordings(
    connection: Connection, event_id: int, start: datetime | None = None, end: datetime | None = None
) -> Recordings:
    """The waveforms that overlap a window; unless it has both ends, only those that are tied to the event."""
    tied = "waveform_id IN (SELECT waveform_id FROM public.event_waveforms WHERE event_id = %(event)s)"
    rows = connection.execute(
        f"""
        SELECT {columns_of(Waveform)} FROM store.waveforms
        WHERE tstzrange(start_time, end_time, '[]') && tstzrange(%(start)s, %(end)s, '[]')
          AND {"true" if start and end else tied}
        ORDER BY waveform_id
        """,
        {"event": event_id, "start": start, "end": end},
        binary=True,
    )
    waveforms = list(map(Waveform._make, rows))
    codes = sorted({waveform.station for waveform in waveforms})
    channels, stations = (
        connection.execute(
            f"SELECT {columns_of(kind)} FROM store.{table} t WHERE station = ANY(%s::text[]) ORDER BY "
            "(SELECT format = 'waveform' FROM store.source_files f WHERE f.source_file_id = t.source_file_id) DESC, 1",
            [codes],
        ).fetchall()
        for kind, table in ((Channel, "channels"), (Station, "stations"))
    )
    [event] = load_events(connection, [(event_id, None)])
    return Recordings(event, waveforms, list(map(Channel._make, channels)), list(map(Station._make, stations)))
