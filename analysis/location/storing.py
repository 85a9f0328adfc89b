"""Write single-event locations to the catalog."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import Any

import numpy as np

from analysis.arrays import Flags
from analysis.location.single import Located
from analysis.location.uncertainty import error_columns, gaps_deg, station_counts
from analysis.readings.data import PHASE_NAMES, Picks
from analysis.readings.places import Start, Station
from catalog.formats.fields import KM_PER_DEGREE
from catalog.provenance.runs import Run

METHOD = "single-event"


def store_origins(
    run: Run,
    starts: Sequence[Start],
    picks: Picks,
    located: Located,
    is_kept: Flags,
    model: str,
    doubts: Mapping[int, str],
) -> list[tuple[int, int]]:
    """The kept events' origins with their arrivals. Returns each event_id with its origin_id."""
    count, used = len(starts), located.is_used
    event, distance_deg = picks.event[used], located.rays.distance_km / KM_PER_DEGREE
    azimuth_deg = np.degrees(located.rays.azimuth) % 360
    nearest_deg, farthest_deg = np.full(count, np.inf), np.zeros(count)
    np.minimum.at(nearest_deg, event, distance_deg[used])
    np.maximum.at(farthest_deg, event, distance_deg[used])
    weight = located.weight[used]
    squares_s2 = np.bincount(event, weight * located.residual_s[used] ** 2, count)
    origin_ids = np.zeros(count, np.int64)
    origin_ids[is_kept] = run.writer.reserve_ids("origins", int(is_kept.sum()))
    arrays = {
        "origin_id": origin_ids,
        "event_id": np.array([start.event_id for start in starts]),
        **dict(zip(("latitude", "longitude", "depth_km"), located.hypocentres.T, strict=False)),
        "rms_s": np.sqrt(squares_s2 / np.maximum(np.bincount(event, weight, count), 1e-12)),
        "gap_deg": gaps_deg(event, azimuth_deg[used], count),
        "phase_count": np.bincount(event, minlength=count),
        "station_count": station_counts(event, picks.station[used], count),
        "nearest_station_deg": nearest_deg,
        "farthest_station_deg": farthest_deg,
        "depth_type": np.where(
            np.isnan(located.covariance[:, 2, 2]),
            "operator assigned",
            np.where(located.is_held, "other", "from location"),
        ),
    }
    columns: dict[str, Sequence[Any]] = {name: values[is_kept].tolist() for name, values in arrays.items()}
    kept = np.flatnonzero(is_kept).tolist()
    columns["time"] = [starts[place].time + timedelta(seconds=located.hypocentres[place, 3]) for place in kept]
    columns["comment"] = [f"Doubtful: {doubts[place]}" if place in doubts else None for place in kept]
    for name, text in (("method", METHOD), ("kind", "hypocentre"), ("earth_model", model)):
        columns[name] = [text] * len(kept)
    run.writer.copy_columns("origins", columns | error_columns(located.covariance[is_kept]))

    by_pick = {
        "origin_id": origin_ids[picks.event],
        "pick_id": picks.pick_id,
        "phase": np.array(PHASE_NAMES)[picks.wave, located.branch],
        "residual_s": located.residual_s,
        "weight": located.weight * used,
        "distance_deg": distance_deg,
        "azimuth_deg": azimuth_deg,
        "takeoff_deg": located.rays.takeoff_deg,
    }
    run.writer.copy_columns(
        "arrivals", {name: values[is_kept[picks.event]].tolist() for name, values in by_pick.items()}
    )
    return list(zip(columns["event_id"], columns["origin_id"], strict=True))


def store_terms(run: Run, stations: Sequence[Station], picks: Picks, located: Located) -> None:
    having = np.flatnonzero(located.has_term)
    phases = np.column_stack([picks.station, picks.wave, located.branch])[having]
    distinct, first, counts = np.unique(phases, axis=0, return_index=True, return_counts=True)
    rows = zip(distinct.tolist(), located.term_s[having[first]].tolist(), counts.tolist(), strict=True)
    run.writer.copy(
        "station_terms",
        "station_id phase term_s pick_count",
        [(stations[place].station_id, PHASE_NAMES[wave][branch], *rest) for (place, wave, branch), *rest in rows],
    )
