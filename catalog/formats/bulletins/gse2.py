"""GSE2.0 bulletins, the forerunner of IMS1.0, as the prototype IDC, the EMSC and the CEA's software write them.

ObsPy's reader is not used: it puts every station in a network XX, drops magnitudes without a station count and the unit
of amplitudes, and refuses the CEA's files. Each field here takes in the blank before it, as writers differ by a column.
"""

import re
from collections import Counter
from collections.abc import Iterator
from datetime import datetime

from catalog.formats import fields as f
from catalog.formats import idc
from catalog.formats.fortran import ONSETS, POLARITIES, count, real, unstored, word
from catalog.formats.isf.columns import DEPTH_TYPES, LOCATORS
from catalog.formats.isf.events import event_type_of
from catalog.formats.records import (
    Amplitude,
    Arrival,
    Event,
    Magnitude,
    Origin,
    Pick,
    Record,
    Reject,
    Remark,
    StationMagnitude,
)
from catalog.formats.source import SourceFile

_TIME = re.compile(r"(\d{4})/(\d\d)/(\d\d) ([ \d]\d):(\d\d):([ \d]\d(?:\.\d*)?)")
_DATE = re.compile(r"\S{4}/\S\S/\S\S ")
_HEADING = re.compile(r"\s*(Date\s+Time|rms\s+OT_Error|Sta\s+Dist)\b", re.IGNORECASE)
_ENVELOPE = ("BEGIN", "MSG_TYPE", "MSG_ID", "REF_ID", "PROD_ID", "E-MAIL")
_MAGNITUDE = re.compile(r"([A-Za-z]*)\s*(-?\d+\.\d+)(?:\s+(\d+))?")
_QUALITY = re.compile(r"\s*(?:([amg])\s+)?(?:([ipgo])\s+)?([a-z]{2})?\s*")
_MODES = {"a": "automatic", "m": "manual", "g": "manual"}
_MAGNITUDE_COLUMNS = (70, 81, 92)
_WIDTH = 132


def read(file: SourceFile) -> Iterator[Record]:
    left_out: Counter[str] = Counter()
    event, section, is_open = None, "", False
    for line, text in file:
        keyword, *rest = text.split() or [""]
        keyword = keyword.upper() if text[:1].strip() else ""
        if keyword in ("EVENT", "DATA_TYPE", "STOP", "BEGIN"):
            yield from event.records() if event else ()
            event, is_open = None, keyword != "STOP"
            if keyword == "EVENT":
                event = _EventBuilder(line, text, left_out)
            else:
                section = rest[0].upper()[:20] if keyword == "DATA_TYPE" and rest else ""
        elif text.strip() in ("", ".") or keyword in _ENVELOPE or _HEADING.match(text):
            continue
        elif event:
            yield from event.add(line, text)
        elif _DATE.match(text, 31):
            try:
                yield _pick(line, text.ljust(_WIDTH))
                left_out["amplitudes of no event"] += bool(text[93:104].strip())
            except ValueError as error:
                yield Reject(line, text, str(error), "picks")
        elif _DATE.match(text) and section in ("BULLETIN", "ORIGIN"):
            yield Reject(line, text, "no EVENT line is above it", "origins")
        elif section not in ("", "BULLETIN"):
            left_out[f"lines of the data type {section}"] += 1
    yield from event.records() if event else ()
    if is_open:
        yield Remark(0, "there is no STOP line at the end, so the file may be truncated")
    yield from unstored(left_out)


