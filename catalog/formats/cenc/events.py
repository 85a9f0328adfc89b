"""One event's lines of a CENC report, put together."""

import math
from collections import Counter
from dataclasses import dataclass, field
from datetime import tzinfo

from catalog.formats import idc
from catalog.formats.cenc import columns
from catalog.formats.cenc.columns import EventLine, Reading
from catalog.formats.fields import KM_PER_DEGREE
from catalog.formats.records import Amplitude, Arrival, Event, Magnitude, Pick, StationMagnitude
from catalog.formats.tables.zones import in_utc

AGENCY = "CENC"

_EVENT_TYPES = {"eq": "earthquake", "ep": "explosion", "sp": "explosion", "ss": "collapse"}
_DISPLACEMENT_RECORDS = ("D", "SD")
_SLOWEST_KM_S = 2.5
_LEAST_S_PER_DEGREE = 5.0


@dataclass
class Tally:
    """What is noted over a whole file."""

    unstored: Counter[str] = field(default_factory=Counter)
    amplitudes_without_unit: int = 0
    ml_differences: list[float] = field(default_factory=list)  # reported ML less the ML of the stored amplitude


class Report:
    """The lines of one event. A method that raises ValueError has stored nothing of its line."""

    def __init__(self, head: EventLine, zone: tzinfo, tally: Tally) -> None:
        assert head.origin.time is not None
        self.head = head
        self._zone, self._tally = zone, tally
        self._origin = head.origin._replace(time=in_utc(head.origin.time, zone))
        self._outside_id: str | None = None
        self._magnitudes = list(head.magnitudes)
        self._readings: list[Reading] = []

    def add_details(self, line: int, text: str) -> None:
        self._outside_id, self._origin, unified = columns.details(line, text, self._origin)
        self._magnitudes += unified

    def add_magnitude(self, line: int, scale: str | None, size: float | None, station_count: int | None = None) -> None:
        """It may restate a magnitude of the event line, with its scale or its number of stations."""
        for index, known in enumerate(self._magnitudes):
            if (known.magnitude_type, known.magnitude) in ((scale, size), (None, size)) or (
                known.magnitude_type == scale and size is None
            ):
                self._magnitudes[index] = known._replace(magnitude_type=scale, station_count=station_count)
                return
        if size is not None:
            self._magnitudes.append(Magnitude(line, size, scale, station_count=station_count, origin=0))

    def add_reading(self, reading: Reading) -> None:
        if not _is_onset(reading) and reading.amplitude is None:
            raise ValueError("the line has neither an onset time nor an amplitude in the report's fixed columns")
        self._readings.append(reading._replace(time=reading.time and in_utc(reading.time, self._zone)))

    def event(self) -> Event:
        # The plain layout gives a station's distance and azimuth only on its first line.
        distances = {each[1:3]: each.distance for each in reversed(self._readings) if each.distance is not None}
        azimuths = {each[1:3]: each.azimuth_deg for each in reversed(self._readings) if each.azimuth_deg is not None}
        km_per_unit = KM_PER_DEGREE if self._has_distances_in_degrees() else 1.0
        magnitudes = self._named_magnitudes()
        scales = {each.magnitude_type: index for index, each in reversed(list(enumerate(magnitudes)))}
        picks: list[Pick] = []
        arrivals: list[Arrival] = []
        amplitudes: list[Amplitude] = []
        station_magnitudes: dict[object, StationMagnitude] = {}
        for reading in self._readings:
            distance = distances.get(reading[1:3]) if reading.distance is None else reading.distance
            distance_km = None if distance is None else distance * km_per_unit
            pick = None
            if _is_onset(reading):
                pick = len(picks)
                picks.append(_pick(reading))
                distance_deg = None if distance_km is None else round(distance_km / KM_PER_DEGREE, 6)
                azimuth_deg = azimuths.get(reading[1:3]) if reading.azimuth_deg is None else reading.azimuth_deg
                arrivals.append(Arrival(pick, None, reading.residual, reading.weight, distance_deg, azimuth_deg))
            elif reading.residual is not None:
                self._tally.unstored["residuals on amplitude lines"] += 1
            amplitude = self._amplitude(reading, pick, distance_km)
            amplitudes += [amplitude] if amplitude else []
            if reading.magnitude is not None:
                # The CSF layout repeats a station's magnitude on the line of each component.
                size = StationMagnitude(*reading[:3], reading.magnitude, reading.magnitude_type, origin=0)
                station_magnitudes.setdefault(
                    size[1:],
                    size._replace(
                        amplitude=len(amplitudes) - 1 if amplitude else None,
                        network_magnitude=scales.get(reading.magnitude_type),
                    ),
                )
        code = self.head.type_code
        return Event(
            self._origin.line,
            self._outside_id,
            [self._origin._replace(arrivals=arrivals)],
            magnitudes,
            picks,
            amplitudes=amplitudes,
            station_magnitudes=list(station_magnitudes.values()),
            agency=AGENCY,
            event_type=_EVENT_TYPES.get(code or "", code),
            description=self.head.place_name,
            comment="suspected explosion" if code == "sp" else None,
        )

    def _named_magnitudes(self) -> list[Magnitude]:
        """The plain layout does not name its first magnitude. It is ML, unless the stations give other scales only."""
        scales = {each.magnitude_type for each in self._readings if each.magnitude is not None}
        if self.head.has_unnamed_ml and not self._magnitudes[0].magnitude_type and ("ML" in scales or not scales):
            return [self._magnitudes[0]._replace(magnitude_type="ML"), *self._magnitudes[1:]]
        return self._magnitudes

    def _has_distances_in_degrees(self) -> bool:
        """Provincial networks give km and the national network gives degrees, which the travel times tell apart."""
        assert self._origin.time is not None
        first_arrivals: dict[object, tuple[float, float]] = {}
        for each in self._readings:
            if each.time is not None and each.distance is not None:
                arrival = (each.time - self._origin.time).total_seconds(), each.distance
                first_arrivals[each[1:3]] = min(arrival, first_arrivals.get(each[1:3], arrival))
        depth_km = self._origin.depth_km or 0
        votes = [
            distance <= 180
            and travel_time_s > max(_LEAST_S_PER_DEGREE * distance, 10 + math.hypot(distance, depth_km) / _SLOWEST_KM_S)
            for travel_time_s, distance in first_arrivals.values()
        ]
        return sum(votes) > len(votes) / 2

    def _amplitude(self, reading: Reading, pick: int | None, distance_km: float | None) -> Amplitude | None:
        if not reading.amplitude:
            self._tally.unstored["amplitudes that are printed as 0"] += reading.amplitude == 0
            return None
        size, unit = reading.amplitude, None
        if reading.record_type in _DISPLACEMENT_RECORDS:
            size_nm = size * (1000 if self.head.is_csf else 1)
            size, unit = idc.from_nm(size_nm), "m"
            if reading.magnitude_type == "ML" and reading.magnitude is not None and distance_km:
                self._tally.ml_differences.append(reading.magnitude - _standard_ml(size_nm, distance_km))
        else:
            self._tally.amplitudes_without_unit += 1
        kind = reading.phase if pick is None else None
        return Amplitude(
            *reading[:3], size, unit, kind, reading.period_s, reading.time, channel=reading.channel, pick=pick
        )


def _is_onset(reading: Reading) -> bool:
    return reading.time is not None and not columns.PEAK.fullmatch(reading.phase)


def _pick(reading: Reading) -> Pick:
    assert reading.time is not None
    return Pick(
        *reading[:3],
        reading.phase,
        reading.time,
        channel=reading.channel,
        onset=reading.onset,
        polarity=reading.polarity,
    )


def _standard_ml(amplitude_nm: float, distance_km: float) -> float:
    """IASPEI's formula. It serves only to check the unit of the amplitudes."""
    return math.log10(amplitude_nm) + 1.11 * math.log10(distance_km) + 0.00189 * distance_km - 2.09
