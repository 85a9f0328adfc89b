"""A simulation's source and sites, from the catalog."""

import logging
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from psycopg.rows import dict_row

from analysis.ground_motion.fault import Fault, apart_km, moved
from analysis.ground_motion.rupture import mw_of
from analysis.ground_motion.trials import Site
from analysis.rays.geodesy import wrapped
from analysis.settings import require
from catalog.database import Connection
from catalog.errors import AnalysisError
from catalog.provenance.runs import Run
from catalog.queries.selection import find_event

_log = logging.getLogger("hypobase")

_MOST_GRID_SITES = 1_000_000
_SIDE_BY_DEFAULT = 9
_DEEPEST_CRUST_KM = 70
_FARTHEST_KM = 1000

_SOURCE = """
    SELECT m.mechanism_id, m.origin_id, m.strike1, m.dip1, m.strike2, m.dip2, m.m0, m.fault_type,
           coalesce(m.latitude, e.latitude) AS latitude, coalesce(m.longitude, e.longitude) AS longitude,
           coalesce(m.depth_km, e.depth_km) AS depth_km, e.magnitude, e.magnitude_type,
           (SELECT preferred_magnitude_id FROM store.events WHERE event_id = e.event_id) AS magnitude_id
    FROM public.events e LEFT JOIN public.mechanisms m USING (event_id)
    WHERE e.event_id = %s ORDER BY m.is_preferred DESC, m.mechanism_id DESC LIMIT 1
"""
_STATIONS = """
    SELECT DISTINCT ON (s.station, s.station_id) s.network, s.station, s.latitude, s.longitude, s.station_id,
           ST_Distance(s.geom::geography, ST_Point(%(longitude)s, %(latitude)s, 4326)::geography) / 1000
    FROM public.stations known
    JOIN store.stations s ON s.station_id = (SELECT store.station_at(known.network, known.station, %(time)s))
    WHERE s.geom IS NOT NULL ORDER BY s.station, s.station_id
"""


@dataclass(frozen=True)
class StoredEvent:
    """`origin_id` and `time` are those of the preferred origin."""

    event_id: int
    name: str
    origin_id: int | None
    time: datetime | None


@dataclass(frozen=True)
class Station:
    site: Site
    names: set[str]
    distance_km: float


def stored_event(connection: Connection, event: str | int) -> StoredEvent:
    event_id = find_event(connection, event)
    [row] = connection.execute("SELECT origin_id, time FROM public.events WHERE event_id = %s", [event_id])
    return StoredEvent(event_id, str(event), *row)


