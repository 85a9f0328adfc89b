"""An event's picks, amplitudes and station magnitudes as the lines of one phase block."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

from catalog.formats import idc
from catalog.formats.isf.cells import KEYWORD, IsfCells, clock
from catalog.formats.records import Amplitude, Arrival, Event, Origin, Pick, StationMagnitude

HEADING = (
    "Sta     Dist  EvAz Phase        Time      TRes  Azim AzRes   Slow   SRes Def   SNR       Amp   Per Qual "
    "Magnitude    ArrID"
)

_STATION = re.compile(r"[A-Z0-9][\w.+*-]{0,4}", re.ASCII | re.IGNORECASE)
# Programs name an amplitude after its magnitude, or after Wood-Anderson, when it is on their own scale.
_NOT_GROUND_MOTION = re.compile(r"(?!MLR$|MAX$)(M|A?WA)", re.IGNORECASE)
_LONGEST_DELAY = timedelta(hours=6)  # a line has no date, and ObsPy finds none beyond this
_MODES = {"automatic": "a", "manual": "m"}
_POLARITIES = {"positive": "c", "negative": "d"}
_ONSETS = {"impulsive": "i", "emergent": "e", "questionable": "q"}


@dataclass
class _Line:
    station: str
    phase: str | None = None
    time: datetime | None = None
    pick: Pick | None = None
    arrival: Arrival | None = None
    amplitude: Amplitude | None = None
    magnitude: StationMagnitude | None = None


def phase_lines(
    event: Event, origin: Origin, magnitude_origins: Collection[int | None], ids: Iterator[int], cells: IsfCells
) -> list[str]:
    """The lines by station, the nearest first. `origin` gives the residuals.

    Station magnitudes are written only if they belong to one of `magnitude_origins`.
    """
    assert origin.time is not None
    of_picks = _pick_lines(event, origin, cells)
    of_amplitudes = _amplitude_lines(event, of_picks, origin.time, cells)
    stations: dict[str, list[_Line]] = defaultdict(list)
    for line in (*of_picks.values(), *(each for each in of_amplitudes.values() if each.pick is None)):
        stations[line.station].append(line)
    for magnitude in event.station_magnitudes:
        if magnitude.origin not in magnitude_origins:
            cells.lost["station magnitudes of other origins"] += 1
        elif _has_code(magnitude.station, "station magnitudes", cells):
            lines = stations[magnitude.station]
            own = of_amplitudes.get(-1 if magnitude.amplitude is None else magnitude.amplitude)
            free = [own] if own and own.station == magnitude.station else [e for e in lines if not e.amplitude]
            if (chosen := next((each for each in free if not each.magnitude), None)) is None:
                lines.append(chosen := _Line(magnitude.station))
            chosen.magnitude = magnitude
    texts = []
    for lines in sorted(stations.values(), key=_remoteness):
        path = next((each.arrival for each in lines if each.arrival), None)
        texts += [_text(each, path, next(ids), cells) for each in lines]
    return texts


def _has_code(station: str, what: str, cells: IsfCells) -> bool:
    fits = _STATION.fullmatch(station) is not None and not KEYWORD.match(station)
    cells.lost[f"{what} whose station code does not fit"] += not fits
    return fits


def _pick_lines(event: Event, origin: Origin, cells: IsfCells) -> dict[int, _Line]:
    assert origin.time is not None
    corrections = dict(event.corrections)
    arrivals = {each.pick: each for each in origin.arrivals}
    # A corrected pick takes the place of the old one, whose residual does not hold for it.
    arrivals |= {new: arrivals[old]._replace(residual_s=None) for old, new in corrections.items() if old in arrivals}
    lines = {}
    for index, pick in enumerate(event.picks):
        if index in corrections:
            cells.lost["picks that a later one replaced"] += 1
        elif abs(pick.time - origin.time) > _LONGEST_DELAY:
            cells.lost["picks more than 6 hours from their origin"] += 1
        elif _has_code(pick.station, "picks", cells):
            arrival = arrivals.get(index)
            lines[index] = _Line(pick.station, (arrival and arrival.phase) or pick.phase, pick.time, pick, arrival)
            cells.lost["picks' network, location and channel codes"] += any((pick.network, pick.location, pick.channel))
            has_weight = pick.weight not in (None, 0, 1) or (arrival is not None and arrival.weight not in (None, 0, 1))
            cells.lost["picks' weights and time errors"] += has_weight or pick.time_error_s is not None
    return lines


def _amplitude_lines(
    event: Event, of_picks: dict[int, _Line], origin_time: datetime, cells: IsfCells
) -> dict[int, _Line]:
    """An amplitude shares the line of its pick, unless its type is a phase name of its own, such as IAML."""
    lines = {}
    for index, amplitude in enumerate(event.amplitudes):
        kind = amplitude.amplitude_type
        line = of_picks.get(-1 if amplitude.pick is None else amplitude.pick)
        is_shared = line and not line.amplitude and line.station == amplitude.station
        if line is None or not is_shared or (idc.is_amplitude_phase(kind) and not idc.is_amplitude_phase(line.phase)):
            # A line with a time is read as an onset, unless its phase is that of a peak.
            time = amplitude.time if idc.is_amplitude_phase(kind) else None
            is_near = time is not None and abs(time - origin_time) <= _LONGEST_DELAY
            line = _Line(amplitude.station, kind or (line.phase if line else None), time if is_near else None)
        if amplitude.unit != idc.amplitude_unit(line.phase) or _NOT_GROUND_MOTION.match(kind or ""):
            cells.lost["amplitudes that are not known as ground displacement"] += 1
        elif not 0 <= amplitude.amplitude * idc.NM_PER_M < 99_999_999:
            cells.lost["amplitudes that do not fit"] += 1
        elif _has_code(amplitude.station, "amplitudes", cells):
            cells.lost["amplitudes' types"] += kind not in (None, line.phase)
            cells.lost["amplitudes' own times"] += amplitude.time not in (None, line.time)
            line.amplitude = amplitude
            lines[index] = line
    return lines


def _remoteness(lines: list[_Line]) -> tuple[float, float]:
    distances = (each.arrival.distance_deg for each in lines if each.arrival and each.arrival.distance_deg is not None)
    return min(distances, default=math.inf), min(
        (each.time.timestamp() for each in lines if each.time), default=math.inf
    )


def _text(line: _Line, path: Arrival | None, arrival_id: int, cells: IsfCells) -> str:
    """`path` is any arrival of the station, for the distance and azimuth of a line that has none of its own."""
    pick, arrival, amplitude, magnitude = line.pick, line.arrival, line.amplitude, line.magnitude
    path = arrival or (None if pick else path)
    weight = (pick and pick.weight) if arrival is None or arrival.weight is None else arrival.weight
    is_defining = arrival is not None and weight != 0 and not idc.is_amplitude_phase(line.phase)
    flags = " __"
    if pick:
        flags = _MODES.get(pick.evaluation_mode or "", " ")
        flags += _POLARITIES.get(pick.polarity or "", "_") + _ONSETS.get(pick.onset or "", "_")
    amplitude_nm = float(f"{amplitude.amplitude * idc.NM_PER_M:.10g}") if amplitude else None
    return " ".join(
        (
            line.station.ljust(5),
            cells.fixed(path.distance_deg if path else None, 6, 2, "distances"),
            cells.fixed(path.azimuth_deg if path else None, 5, 1, "azimuths"),
            cells.code(line.phase, 8, "phase names"),
            clock(line.time, 3) if line.time else " " * 12,
            cells.fixed(arrival.residual_s if arrival else None, 5, 1, "residuals"),
            cells.fixed(pick.back_azimuth_deg if pick else None, 5, 1, "azimuths"),
            " " * 5,
            cells.fixed(pick.slowness_s_deg if pick else None, 6, 1, "slownesses"),
            " " * 6,
            "T__" if is_defining else "___",
            cells.fixed(amplitude.signal_to_noise if amplitude else None, 5, 1, "signal-to-noise ratios"),
            cells.fixed(amplitude_nm, 9, 1, "amplitudes"),
            cells.fixed(amplitude.period_s if amplitude else None, 5, 2, "periods"),
            flags,
            cells.magnitude_type(magnitude.magnitude_type if magnitude else None),
            cells.fixed(magnitude.magnitude if magnitude else None, 4, 1, "magnitudes"),
            f"{arrival_id:8d}",
        )
    )
