"""Starting points for each event from a grid around the station that it reached first."""

import numpy as np
from numba import njit

from analysis.arrays import Floats, Integers
from analysis.location.paths import Paths, moved
from analysis.rays.geodesy import Sites, distance_azimuth
from analysis.threads import in_parts

_AZIMUTHS = 12
_FIRST_RING_KM, _RING_RATIO = 1.5, 1.45
_TABLE_STEPS = 400  # in the root of the distance, so that they are finest near the source


def central_stations(paths: Paths, time_s: Floats, event_count: int) -> Integers:
    """Of the stations with each event's three earliest picks, the one nearest the others: one pick may be wrong."""
    order = np.lexsort((time_s, paths.event))
    firsts = np.searchsorted(paths.event[order], np.arange(event_count + 1))
    three = paths.station[order][np.minimum(firsts[:-1, None] + np.arange(3), firsts[1:, None] - 1)]
    places_km = Sites.at(paths.stations.latitude, paths.stations.longitude).position_km.T[three]
    apart_km = np.linalg.norm(places_km[:, :, None] - places_km[:, None], axis=-1).sum(axis=1)
    return np.asarray(three[np.arange(event_count), apart_km.argmin(axis=1)])


def station_offsets_km(paths: Paths, centres: Integers) -> Floats:
    """East and north of each path's station from its event's centre."""
    sites = Sites.at(paths.stations.latitude, paths.stations.longitude)
    distance_km, azimuth = distance_azimuth(sites, sites, centres[paths.event], paths.station)
    return np.column_stack([distance_km * np.sin(azimuth), distance_km * np.cos(azimuth)])


def grid_starts(
    paths: Paths, time_s: Floats, weight: Floats, centres: Integers, depths_km: Floats, reach_km: float
) -> Floats:
    """For each depth and event, the node and time with the least sum of weight |residual|. Paths are by event."""
    radii_km = _FIRST_RING_KM * _RING_RATIO ** np.arange(
        np.log(max(reach_km, 5) / _FIRST_RING_KM) / np.log(_RING_RATIO) + 1
    )
    # Each ring is turned half a step from the last.
    angles = 2 * np.pi / _AZIMUTHS * (np.arange(_AZIMUTHS) + np.arange(len(radii_km))[:, None] / 2)
    nodes_km = (radii_km[:, None, None] * np.stack([np.sin(angles), np.cos(angles)], axis=-1)).reshape(-1, 2)
    offsets_km = station_offsets_km(paths, centres)
    step = np.sqrt(np.hypot(*offsets_km.T).max() + radii_km[-1]) / (_TABLE_STEPS - 2)
    depth, phase, distance = np.indices((len(depths_km), 8, _TABLE_STEPS)).reshape(3, -1)
    table_s = paths.earth.arrivals(
        phase // 4, phase % 4, (step * distance) ** 2, depths_km[depth], np.zeros(len(depth))
    ).time_s.reshape(len(depths_km), 8, -1)

    firsts = np.searchsorted(paths.event, np.arange(len(centres) + 1))
    best = np.zeros((len(centres), len(depths_km), 4))
    readings = (offsets_km, paths.wave * 4 + paths.branch, time_s, weight)
    in_parts(
        lambda part: _search(firsts[part.start : part.stop + 1], *readings, nodes_km, table_s, step, best[part]),
        len(centres),
        least=50,
    )
    at_centres = np.zeros((len(centres), 4))
    at_centres[:, 0], at_centres[:, 1] = paths.stations.latitude[centres], paths.stations.longitude[centres]
    best[:, :, 2] = depths_km
    return np.array([moved(at_centres, shifts) for shifts in best.transpose(1, 0, 2)])


@njit(cache=True, nogil=True)
def _search(
    firsts: Integers,
    offsets: Floats,
    phase: Integers,
    time: Floats,
    weight: Floats,
    nodes: Floats,
    table: Floats,
    step: float,
    best: Floats,
) -> None:
    for event in range(len(best)):
        first, count = firsts[event], firsts[event + 1] - firsts[event]
        places, origins, order = np.empty(count), np.empty(count), np.arange(count)
        least = np.full(len(table), np.inf)
        half = weight[first : first + count].sum() / 2
        for node in range(len(nodes)):
            for i in range(count):
                east, north = offsets[first + i, 0] - nodes[node, 0], offsets[first + i, 1] - nodes[node, 1]
                places[i] = np.sqrt(np.sqrt(east**2 + north**2)) / step
            for depth in range(len(table)):
                for i in range(count):
                    below = int(places[i])
                    near, far = table[depth, phase[first + i], below], table[depth, phase[first + i], below + 1]
                    origins[i] = time[first + i] - near - (far - near) * (places[i] - below)
                # The weighted median. The last node's order is nearly right, so insertion sorts quickly.
                for i in range(1, count):
                    held, j = order[i], i
                    while j and origins[order[j - 1]] > origins[held]:
                        order[j] = order[j - 1]
                        j -= 1
                    order[j] = held
                passed = origin = misfit = 0.0
                for i in order:
                    passed, origin = passed + weight[first + i], origins[i]
                    if passed >= half:
                        break
                for i in range(count):
                    misfit += weight[first + i] * abs(origins[i] - origin)
                if misfit < least[depth]:
                    least[depth] = misfit
                    best[event, depth, 0], best[event, depth, 1] = nodes[node, 0], nodes[node, 1]
                    best[event, depth, 3] = origin
