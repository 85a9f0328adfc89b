"""Phase lines in both layouts."""

import re
from collections import Counter
from datetime import datetime, timedelta

from catalog.formats import fields as f
from catalog.formats.fields import KM_PER_DEGREE
from catalog.formats.fortran import ONSETS, POLARITIES, real, weight, whole
from catalog.formats.nordic import codes
from catalog.formats.records import Amplitude, Arrival, Pick

_OLD_CLOCK = re.compile(r".{18}[ \d]{3}\d[ \d-]{1,4}\.")
_NEW_CLOCK = re.compile(r".{26}[ \d]{3}\d [ \d-]{1,3}\.")
_OLD_FIELD_ENDS = (28, 33, 40, 45, 51, 56, 60, 63, 68, 70, 75, 79, 80)
_NEW_FIELD_ENDS = (37, 44, 50, 54, 57, 58, 63, 68, 70, 75, 79, 80)


def is_nordic2(text: str, by_default: bool) -> bool:
    """The seconds' point tells. Converted events often keep the help line of the other layout."""
    return bool(_NEW_CLOCK.match(text)) or (by_default and "." not in text[22:29])


def is_timed(text: str) -> bool:
    return bool(_OLD_CLOCK.match(text) or _NEW_CLOCK.match(text))


def is_cut(text: str, help_line: str) -> bool:
    ends = _NEW_FIELD_ENDS if is_nordic2(text, "NTLO" in help_line) else _OLD_FIELD_ENDS
    return len(text) < 80 and len(text) not in ends


def what_is_on(text: str) -> str:
    name = text[16:24] if is_nordic2(text, False) else text[10:18]
    return "amplitudes" if codes.is_amplitude(name) or name.startswith(codes.DURATION) else "picks"


