"""What the page's controls offer, and the layers under the events."""

import math

import numpy as np

from catalog.database.sessions import database_name
from catalog.errors import InputError, NotFoundError
from catalog.queries.layers import load_grid
from catalog.queries.results import read
from catalog.service.page.downloads import FORMATS
from catalog.service.page.filters import BOX, box_of
from catalog.service.page.replies import columns_reply, json_reply, limited_rows
from catalog.service.parameters import Parameter, read_parameters
from catalog.service.routes import Asked, Reply

_RUNS = """
    SELECT run_id, method, diagnostics ->> 'summary' AS summary FROM store.runs
    WHERE status <> 'undone' AND EXISTS (SELECT FROM store.origins WHERE origins.run_id = runs.run_id) ORDER BY run_id
"""
_LAYERS = "SELECT layer, array_agg(DISTINCT kind) AS kinds FROM public.features GROUP BY layer ORDER BY layer"
_PROFILES = "SELECT DISTINCT name FROM public.features WHERE kind = 'profile' AND name IS NOT NULL ORDER BY name"
_FEATURES = """
    SELECT name, kind, ST_AsGeoJSON(ST_Multi(CASE WHEN kind = 'region' THEN geom
                                                  ELSE ST_Segmentize(geom::geography, 50000)::geometry END), 5)::json
           -> 'coordinates' AS parts
    FROM public.features WHERE layer = %s ORDER BY feature_id
"""
_STATIONS = """
    SELECT concat_ws('.', network, station) AS name, latitude, longitude FROM public.stations WHERE geom IS NOT NULL
"""
_GRID = "SELECT unit, west, east, south, north, column_count, row_count FROM public.grids WHERE name = %s"
_SAMPLES = """
    SELECT array_agg(public.grid_value(%s, ST_Point(x, y)) ORDER BY y, x)
    FROM unnest(%s::float8[]) x, unnest(%s::float8[]) y
"""
_NAME = Parameter("name", "string", "The name of the layer or grid.", is_required=True)
_SHOWN_NODES = 700  # along a side
# A box of more nodes than this is sampled in the database, which costs the same however fine the grid is.
_MOST_NODES_READ = 4_000_000
_SAMPLED_NODES = 240


def choices(asked: Asked) -> Reply:
    read_parameters((), asked.query)
    connection = asked.connection
    return json_reply(
        name=database_name(connection),
        runs=read(connection, _RUNS),
        layers=read(connection, _LAYERS),
        profiles=read(connection, _PROFILES).column("name"),
        grids=read(connection, "SELECT name FROM public.grids ORDER BY name").column("name"),
        formats={name: title for name, (title, _) in FORMATS.items()},
    )


def features(asked: Asked) -> Reply:
    """`parts` are the coordinates of a MultiPolygon for a region, and else of a MultiLineString along geodesics."""
    name = read_parameters((_NAME,), asked.query)["name"]
    return json_reply(features=limited_rows(asked, "features", _FEATURES, [name]))


def stations(asked: Asked) -> Reply:
    read_parameters((), asked.query)
    return json_reply(stations=limited_rows(asked, "stations", _STATIONS))


def grid(asked: Asked) -> Reply:
    """Evenly thinned nodes in a box, in rows from the south; none if the grid lies elsewhere."""
    values = read_parameters((_NAME, *BOX), asked.query)
    name, box = values["name"], box_of(values)
    if not (found := asked.connection.execute(_GRID, [name]).fetchone()):
        raise NotFoundError(f"No grid is named {name!r}. `hypobase layers` lists them.")
    if box is None:
        raise InputError("A grid needs west, east, south and north. Give all four.")
    unit, west, east, south, north, column_count, row_count = found
    nodes_per_deg2 = column_count * row_count / ((east - west) * (north - south))
    turn = 360 * round((box[0] + box[1] - west - east) / 720)
    west, east = box[:2] if math.isclose(east - west, 360) else (max(west + turn, box[0]), min(east + turn, box[1]))
    south, north = max(south, box[2]), min(north, box[3])
    if west >= east or south >= north:
        return columns_reply({"name": name, "unit": unit})
    if nodes_per_deg2 * (east - west) * (north - south) > _MOST_NODES_READ:
        longitudes, latitudes = np.linspace(west, east, _SAMPLED_NODES), np.linspace(south, north, _SAMPLED_NODES)
        [(sampled,)] = asked.connection.execute(_SAMPLES, [name, longitudes.tolist(), latitudes.tolist()])
        nodes = np.array(sampled, float)
    else:
        stored = load_grid(asked.connection, name, (west, east, south, north))
        rows, columns = (slice(None, None, math.ceil(count / _SHOWN_NODES)) for count in stored.values.shape)
        longitudes, latitudes, nodes = stored.longitudes[columns], stored.latitudes[rows], stored.values[rows, columns]
    return columns_reply(
        {"name": name, "unit": unit}, nodes={"longitudes": longitudes, "latitudes": latitudes, "values": nodes}
    )