def event_source(run: Run, event: StoredEvent, plane: int | None, given: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that the preferred mechanism gives. What it lacks comes from the preferred origin and magnitude."""
    [row] = run.connection.cursor(row_factory=dict_row).execute(_SOURCE, [event.event_id])
    # Thrusts mostly break the shallower plane, and other faults the steeper (Anderson's theory).
    plane = plane or (2 if row["fault_type"] == "thrust" else 1)
    source = {name: row[name] for name in ("latitude", "longitude", "depth_km", "fault_type")}
    source |= {"strike_deg": row[f"strike{plane}"], "dip_deg": row[f"dip{plane}"]}
    if not {"strike_deg", "dip_deg"} <= given.keys():
        if source["strike_deg"] is None:
            raise AnalysisError(
                f"Event {event.name} has no mechanism with nodal planes. Ingest one, run `hypobase mt regional`, "
                "or give strike_deg and dip_deg in the file of --settings."
            )
        other = 3 - plane
        _log.info(
            "The fault is nodal plane %d (strike %.0f, dip %.0f); --plane %d takes the other (%.0f, %.0f).",
            *(plane, source["strike_deg"], source["dip_deg"], other, row[f"strike{other}"], row[f"dip{other}"]),
        )
    if row["m0"]:
        source["mw"] = mw_of(row["m0"])
    elif "mw" not in given and row["magnitude"] is not None:
        source["mw"] = row["magnitude"]
        run.record_inputs("magnitudes", [row["magnitude_id"]])
        kind = row["magnitude_type"] or "magnitude"
        _log.warning(
            "Event %s has no moment, so it is sized by its %s of %g; --mw gives another.",
            event.name,
            kind,
            source["mw"],
        )
    if "depth_km" not in given and (source["depth_km"] or 0) < 0:
        raise AnalysisError(f"Event {event.name} lies above sea level. Give --depth, in km below the sites.")
    if given.get("depth_km", source["depth_km"] or 0) > _DEEPEST_CRUST_KM and not {"q0", "vs_km_s"} <= given.keys():
        _log.warning(
            "Event %s lies below the crust, which the defaults describe. "
            "Give q0, vs_km_s, density_g_cm3 and spreading for its path in the file of --settings.",
            event.name,
        )
    run.record_inputs("mechanisms", [row["mechanism_id"]] if row["mechanism_id"] else [])
    run.record_inputs("origins", [key for key in (row["origin_id"], event.origin_id) if key])
    run.parameters |= {"mechanism_id": row["mechanism_id"], "plane": plane}
    return source


def stations_near(connection: Connection, fault: Fault, time: datetime | None) -> list[Station]:
    """Every station, as it stood at that time, with its distance from the fault's middle; the nearest first."""
    latitude, longitude = fault.place(fault.length_km / 2, fault.width_km / 2)
    rows = connection.execute(_STATIONS, {"latitude": latitude, "longitude": longitude, "time": time}).fetchall()
    uses = Counter(code for _, code, *_ in rows)
    stations = []
    for network, code, *place, distance_km in sorted(rows, key=lambda row: row[-1]):
        full = f"{network or ''}.{code}"
        site = Site(full if uses[code] > 1 else code, *place)
        stations.append(Station(site, {code.casefold(), full.casefold()}, distance_km))
    return stations


def warn_of_far_sites(fault: Fault, sites: Sequence[Site]) -> None:
    """Such a site is often one with its latitude and longitude exchanged, or a sign lost."""
    middle = fault.place(fault.length_km / 2, fault.width_km / 2)
    limit_km = _FARTHEST_KM + fault.length_km / 2
    if far := [site.name for site in sites if math.hypot(*apart_km(*middle, site.latitude, site.longitude)) > limit_km]:
        _log.warning(
            "Sites over %d km from the fault, where neither a flat Earth nor the method holds: %d, the first being %s. "
            "Check their coordinates.",
            *(_FARTHEST_KM, len(far), far[0]),
        )


def grid_sites(west: float, east: float, south: float, north: float, step_deg: float) -> list[Site]:
    """From the south-west corner, row by row. A west beyond the east crosses the 180th meridian."""
    require(-90 <= south <= north <= 90, "the grid's latitudes must rise, from -90 to 90")
    require(max(abs(west), abs(east)) <= 360 and step_deg >= 1e-5, "the grid needs longitudes, and a step above 0")
    spans_deg = (north - south, east - west + 360 * (east < west))
    rows, columns = (int(span_deg / step_deg + 1e-6) + 1 for span_deg in spans_deg)
    require(rows * columns <= _MOST_GRID_SITES, f"the grid has {rows * columns:,} sites, over {_MOST_GRID_SITES:,}")
    return [
        _numbered(1 + row * columns + column, min(south + row * step_deg, 90), west + column * step_deg)
        for row in range(rows)
        for column in range(columns)
    ]


def sites_around(fault: Fault) -> list[Site]:
    """A square grid that reaches one and a half fault lengths from its middle, and at least 40 km."""
    middle = fault.place(fault.length_km / 2, fault.width_km / 2)
    steps_km = np.linspace(-1, 1, _SIDE_BY_DEFAULT) * max(40, math.ceil(1.5 * fault.length_km))
    places = (moved(*middle, north_km, east_km) for north_km in steps_km for east_km in steps_km)
    return [_numbered(number, *place) for number, place in enumerate(places, 1)]


def _numbered(number: int, latitude: float, longitude: float) -> Site:
    return Site(f"G{number}", round(latitude, 8), round(float(wrapped(longitude)), 8))
