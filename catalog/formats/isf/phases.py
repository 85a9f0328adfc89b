"""An event's phase lines, as picks, arrivals, amplitudes and station magnitudes."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from catalog.formats import fields as f
from catalog.formats import idc
from catalog.formats.isf import columns
from catalog.formats.isf.columns import Extension, number, size, word
from catalog.formats.records import Amplitude, Arrival, Pick, Station, StationMagnitude

_ONSETS = {"i": "impulsive", "e": "emergent", "q": "questionable"}
_POLARITIES = {"c": "positive", "u": "positive", "+": "positive", "d": "negative", "-": "negative"}
_WEIGHTS = {"T": 1.0, "_": 0.0}  # whether the time defines the origin
_DAY_S = 86_400
_NOTHING = Extension()


@dataclass
class Readings:
    """`information` is the phase information block, by arrival id."""

    information: dict[str, Extension]
    unstored: Counter[str]
    picks: list[Pick] = field(default_factory=list)
    arrivals: dict[int | None, dict[int, Arrival]] = field(default_factory=dict)  # by origin, and then by pick
    amplitudes: list[Amplitude] = field(default_factory=list)
    magnitudes: list[StationMagnitude] = field(default_factory=list)
    stations: list[Station] = field(default_factory=list)
    _places: dict[tuple[str, str, datetime], int] = field(default_factory=dict)

    def add(self, line: int, text: str, extension_at: int, origin: int | None, origin_time: datetime | None) -> None:
        """Stores the whole line, or raises ValueError and stores none of it."""
        station, phase = f.code(text[:6].strip(), "station"), word(text, 19, 28)
        if " " in station:
            raise ValueError(f"station {station!r} is not one code in columns 1 to 5")
        arrival_id = columns.identifier(text, columns.ARRIVAL_ID_AT)
        more = columns.extension(text[extension_at:]) if text[extension_at:].strip() else _NOTHING
        if arrival_id in self.information:
            given = zip(self.information[arrival_id], more, strict=True)
            more = Extension._make(own if other is None else other for other, own in given)
        amplitude_nm, period_s = size(text, 83, 92, "Amp"), size(text, 93, 98, "Per")
        signal_to_noise, magnitude = size(text, 77, 82, "SNR"), number(text, 109, 113, "magnitude", -9, 10)
        if text[112:113] == "." and text[113:114].isdecimal():
            raise ValueError(f"magnitude runs over column 114: {text[103:115].strip()!r}")
        time = pick = amplitude = None
        if text[28:40].strip():
            time = _time(columns.seconds_of_day(text[28:40]), more.date, origin_time)
            pick = self._add_pick(_pick(line, text, station, phase, time, more), text, arrival_id, origin)
        elif amplitude_nm is None and magnitude is None:
            raise ValueError("the line has no time, amplitude or magnitude")
        codes, channel = (line, more.network, station), more.amplitude_channel or more.channel
        if amplitude_nm is not None:
            amplitude = len(self.amplitudes)
            kind = phase if pick is None or idc.is_amplitude_phase(phase) else None
            reading = idc.from_nm(amplitude_nm), idc.amplitude_unit(phase), kind, period_s, time
            self.amplitudes.append(
                Amplitude(line, more.network, station, *reading, more.location, channel, signal_to_noise, pick)
            )
        elif signal_to_noise is not None or period_s is not None:
            self.unstored["periods or signal-to-noise ratios with no amplitude"] += 1
        if magnitude is not None:
            self.unstored["marks that a magnitude is only a bound"] += text[108] in "<>"
            self.magnitudes.append(
                StationMagnitude(*codes, magnitude, word(text, 103, 108), more.location, channel, origin, amplitude)
            )
        self.unstored["residuals of azimuth and slowness"] += bool((text[53:58] + text[66:72]).strip())
        if more.place:
            self.stations.append(Station(*codes, *more.place))

    def _add_pick(self, pick: Pick, text: str, arrival_id: str, origin: int | None) -> int:
        """A reading that an earlier block lists under another origin is the same pick."""
        residual_s, distance_deg = number(text, 41, 46, "TRes"), size(text, 6, 12, "Dist")
        azimuth_deg = size(text, 13, 18, "EvAz")
        arrivals = self.arrivals.setdefault(origin, {})
        key = arrival_id, pick.station, pick.time
        place = self._places.get(key)
        if place is None or place in arrivals or not arrival_id:
            place = self._places[key] = len(self.picks)
            self.picks.append(pick)
        phase = None if pick.phase == self.picks[place].phase else pick.phase
        arrivals[place] = Arrival(place, phase, residual_s, _WEIGHTS.get(text[73:74]), distance_deg, azimuth_deg)
        return place


def _pick(line: int, text: str, station: str, phase: str | None, time: datetime, more: Extension) -> Pick:
    mode, polarity, onset = (text[column : column + 1].lower() for column in (99, 100, 101))
    return Pick(
        line,
        more.network,
        station,
        phase,
        time,
        more.weight,
        more.location,
        more.channel,
        more.time_error_s,
        _ONSETS.get(onset, onset.strip(" _") or None),
        _POLARITIES.get(polarity),
        columns.MODES.get(mode),
        size(text, 47, 52, "Azim"),
        size(text, 59, 65, "Slow"),
        more.agency,
    )


def _time(seconds: float, date: datetime | None, origin_time: datetime | None) -> datetime:
    """A phase line has no date: it is of the day that brings it nearest to the origin."""
    if date is None:
        if origin_time is None:
            raise ValueError("the event has no origin to give the phase its date")
        date = origin_time.replace(hour=0, minute=0, second=0, microsecond=0)
        seconds += _DAY_S * round(((origin_time - date).total_seconds() - seconds) / _DAY_S)
    return date + timedelta(seconds=seconds)