class _EventBuilder:
    """The first origin is preferred, and the residuals are its own."""

    def __init__(self, line: int, text: str, left_out: Counter[str]) -> None:
        self._line, self._text, self._left_out = line, text, left_out
        _, self._id, self._region = [*text.split(maxsplit=2), None, None][:3]
        self._code = ""
        self._takes_errors = False
        self._comments: list[str] = []
        self._origins: list[Origin] = []
        self._magnitudes: list[Magnitude] = []
        self._latest_magnitudes: dict[int, int] = {}  # their places, by the column that they start in
        self._picks: list[Pick] = []
        self._arrivals: list[Arrival] = []
        self._amplitudes: list[Amplitude] = []
        self._station_magnitudes: list[StationMagnitude] = []

    def add(self, line: int, text: str) -> Iterator[Reject]:
        what, padded = "origins", text.ljust(_WIDTH)
        try:
            if text.lstrip().startswith("("):
                self._comments.append(text.strip().strip("()").strip())
            elif _DATE.match(text):
                self._add_origin(line, padded)
            elif self._picks or _DATE.search(text):
                what = "picks"
                self._add_reading(line, padded)
            elif self._takes_errors and padded[:100].isspace() and not _QUALITY.fullmatch(padded[100:]):
                self._left_out["ends of authors' names"] += 1
            elif text[0] == " " and not re.search(r"[A-Z]{3}", padded[:100]):
                self._add_errors(padded.replace("+-", "  "))
            elif self._region is None:
                self._region = text.strip()
            else:
                self._comments.append(text.strip())
        except ValueError as error:
            yield Reject(line, text, str(error), what)

    def records(self) -> Iterator[Record]:
        if not (self._origins or self._picks):
            yield Reject(self._line, self._text, "the event has no origin or pick that can be read", "events")
            return
        if self._origins:
            self._origins[0] = self._origins[0]._replace(arrivals=self._arrivals)
        event_type, certainty = event_type_of("" if self._code == "uk" else self._code)
        yield Event(
            self._line,
            self._id and self._id[:200],
            *(self._origins, self._magnitudes, self._picks, (), self._amplitudes, self._station_magnitudes),
            event_type=event_type,
            description=self._region and self._region.strip(),
            comment="\n".join(filter(None, (certainty, *self._comments))) or None,
        )

    def _add_origin(self, line: int, text: str) -> None:
        self._takes_errors = False
        is_placed, agency = not text[24:44].isspace(), word(text[103:113])
        origin = Origin(
            line,
            _time(text[:22]),
            f.latitude(text[24:34].strip()) if is_placed else None,
            f.longitude(text[34:44].strip()) if is_placed else None,
            real(text[45:53], "depth (km)", -10, 1000),
            agency=agency,
            gap_deg=real(text[65:70], "gap", 0, 360),
            phase_count=count(text[55:60], "number of phases"),
            station_count=count(text[60:65], "number of stations"),
            depth_type=DEPTH_TYPES.get(text[53].lower()),
            time_fixed=text[22].lower() == "f" or None,
            epicentre_fixed=text[44].lower() == "f" or None,
        )
        sizes = {start: found for start in _MAGNITUDE_COLUMNS if (found := _magnitude(text[start : start + 11]))}
        self._latest_magnitudes = {start: len(self._magnitudes) + place for place, start in enumerate(sizes)}
        for size, name, stations in sizes.values():
            self._magnitudes.append(Magnitude(line, size, name, agency, None, stations, len(self._origins)))
        self._origins.append(origin)
        self._takes_errors = True

    def _add_errors(self, text: str) -> None:
        if not self._takes_errors:
            raise ValueError("this line of errors follows no origin that is stored")
        self._takes_errors = False
        quality = _QUALITY.fullmatch(text[102:] + " ")
        mode, locator, code = quality.groups("") if quality else ("", "", "")
        self._code = self._code or code
        self._origins[-1] = self._origins[-1]._replace(
            rms_s=real(text[:12], "rms", 0),
            time_error_s=real(text[12:23], "time error", 0),
            ellipse_major_km=real(text[23:32], "major axis", 0),
            ellipse_minor_km=real(text[32:39], "minor axis", 0),
            ellipse_azimuth_deg=real(text[39:46], "azimuth", 0, 360),
            depth_error_km=real(text[46:55], "depth error", 0),
            nearest_station_deg=real(text[55:63], "distance", 0, 180),
            farthest_station_deg=real(text[63:70], "distance", 0, 180),
            evaluation_mode=_MODES.get(mode),
            locator=LOCATORS.get(locator),
        )
        for start, place in self._latest_magnitudes.items():
            error = real(text[start : start + 11], "error of the magnitude", 0)
            self._magnitudes[place] = self._magnitudes[place]._replace(magnitude_error=error)

    def _add_reading(self, line: int, text: str) -> None:
        pick, place, amplitude = _pick(line, text), len(self._picks), None
        distance_deg, azimuth_deg = real(text[5:12], "distance", 0, 180), real(text[12:18], "azimuth")
        arrival = Arrival(place, None, real(text[52:58], "residual"), float(text[84] == "T"), distance_deg, azimuth_deg)
        sizes = [found for field in (text[109:116], text[116:123]) if (found := _magnitude(field))]
        ratio, period_s = real(text[87:93], "signal to noise"), real(text[104:109], "period")
        if (size_nm := real(text[93:104], "amplitude")) is not None:
            name = pick.phase if idc.is_amplitude_phase(pick.phase) else None
            reading = (idc.from_nm(size_nm), idc.amplitude_unit(name), name, period_s, pick.time)
            amplitude = len(self._amplitudes)
            self._amplitudes.append(Amplitude(line, None, pick.station, *reading, signal_to_noise=ratio, pick=place))
        self._picks.append(pick)
        self._arrivals.append(arrival)
        for size, name, _ in sizes:
            own = (at for at, each in enumerate(self._magnitudes) if (each.magnitude_type, each.origin) == (name, 0))
            origin = 0 if self._origins else None
            self._station_magnitudes.append(
                StationMagnitude(line, None, pick.station, size, name, None, None, origin, amplitude, next(own, None))
            )
        self._left_out["residuals of azimuths and slownesses"] += not (text[64:71] + text[77:83]).isspace()
        self._left_out["signal-to-noise ratios without an amplitude"] += ratio is not None and size_nm is None


def _pick(line: int, text: str) -> Pick:
    return Pick(
        line,
        None,
        f.code(text[:5].strip(), "station"),
        word(text[22:31]),
        _time(text[31:53]),
        onset="questionable" if text[21] in "Qq" else ONSETS.get(text[21]),
        polarity=POLARITIES.get(text[20]),
        evaluation_mode=_MODES.get(text[19].lower()),
        back_azimuth_deg=real(text[58:64], "back azimuth"),
        slowness_s_deg=real(text[71:77], "slowness"),
    )


def _time(text: str) -> datetime:
    if not (match := _TIME.fullmatch(text.rstrip(" -"))):
        raise ValueError(f"{text.strip()!r} is not a time such as 1995/01/16 07:26:52.4, or is not in its columns")
    year, month, day, hour, minute = map(int, match.groups()[:5])
    return f.utc_time(year, month, day, hour, minute, float(match[6]))


def _magnitude(field: str) -> tuple[float, str | None, int | None] | None:
    """The value, the type and the number of stations."""
    if field.isspace():
        return None
    if not (match := _MAGNITUDE.fullmatch(field.strip())):
        raise ValueError(f"magnitude {field.strip()!r} is not a type and a value, such as mb 4.5")
    return f.number(match[2], "magnitude", -9, 10), match[1] or None, int(match[3]) if match[3] else None
