"""When each phase reaches a station, how long its window may be, and what else is in it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from analysis.attenuation.spectra.isolation import depth_phases_s, is_near_critical
from analysis.attenuation.spectra.results import Arrival
from analysis.rays.phases import Earth
from analysis.rays.routes import PHASES, trace_routes

_VP_VS = math.sqrt(3)
_SHORTEST_WINDOW_S = 0.5
_CLEARANCE = 0.9  # of S - P that half a window may take, since the onsets are uncertain
_SAME_RAY_S = 1e-6
# A bulletin's names, less the wave's letter, and ours.
_BRANCHES = {"": "", "1": "", "g": "g", "b": "2", "*": "2", "n": "n"}
# The refractions, and the depth from which a bulletin's Pb or Pn is rather the direct wave from under that interface.
_REFRACTED_ABOVE_KM = {"2": 20.0, "n": 50.0}


class Site(NamedTuple):
    """A station as an event sees it. `picks_s` are travel times by the bulletin's phase names, best first."""

    distance_km: float | None
    depth_km: float
    picks_s: Sequence[tuple[str, float]]


def arrivals_at(site: Site, source_depth_km: float | None, earth: Earth | None, window_s: float) -> list[Arrival]:
    """The first P and S, whether they can be measured or not, and each later phase that is picked or predicted."""
    picks_s = _named(site.picks_s)
    found, echoes = [], []
    if earth and site.distance_km is not None and source_depth_km is not None:
        traced = _traced(earth, site.distance_km, source_depth_km, site.depth_km)
        if "P" in traced and "S" in traced:
            found = _predicted(traced, picks_s)
            delays_s = {each.phase: (each.time_s or 0) - (traced[each.phase].time_s or 0) for each in found}
            timed = depth_phases_s((traced[name] for name in delays_s), earth, site.distance_km, source_depth_km)
            echoes = [(parent, name, time_s + delays_s[parent]) for parent, name, time_s in timed]
            found = [
                replace(each, reason="it is near its critical distance")
                if is_near_critical(traced[each.phase], earth, source_depth_km)
                else each
                for each in found
            ]
    found = found or [each for wave in "PS" for each in _picked(wave, picks_s, site, source_depth_km)]
    return [_windowed(_marked(each, found), found, echoes, window_s) for each in found]


def onset_s(arrivals: Sequence[Arrival], wave: str) -> float | None:
    """The first arrival of a wave. If it has no time, what the other wave's suggests."""
    first_s = {each.wave: each.time_s for each in arrivals if each.is_first}
    own_s, other_s = first_s[wave], first_s["S" if wave == "P" else "P"]
    if own_s is not None or other_s is None:
        return own_s
    return other_s / _VP_VS if wave == "P" else other_s * _VP_VS


def _named(picks_s: Sequence[tuple[str, float]]) -> dict[str, float]:
    named: dict[str, float] = {}
    for name, time_s in picks_s:
        branch = _BRANCHES.get(name[1:].lower())
        ours = name if branch is None else name[:1].upper() + branch
        if ours in PHASES:
            named.setdefault(ours, time_s)
    return named


def _first_pick(wave: str, picks_s: Mapping[str, float]) -> str | None:
    """Of two at one time, the one whose name says more."""
    names = [wave + branch for branch in ("n", "2", "g", "") if wave + branch in picks_s]
    return min(names, key=lambda name: picks_s[name], default=None)


def _picked(wave: str, picks_s: Mapping[str, float], site: Site, source_depth_km: float | None) -> list[Arrival]:
    if (first := _first_pick(wave, picks_s)) is None:
        return [Arrival(phase=wave, reason="it has no pick; --model predicts its time")]
    later = [name for name in picks_s if name[0] == wave != name and picks_s[name] > picks_s[first]]
    found: dict[str, Arrival] = {}
    for name in (first, *later):
        is_under = (source_depth_km or 0) > _REFRACTED_ABOVE_KM.get(name[1:], math.inf)
        phase = wave if is_under else name
        arrival = Arrival(
            phase=phase,
            time_s=picks_s[name],
            is_picked=True,
            is_first=name == first,
            is_refracted=phase[1:] in _REFRACTED_ABOVE_KM,
        )
        if site.distance_km is not None and source_depth_km is not None and phase[1:] in ("", "g"):
            down_km = site.depth_km - source_depth_km
            takeoff_deg = math.degrees(math.atan2(site.distance_km, down_km))
            arrival = replace(arrival, length_km=math.hypot(site.distance_km, down_km), takeoff_deg=takeoff_deg)
        found.setdefault(phase, arrival)
    return list(found.values())


