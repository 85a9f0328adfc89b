"""An archive's station lines. Each may hold a P, an S, an amplitude, a duration and their magnitudes."""

from datetime import datetime, timedelta

from catalog.formats import fields as f
from catalog.formats.fields import KM_PER_DEGREE
from catalog.formats.fortran import ONSETS, POLARITIES, weight, word
from catalog.formats.hypoinverse.columns import Field
from catalog.formats.hypoinverse.summary import magnitude_type, minute
from catalog.formats.records import Amplitude, Arrival, Event, Pick, StationMagnitude

_OVERFLOWS_S = (-9.99, 99.99)
_MEASURES = {0: "pp", 1: "0p"}  # of mm on the record: peak to peak, and zero to peak
_WOOD_ANDERSON = 1


class Readings:
    """One event's. A line is added whole, or raises ValueError."""

    def __init__(self, at: dict[str, Field]) -> None:
        self._at = at
        self._picks: list[Pick] = []
        self._arrivals: list[Arrival] = []
        self._amplitudes: list[Amplitude] = []
        self._magnitudes: list[StationMagnitude] = []

    def add(self, line: int, text: str, origin_time: datetime | None) -> bool:
        """False if the line holds no reading."""
        at = self._at
        start = minute(at["date"].text(text))
        site = Pick(
            line,
            word(at["network"].text(text)),
            f.code((at["station"].text(text) + at["fifth letter"].text(text)).strip(), "station"),
            None,
            start,
            location=at["location"].text(text).strip(" -") or None,
            channel=word(at["channel"].text(text)) or word(at["component"].text(text)),
        )
        timed = [found for wave in "PS" if (found := self._timed(site, text, wave, origin_time))]
        measured = [pair for kind in ("amplitude", "duration") if (pair := self._measured(site, text, kind))]
        first = len(self._picks) if timed else None
        for pick, arrival in timed:
            self._arrivals.append(Arrival(len(self._picks), *arrival[1:]))
            self._picks.append(pick)
        for amplitude, magnitude in measured:
            if magnitude:
                self._magnitudes.append(magnitude._replace(amplitude=len(self._amplitudes) if amplitude else None))
            if amplitude:
                self._amplitudes.append(amplitude._replace(pick=first))
        return bool(timed or measured)

    def joined_to(self, event: Event) -> Event:
        origins = [each._replace(arrivals=self._arrivals) for each in event.origins]
        by_type = {each.magnitude_type: place for place, each in reversed(list(enumerate(event.magnitudes)))}
        magnitudes = [
            each._replace(origin=0 if origins else None, network_magnitude=by_type.get(each.magnitude_type))
            for each in self._magnitudes
        ]
        return event._replace(
            origins=origins, picks=self._picks, amplitudes=self._amplitudes, station_magnitudes=magnitudes
        )

    def _timed(self, site: Pick, text: str, wave: str, origin_time: datetime | None) -> tuple[Pick, Arrival] | None:
        at = self._at
        onset, letter, motion, code = tuple(at[f"{wave} remark"].text(text))
        seconds = at[f"{wave} seconds"].number(text, -999, 9999)
        if seconds is None:
            return None
        # A P needs a remark. An absent S is 0, or 60 where the line's minute was moved back.
        if onset == letter == " " and (wave == "P" or seconds % 60 == 0):
            return None
        share, time = weight(code), site.time + timedelta(0, seconds)
        # This stands in on a line that is there for its other fields.
        if share == 0 and onset == " " and (seconds in (0, 99.99) or time == origin_time):
            return None
        is_named = onset == wave and letter in "gnb*"
        pick = Pick(
            site.line, site.network, site.station, onset + letter if is_named else wave, time,
            share, site.location, site.channel, None, ONSETS.get(onset), POLARITIES.get(motion),
        )  # fmt: skip
        residual_s, used = at[f"{wave} residual"].number(text), at[f"{wave} weight"].number(text, 0)
        distance_km, angle_deg = at["distance"].number(text, 0), at["emergence angle"].number(text)
        azimuth_deg = at["azimuth"].number(text, 0, 360)
        if not (distance_km or angle_deg or azimuth_deg):  # not located yet, or the station was unknown
            return pick, Arrival(0, None, residual_s or None, used or None)
        distance_deg = None if distance_km in (None, 999.9) else (distance_km or 0) / KM_PER_DEGREE
        residual_s = None if residual_s in _OVERFLOWS_S else residual_s
        return pick, Arrival(0, None, residual_s, used, distance_deg, azimuth_deg, angle_deg)

    def _measured(self, site: Pick, text: str, kind: str) -> tuple[Amplitude | None, StationMagnitude | None] | None:
        at = self._at
        size, value = at[kind].number(text), at[f"{kind} magnitude"].number(text, -9, 10)
        if not size and not value:
            return None
        amplitude = magnitude = None
        if size:
            name, unit, period_s = "END", "s", None
            if kind == "amplitude":
                measure = _MEASURES.get(int(at["amplitude units"].number(text) or 0))
                instrument = at["amplitude type"].number(text) or 0
                name = ("AWA" if instrument == _WOOD_ANDERSON else "A") + (measure or "")
                unit, size = ("m", size / 1000) if measure and instrument not in (2, 3) else ("other", size)
                period_s = at["period"].number(text, 0) or None
            amplitude = Amplitude(
                site.line, site.network, site.station, size, unit, name, period_s, None, site.location, site.channel
            )
        if value:
            label = magnitude_type(at[f"{kind} label"].text(text), kind)
            magnitude = StationMagnitude(
                site.line, site.network, site.station, value, label, site.location, site.channel
            )
        return amplitude, magnitude