class Readings:
    """One event's. A line is added whole, or raises ValueError."""

    def __init__(self, header_time: datetime, help_line: str, unstored: Counter[str]) -> None:
        self.picks: list[Pick] = []
        self.arrivals: list[Arrival] = []
        self.has_blank_seconds = False  # on the line that was added last
        self._amplitudes: list[Amplitude] = []
        self._header_time = header_time
        self._is_nordic2 = "NTLO" in help_line
        self._has_angles = "SNR" not in help_line  # before SEISAN 8, the angle's columns held signal to noise
        self._unstored = unstored
        self._minutes: dict[str, datetime] = {}
        self._places: dict[tuple[object, ...], int] = {}

    def add(self, line: int, text: str) -> None:
        if "\t" in text:
            raise ValueError("the line holds a tab, so its columns are lost")
        text, self.has_blank_seconds = text.ljust(80), False
        station = f.code(text[1:6].strip(), "station")
        if text[0] != " ":
            raise ValueError(f"column 1 holds {text[0]!r} and not a blank, so the columns are shifted")
        if is_nordic2(text, self._is_nordic2):
            self._add_new(line, text, station)
        else:
            self._add_old(line, text, station)

    def amplitudes(self) -> list[Amplitude]:
        """Each with the pick that has its channel and time, if there is one."""
        found = []
        for each in self._amplitudes:
            pick = self._places.get((each.network, each.station, each.location, each.channel, each.time))
            found.append(each._replace(pick=pick) if pick is not None and each.pick is None else each)
        return found

    def _add_old(self, line: int, text: str, station: str) -> None:
        channel = text[6 : 9 if text[8].isalpha() else 8].replace(" ", "") or None
        if text[14] in " 0123456789":
            name, code, mode, polarity = text[10:14].strip(), text[14], text[15], text[16]
            code = text[8] if code == " " and text[8].isdecimal() else code
        else:
            name, code, mode, polarity = text[10:18].strip(), " " if text[8].isalpha() else text[8], " ", " "
        # Seconds from 100 on spill into the free column, and periods into the one before them.
        time = self._time(text[18:22], text[22:29])
        duration_s = real(text[29:33], "coda duration", 0)
        size, period_s = real(text[33:40], "amplitude"), real(text[40:45], "period", 0)
        back_azimuth_deg, slowness_s_deg = _direction(text[46:51], text[51:56])
        angle = real(text[56:60], "angle of incidence")
        is_named = codes.is_amplitude(name)
        if size == 0 and not is_named:
            size = None
        if size is not None and name == "I":  # what some converters leave of IAML
            name = ""
        place = None
        if (size is None or (name and not is_named)) and (time or not (size or duration_s)):
            if time is None:
                raise ValueError("the time is missing")
            pick = Pick(
                line, None, station, name or None, time, weight(code), None, channel, None, ONSETS.get(text[9]),
                POLARITIES.get(polarity), "automatic" if mode == "A" else "manual", back_azimuth_deg, slowness_s_deg,
            )  # fmt: skip
            place = self._add_pick(pick, text, angle)
        if size is not None:
            name = name if is_named else codes.DISPLACEMENT
            size, unit = _in_unit(size, name)
            ratio = None if self._has_angles else angle
            self._amplitudes.append(
                Amplitude(line, None, station, size, unit, name, period_s or None, time, None, channel, ratio, place)
            )
        if duration_s:
            self._amplitudes.append(
                Amplitude(line, None, station, duration_s, "s", codes.DURATION, None, time, None, channel, None, place)
            )
        if not text[60:63].isspace():
            self._unstored["residuals of back azimuths"] += 1

    def _add_new(self, line: int, text: str, station: str) -> None:
        channel, network = text[6:9].replace(" ", "") or None, text[10:12].strip() or None
        location, name = text[12:14].strip(" -") or None, text[16:24].strip()
        time = self._time(text[26:30], text[30:37])
        first, second = text[37:44], text[44:50]
        direction: tuple[float | None, float | None] = (None, None)
        if name.startswith(codes.BACK_AZIMUTH):
            direction = _direction(first, second)
            self._unstored["residuals of back azimuths"] += not text[63:68].isspace()
            text = f"{text[:63]}     {text[68:]}"
            place = self._places.get((network, station, location, channel, time))
            if place is not None and self.picks[place].back_azimuth_deg is None and direction != (None, None):
                self.picks[place] = self.picks[place]._replace(
                    back_azimuth_deg=direction[0], slowness_s_deg=direction[1]
                )
                return
        elif not first[:6].isspace() or first[6].isdecimal():
            size, unit = _in_unit(f.number(first.strip(), "amplitude"), name)
            period_s = real(second, "period", 0) or None
            name = name or codes.DISPLACEMENT
            self._amplitudes.append(
                Amplitude(line, network, station, size, unit, name, period_s, time, location, channel)
            )
            self._unstored["residuals of magnitudes"] += not text[63:68].isspace()
            return
        if time is None:
            raise ValueError("the time is missing")
        pick = Pick(
            line, network, station, name or None, time, weight(text[24]), location, channel, None, ONSETS.get(text[15]),
            POLARITIES.get(first[6]), "automatic" if text[25] == "A" else "manual", *direction,
            text[51:54].strip() or None,
        )  # fmt: skip
        self._add_pick(pick, text, real(text[58:63], "angle of incidence"))

    def _add_pick(self, pick: Pick, text: str, angle: float | None) -> int:
        """SEISAN's angle of incidence is the one at the source."""
        place = len(self.picks)
        tenths, distance_km = real(text[68:70], "final weight"), real(text[70:75], "distance", 0)
        arrival = Arrival(
            place,
            None,
            real(text[63:68], "residual"),
            None if tenths is None or tenths < 0 else tenths / 10,
            None if distance_km is None else distance_km / KM_PER_DEGREE,
            real(text[75:79], "azimuth", -360, 360),
            angle if self._has_angles else None,
        )
        self.arrivals.append(arrival)
        self.picks.append(pick)
        self._places[pick.network, pick.station, pick.location, pick.channel, pick.time] = place
        return place

    def _time(self, clock: str, seconds: str) -> datetime | None:
        minute = self._minutes.get(clock)
        if minute is None:
            if clock.isspace() and seconds.isspace():
                return None
            if clock[3] == " ":
                raise ValueError(f"hour and minute {clock!r} are not in their columns")
            minute = codes.phase_minute(self._header_time, whole(clock[:2], "hour"), whole(clock[2:], "minute"))
            self._minutes[clock] = minute
        if seconds.isspace():  # SEISAN reads blanks as 0, as Fortran does
            self.has_blank_seconds = True
            return minute
        second = real(seconds, "seconds", -60, 9999)
        if second is None:
            raise ValueError(f"seconds {seconds.strip()!r} are not a number")
        return minute + timedelta(0, second)


def _in_unit(size: float, name: str) -> tuple[float, str | None]:
    unit = codes.amplitude_unit(name)
    return (size if unit in (None, "s") else size / codes.NM_PER_M), unit


def _direction(azimuth: str, velocity: str) -> tuple[float | None, float | None]:
    velocity_km_s = real(velocity, "apparent velocity")
    is_known = velocity_km_s is not None and velocity_km_s > 1e-6 and velocity_km_s != 999
    azimuth_deg = real(azimuth, "back azimuth", -360, 999)
    return (
        None if azimuth_deg == 999 else azimuth_deg,
        KM_PER_DEGREE / velocity_km_s if velocity_km_s and is_known else None,
    )
