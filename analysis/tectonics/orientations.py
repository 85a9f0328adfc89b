"""The dips of thrusts, and the azimuths of P and T axes."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from analysis.arrays import Floats
from analysis.rays.geodesy import Sites, distance_azimuth, mean_position, offsets_km, wrapped
from analysis.settings import require
from analysis.tectonics import loading
from analysis.tectonics.axial import AxialMean, axial_mean
from analysis.tectonics.results import Azimuths, Dips, Findings
from catalog.api import Catalog
from catalog.errors import AnalysisError
from catalog.queries.selection import EVERY_EVENT, Selection

_EARTH_RADIUS_KM = 6371.0
_DIP_COLUMNS = (
    "depths_km",
    "events",
    "backthrusts",
    *(f"{angle}_{figure}_deg" for angle in ("dip", "slip_plunge") for figure in ("mean", "median", "deviation")),
    "within_detachment",
)


def nodal_dips(
    catalog: Catalog,
    selection: Selection = EVERY_EVENT,
    *,
    centre: tuple[float, float] | None = None,
    depths_km: Sequence[float] = (),
    detachment_dip_deg: float | None = None,
) -> Findings:
    """The dip and the slip vector's plunge on each thrust's shallower plane, whole and between `depths_km`.

    A backthrust dips away from the `centre` of the arc (latitude, longitude), or without one, against the thrusts'
    mean direction of dip. Its dip is negative in `events`; the statistics take dips without their sign.
    """
    require(all(map(math.isfinite, depths_km)) and all(np.diff(depths_km) > 0), "the depths must rise")
    require(detachment_dip_deg is None or 0 <= detachment_dip_deg <= 90, "the detachment dips 0 to 90 degrees")
    require(
        centre is None or (abs(centre[0]) <= 90 and abs(centre[1]) <= 360), "the centre is a latitude, then a longitude"
    )
    found = loading.placed(loading.of_type(catalog.connection(), selection, "thrust"))
    if found.empty:
        raise AnalysisError("No selected thrust has an epicentre. Ingest their hypocentres.")
    events = found[[*loading.PLACE, "magnitude"]].copy()
    strike, dip, rake = np.radians(loading.nodal_planes_deg(found)[:, 0].T)
    downhill = strike + math.pi / 2
    if centre is None:
        inland = np.angle(np.exp(1j * downhill).sum())
    else:
        events["along_km"], inland = _on_arc(centre, found.latitude.to_numpy(), found.longitude.to_numpy())
    events["strike_deg"] = found.shallow_strike_deg
    events["dip_deg"] = np.where(np.cos(downhill - inland) < 0, -1, 1) * found.shallow_dip_deg
    events["rake_deg"] = found.shallow_rake_deg
    events["slip_plunge_deg"] = np.degrees(np.arcsin(np.abs(np.sin(dip) * np.sin(rake))))
    groups = {"all": events}
    for top, bottom in pairwise([-math.inf, *depths_km, math.inf] if len(depths_km) else []):
        name = (
            f"under {bottom:g}"
            if top == -math.inf
            else f"from {top:g}"
            if bottom == math.inf
            else f"{top:g} to {bottom:g}"
        )
        groups[name] = events[events.depth_km.between(top, bottom, inclusive="left")]
    rows = [[name, *_dip_figures(group, detachment_dip_deg)] for name, group in groups.items()]
    return Dips(pd.DataFrame(rows, columns=_DIP_COLUMNS), events, loading.runs_of(found), detachment_dip_deg)


def axis_azimuths(catalog: Catalog, selection: Selection = EVERY_EVENT, *, max_plunge_deg: float = 45.0) -> Findings:
    """Axial statistics of the P and T azimuths, whole and by type of fault.

    Axes that plunge more than `max_plunge_deg` do not count, as the azimuth of a steep axis says little.
    """
    require(0 <= max_plunge_deg <= 90, "the greatest plunge is 0 to 90 degrees")
    found = loading.of_type(catalog.connection(), selection, None)
    rows = []
    for fault_type, group in [("all", found), *found.groupby("fault_type")]:
        for axis in "pt":
            azimuths_deg = group[f"{axis}_azimuth_deg"][group[f"{axis}_plunge_deg"] <= max_plunge_deg].to_numpy()
            if len(azimuths_deg):
                rows.append([fault_type, axis.upper(), len(azimuths_deg), *axial_mean(azimuths_deg)])
    if not rows:
        raise AnalysisError(f"Every P and T axis plunges more than {max_plunge_deg:g} degrees. Raise --max-plunge.")
    events = found[[*loading.PLACE, "fault_type", "p_azimuth_deg", "p_plunge_deg", "t_azimuth_deg", "t_plunge_deg"]]
    summary = pd.DataFrame(rows, columns=["fault_type", "axis", "events", *AxialMean._fields])
    return Azimuths(summary, events, loading.runs_of(found), max_plunge_deg)


def _dip_figures(group: pd.DataFrame, detachment_dip_deg: float | None) -> list[float | None]:
    angles = (group.dip_deg.abs(), group.slip_plunge_deg)
    # Rounding keeps a plane that was given with exactly this dip inside.
    within = None if detachment_dip_deg is None else int(group.dip_deg.round(6).between(0, detachment_dip_deg).sum())
    figures = [figure for of in angles for figure in (of.mean(), of.median(), of.std())]
    return [len(group), int((group.dip_deg < 0).sum()), *figures, within]


def _on_arc(centre: tuple[float, float], latitudes: Floats, longitudes: Floats) -> tuple[Floats, Floats]:
    """Distance along the small circle of median radius, and each point's azimuth (radians) to the centre.

    The distance runs from the first point, from left to right as seen from outside the arc.
    """
    east_km, north_km = offsets_km(*centre, latitudes, longitudes)
    bearings_deg = np.degrees(np.arctan2(east_km, north_km))
    turns = -np.radians(wrapped(bearings_deg - mean_position(latitudes, bearings_deg)[1]))
    radius_km = _EARTH_RADIUS_KM * math.sin(np.median(np.hypot(east_km, north_km)) / _EARTH_RADIUS_KM)
    each = np.arange(len(turns))
    _, inland = distance_azimuth(Sites.at(latitudes, longitudes), Sites.at(*centre), each, 0 * each)
    return radius_km * (turns - turns.min()), inland
