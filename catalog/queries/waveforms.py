"""An event with its waveforms, and what is known of the stations that recorded them."""

from collections.abc import Callable
from datetime import timedelta
from typing import NamedTuple

from catalog.database import Connection
from catalog.formats.records import Channel, Event, Station, Waveform
from catalog.formats.waveforms.reading import LONGEST_HELD
from catalog.queries.contents import columns_of
from catalog.queries.events import load_events

_IN_WINDOW = """
    SELECT waveform_id, network, station FROM store.waveforms
    WHERE tstzrange(start_time, end_time, '[]') && tstzrange(%(start)s, %(end)s, '[]')
"""
_TIED = f"""
    WITH tied AS (SELECT * FROM public.event_waveforms WHERE event_id = %(event)s)
    SELECT waveform_id, network, station FROM tied
    UNION {_IN_WINDOW} AND end_time - start_time > %(longest)s AND station IN (SELECT station FROM tied)
"""


class Recordings(NamedTuple):
    """Channels and stations are of every epoch. The last that fits is the one to use."""

    event: Event
    waveforms: list[Waveform]
    channels: list[Channel]
    stations: list[Station]


def event_recordings(
    connection: Connection,
    event_id: int,
    window_s: tuple[float, float] | None,
    lead_s: float,
    is_wanted: Callable[[str | None, str], bool],
    origin_id: int | None = None,
) -> Recordings:
    """The waveforms that overlap a window about the origin time, under the station codes that are wanted.

    Without a window, those that are tied to the event, and those of an archive that end within `lead_s` before it.
    """
    event = _with_corrected_picks(*load_events(connection, [(event_id, origin_id)]))
    if event.origin is None or event.origin.time is None:
        return Recordings(event, [], [], [])
    start, end = (event.origin.time + timedelta(seconds=time_s) for time_s in window_s or (-lead_s, 0))
    parameters = {"event": event_id, "start": start, "end": end, "longest": LONGEST_HELD}
    found = connection.execute(_IN_WINDOW if window_s else _TIED, parameters).fetchall()
    codes = sorted({station for _, network, station in found if is_wanted(network, station)})
    rows = connection.execute(
        f"""
        SELECT {columns_of(Waveform)} FROM store.waveforms w
        WHERE waveform_id = ANY(%s::bigint[]) AND station = ANY(%s::text[]) ORDER BY waveform_id
        """,
        [[key for key, *_ in found], codes],
        binary=True,
    )
    waveforms = list(map(Waveform._make, rows))
    channels, stations = (
        connection.execute(
            f"SELECT {columns_of(kind)} FROM store.{table} t WHERE station = ANY(%s::text[]) ORDER BY "
            "(SELECT format = 'waveform' FROM store.source_files f WHERE f.source_file_id = t.source_file_id) DESC, 1",
            [codes],
        ).fetchall()
        for kind, table in ((Channel, "channels"), (Station, "stations"))
    )
    return Recordings(event, waveforms, list(map(Channel._make, channels)), list(map(Station._make, stations)))


def _with_corrected_picks(event: Event) -> Event:
    """A correction takes the place of its pick, and so is listed under the same origins."""
    corrections = dict(event.corrections)
    return event._replace(picks=[event.picks[corrections.get(place, place)] for place in range(len(event.picks))])