def _traced(earth: Earth, distance_km: float, source_depth_km: float, receiver_depth_km: float) -> dict[str, Arrival]:
    """Only P2 and Pn count as head waves: a model's other steps mostly stand for a gradient, in which rays turn."""
    is_in_mantle = earth.has_mantle and source_depth_km >= earth.tops_km[earth.moho]
    names = ("P", "S") if is_in_mantle else PHASES
    routes = trace_routes(earth, names, distance_km, source_depth_km, receiver_depth_km)
    return {
        name: Arrival(
            phase=name,
            time_s=float(routes.time_s[place]),
            is_picked=False,
            is_refracted=bool(routes.is_refracted[place]) and name[1:] in _REFRACTED_ABOVE_KM,
            length_km=float(routes.length_km[place]),
            takeoff_deg=float(routes.takeoff_deg[place]),
        )
        for place, name in enumerate(names)
        if np.isfinite(routes.time_s[place])
    }


def _predicted(traced: Mapping[str, Arrival], picks_s: Mapping[str, float]) -> list[Arrival]:
    """Each distinct ray once. A phase that is not picked is as late as the wave's first pick, or else as P's."""
    model_s = {name: each.time_s or 0.0 for name, each in traced.items()}
    found, delay_s = [], 0.0
    for wave in "PS":
        rays: dict[str, str] = {}  # each name, and the one under which its ray is kept
        for name in (*(name for name in traced if name[0] == wave and name != wave), wave):
            rays[name] = next(
                (kept for kept in rays.values() if abs(model_s[kept] - model_s[name]) < _SAME_RAY_S), name
            )
        picked_s = {rays[name]: picks_s[name] for name in reversed(rays) if name in picks_s}
        if name_of_first := _first_pick(wave, picks_s):
            # Where the model has no such ray, the pick is still that of the first arrival.
            ray = rays.get(name_of_first, rays[wave])
            if name_of_first == wave:
                # Bulletins call the first that they see P, which is Pg where Pn is lost in the noise.
                ray = min(
                    (rays[name] for name in (wave, wave + "g") if name in rays),
                    key=lambda name: abs(model_s[name] + delay_s - picks_s[wave]),
                )
                picked_s = {rays[name]: picks_s[name] for name in rays if name in picks_s and name != wave}
            delay_s = picked_s.setdefault(ray, picks_s[name_of_first]) - model_s[ray]
        found += [
            replace(
                traced[name],
                time_s=picked_s.get(name, model_s[name] + delay_s),
                is_picked=name in picked_s,
                is_first=name == rays[wave],
            )
            for name in dict.fromkeys(rays.values())
        ]
        delay_s *= model_s["S"] / model_s["P"] if model_s["P"] else 1
    return found


def _marked(arrival: Arrival, everything: Sequence[Arrival]) -> Arrival:
    """Head waves are weak, so the direct wave dominates its window even where one of them is a little earlier."""
    strong = [each for each in everything if each.wave == arrival.wave and not each.is_refracted]
    is_earliest = min(strong, key=lambda each: each.time_s or 0, default=None) is arrival
    return replace(arrival, is_direct=is_earliest and arrival.phase[1:2] not in ("i", "m"))


def _windowed(
    arrival: Arrival, everything: Sequence[Arrival], echoes: Sequence[tuple[str, str, float]], window_s: float
) -> Arrival:
    time_s, p_s, s_s = arrival.time_s, onset_s(everything, "P"), onset_s(everything, "S")
    if time_s is None or p_s is None or s_s is None:
        return arrival
    if time_s <= 0:
        return replace(arrival, reason="it is not after the origin time")
    window_s = min(window_s, 2 * _CLEARANCE * (s_s - p_s))
    if window_s < _SHORTEST_WINDOW_S:
        return replace(arrival, reason="S follows P too closely for a window, or precedes it")
    arrival = replace(arrival, window_s=window_s)
    if arrival.is_direct:
        return arrival
    if arrival.wave == "P" and time_s > s_s:
        return replace(arrival, reason="it does not stand alone: it comes after S")
    timed = [*((each.phase, each.phase, each.time_s) for each in everything if each.time_s is not None), *echoes]
    weak = {each.phase for each in everything if each.is_refracted}
    others_s = []
    for parent, name, other_s in sorted(timed, key=lambda each: abs(each[2] - time_s)):
        # A phase's own echoes share its path: they ripple its spectrum, but hardly tilt it.
        if parent == arrival.phase or abs(other_s - time_s) >= window_s / 2:
            continue
        if arrival.is_refracted and parent not in weak:  # even at the taper's edge, its high frequencies win
            return replace(arrival, reason=f"it does not stand alone: {name} is in its window")
        if arrival.is_refracted or parent not in weak:
            others_s.append((name, other_s))
    return replace(arrival, others_s=tuple(others_s))
