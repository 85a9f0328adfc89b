"""Stations with their distance and azimuth from an event, as in Tables 4.1 and 4.2 of the Damxung study."""

import math

from catalog.database import Connection
from catalog.errors import NotFoundError
from catalog.queries.one_event import one_event
from catalog.queries.printed import Number, fixed
from catalog.queries.results import Rows, read
from catalog.queries.selection import Selection

COLUMNS = (
    "Network",
    "Station Code",
    "Lat (°N)",
    "Lon (°E)",
    "Elevation (m)",
    "Distance (km)",
    "Distance (°)",
    "Azimuth (°)",
    "Back Azimuth (°)",
    "Phase",
    "Location",
)
_WGS84_FLATTENING = 1 / 298.257223563
# The epoch is chosen as store.station_at chooses it, but within one network.
_QUERY = """
    WITH origin AS (SELECT time, geom::geography AS place FROM store.origins WHERE origin_id = %(origin)s),
    sites AS (
        SELECT DISTINCT ON (s.station, s.network) s.*
        FROM origin, store.stations s LEFT JOIN store.source_files f USING (source_file_id)
        ORDER BY s.station, s.network, greatest(s.start_time - origin.time, origin.time - s.end_time, '0'),
                 f.format = 'waveform', s.station_id DESC),
    picked AS (
        SELECT s.network, s.station, p.phase, min(p.time) AS time
        FROM public.picks p JOIN store.stations s USING (station_id) WHERE p.event_id = %(event)s GROUP BY 1, 2, 3)
    SELECT network, station, latitude, longitude, elevation_m, ST_Distance(place, geom::geography) / 1000 AS km,
           degrees(ST_Azimuth(place, geom::geography)), degrees(ST_Azimuth(geom::geography, place)),
           (SELECT string_agg(phase, ', ' ORDER BY p.time, phase) FROM picked p
            WHERE p.station = sites.station AND p.network IS NOT DISTINCT FROM sites.network),
           site_name
    FROM sites, origin ORDER BY km, station, network
"""


def station_table(connection: Connection, selection: Selection) -> Rows:
    """Every station, nearest first, where it stood at the time of the one selected event."""
    event_id, origin_id = one_event(connection, selection)
    located = "SELECT latitude, longitude FROM store.origins WHERE origin_id = %s AND latitude IS NOT NULL"
    epicentres = read(connection, located, [origin_id]).rows
    if not epicentres:
        raise NotFoundError(f"Event id:{event_id} has no epicentre to measure from. `hypobase locate` finds one.")
    [(from_latitude, from_longitude)] = epicentres
    rows = []
    for row in read(connection, _QUERY, {"event": event_id, "origin": origin_id}).rows:
        network, station, latitude, longitude, elevation_m, distance_km, *azimuths_deg, phases, site_name = row
        place = [fixed(latitude, 4), fixed(longitude, 4), fixed(elevation_m, 0)]
        distances = [fixed(distance_km, 1), fixed(_arc_deg(from_latitude, from_longitude, latitude, longitude), 2)]
        rows.append([network, station, *place, *distances, *map(_azimuth, azimuths_deg), phases, site_name])
    return Rows(COLUMNS, rows)


def _azimuth(azimuth_deg: float | None) -> Number | None:
    return None if azimuth_deg is None else fixed(round(azimuth_deg, 1) % 360, 1)


def _arc_deg(latitude: float, longitude: float, to_latitude: float, to_longitude: float) -> float:
    """The angle at the Earth's centre, which bulletins and travel-time tables call distance."""
    start, end = (
        math.atan((1 - _WGS84_FLATTENING) ** 2 * math.tan(math.radians(each))) for each in (latitude, to_latitude)
    )
    turn = math.radians(to_longitude - longitude)
    cosine = math.sin(start) * math.sin(end) + math.cos(start) * math.cos(end) * math.cos(turn)
    return math.degrees(math.acos(max(-1, min(cosine, 1))))
