"""Lines of types 1, H, E, F and M: origins, magnitudes and mechanisms. All are padded to 80 columns."""

import math
import re
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from catalog.formats import fields as f
from catalog.formats.fortran import count, real, whole, word
from catalog.formats.nordic import codes
from catalog.formats.records import Magnitude, Mechanism, Origin, Reject
from catalog.tensors import Tensor

_UNBOUNDED_KM = 999.9
_PRECISION = re.compile(r"good to (\d{1,9}(?:\.\d+)?) s")


def header_time(text: str, seconds_end: int = 20) -> datetime:
    year = whole(text[1:5], "year")
    return f.utc_time(
        year + 1900 if year < 100 else year,  # SEISAN went over to four digits before 2000
        whole(text[6:8], "month"),
        whole(text[8:10], "day"),
        whole(text[11:13], "hour"),
        whole(text[13:15], "minute"),
        real(text[15:seconds_end], "seconds") or 0.0,
    )


class Solutions:
    """One event's. Each method raises ValueError for a line that it cannot use."""

    def __init__(self) -> None:
        self.origins: list[Origin] = []
        self.magnitudes: list[Magnitude] = []
        self.mechanisms: list[Mechanism] = []
        self._texts: list[str] = []
        self._refined: set[int] = set()
        self._with_errors: set[int] = set()

    def add_hypocentre(self, line: int, text: str, next_type: str) -> Iterator[Reject]:
        origin = _origin(line, text)._replace(
            station_count=count(text[48:51], "number of stations") or None,
            rms_s=real(text[51:55], "RMS", 0),
            depth_type=codes.FIXED_DEPTH if text[43] == "F" else None,
            time_fixed=text[10] == "F" or None,
            epicentre_fixed=text[44] == "F" or None,
        )
        place = self._continued(origin, text)
        if place is None or (place in self._refined and next_type == "H"):
            place = self._add_origin(origin, text)
        for start in (55, 63, 71):
            try:
                self.magnitudes += _magnitude(line, text[start : start + 8], place)
            except ValueError as error:
                yield Reject(line, text.rstrip(), str(error), "magnitudes")

    def add_precision(self, text: str) -> None:
        time, agency = header_time(text, 23), word(text[60:63])
        latitude, longitude = _position(text[23:32], text[32:43])
        agreeing = [
            (origin.agency == agency, place if agency or self._refined else -place, place)
            for place, origin in enumerate(self.origins)
            if place not in self._refined and _agrees(origin, time, latitude, longitude)
        ]
        if not agreeing:
            raise ValueError("this H line repeats the time and place of no type 1 line above it")
        place = max(agreeing)[-1]
        finer: dict[str, Any] = {
            "time": time,
            "latitude": latitude,
            "longitude": longitude,
            "depth_km": real(text[43:52], "depth (km)", -10, 1000),
            "rms_s": real(text[52:59], "RMS", 0),
        }
        known = self.origins[place]._asdict() | {name: value for name, value in finer.items() if value is not None}
        self.origins[place] = Origin(**known)
        self._refined.add(place)

    def add_errors(self, text: str) -> None:
        """Without an agency, the line is the first origin's."""
        agency, last = word(text[11:14]), len(self.origins) - 1
        named = [place for place in range(last, -1, -1) if agency and self.origins[place].agency == agency]
        place = next((place for place in named or (0, last) if place not in self._with_errors), None)
        if place is None or last < 0:
            raise ValueError("this E line has no origin of its own")
        north_km, east_km = _error_km(text[23:30], "latitude error"), _error_km(text[30:38], "longitude error")
        depth_km = _error_km(text[38:43], "depth error")
        major_km, minor_km, azimuth_deg = _ellipse(north_km, east_km, real(text[43:55], "covariance"))
        self.origins[place] = self.origins[place]._replace(
            gap_deg=real(text[5:8], "gap", 0, 360),
            time_error_s=real(text[14:20], "time error", 0),
            latitude_error_km=north_km,
            longitude_error_km=east_km,
            depth_error_km=None if depth_km == 0 and self.origins[place].depth_type else depth_km,
            ellipse_major_km=major_km,
            ellipse_minor_km=minor_km,
            ellipse_azimuth_deg=azimuth_deg,
        )
        self._with_errors.add(place)

    def add_note(self, note: str) -> None:
        if self.origins and "centroid" in note:
            self.origins[-1] = self.origins[-1]._replace(kind="centroid")
        if self.origins and "rejected" in note:
            self.origins[-1] = self.origins[-1]._replace(evaluation_status="rejected")
        if self.origins and (found := _PRECISION.search(note)):
            self.origins[-1] = self.origins[-1]._replace(time_precision_s=float(found[1]) or None)

    def add_plane(self, line: int, text: str) -> None:
        errors = [real(text[start : start + 5], "error of the plane", 0) for start in (30, 35, 40)]
        strike_error, dip_error, rake_error = errors if any(errors) else (None, None, None)
        rake = f.number(text[20:30].strip(), "rake", -360, 360)
        mechanism = Mechanism(
            line,
            strike1=f.number(text[:10].strip(), "strike", -360, 360) % 360,
            dip1=f.number(text[10:20].strip(), "dip", 0, 90),
            rake1=rake if abs(rake) <= 180 else rake - math.copysign(360, rake),
            strike_error_deg=strike_error,
            dip_error_deg=dip_error,
            rake_error_deg=rake_error,
            agency=word(text[66:69]),
            comment=word(text[70:78]),
            origin=0 if self.origins else None,
        )
        self.mechanisms.append(mechanism)

    def add_tensor(self, line: int, source: str | None, text: str) -> None:
        """`source` is the first line of the pair, with the place of the centroid."""
        scale = 10.0 ** f.integer(text[49:51].strip() or "0", "exponent", -9, 30)
        rr, tt, pp, rt, rp, tp = (
            f.number(text[at : at + 7].strip(), "tensor element") * scale for at in range(3, 45, 7)
        )
        if text[48] not in "SC ":
            raise ValueError(f"coordinate system {text[48]!r} is not S or C")
        if rr == tt == pp and not (rt or rp or tp):
            raise ValueError("the tensor is zero, or has no deviatoric part")
        m0, size = real(text[52:62], "scalar moment", 0, 1e40), math.hypot(rr, tt, pp, *2 * (rt, rp, tp)) / math.sqrt(2)
        # ObsPy writes elements cut to their first digits. The moment may or may not include the exponent.
        if m0 and not any(0.3 < size / each < 3 for each in (m0, m0 * scale) if each):
            raise ValueError(f"the scalar moment is {m0:g} N m, but the tensor's elements give {size:.3g}")
        sign = -1 if text[48] == "C" else 1  # x is north, y east and z down
        place = None
        if source is not None:
            centroid, magnitudes = _origin(line, source), _magnitude(line, source[55:63], None)
            same = [
                place for place, other in enumerate(self._texts) if _time_and_place(other) == _time_and_place(source)
            ]
            same.sort(key=lambda place: self.origins[place].agency != centroid.agency)
            place = same[0] if same else self._add_origin(centroid._replace(kind="centroid"), source)
            known = [each[1:4] for each in self.magnitudes]
            self.magnitudes += [each._replace(origin=place) for each in magnitudes if each[1:4] not in known]
        tensor = Tensor(rr, tt, pp, rt, sign * rp, sign * tp)
        self.mechanisms.append(
            Mechanism(line, tensor, agency=word(text[45:48]), comment=word(text[70:78]), origin=place)
        )

    def _add_origin(self, origin: Origin, text: str) -> int:
        self.origins.append(origin)
        self._texts.append(text)
        return len(self.origins) - 1

    def _continued(self, origin: Origin, text: str) -> int | None:
        """The origin that this line only gives more magnitudes for. It may leave out the place and time of day."""
        for place in range(len(self.origins) - 1, -1, -1):
            other = self._texts[place]
            if self.origins[place].agency != origin.agency:
                continue
            if origin.latitude is not None:
                if _time_and_place(other) == _time_and_place(text):
                    return place
            elif origin.time == header_time(other) or not text[11:20].strip(" 0."):
                return place
        return None


def _time_and_place(text: str) -> tuple[str, str, str]:
    return text[1:10], text[11:20], text[23:43]


def _origin(line: int, text: str) -> Origin:
    precision_s = 86400 if text[11:20].isspace() else 60 if text[15:20].isspace() else None
    depth_km = real(text[38:43], "depth (km)", -10, 1000)
    latitude, longitude = _position(text[23:30], text[30:38])
    return Origin(line, header_time(text), latitude, longitude, depth_km, "hypocentre", word(text[45:48]), precision_s)


def _position(north: str, east: str) -> tuple[float | None, float | None]:
    if real(north, "latitude") is None and real(east, "longitude") is None:
        return None, None
    return f.latitude(north.strip()), f.longitude(east.strip())


def _agrees(origin: Origin, time: datetime, latitude: float | None, longitude: float | None) -> bool:
    if origin.time is None or abs((origin.time - time).total_seconds()) > 0.11:
        return False
    if origin.latitude is None or origin.longitude is None or latitude is None or longitude is None:
        return True
    return abs(origin.latitude - latitude) < 0.011 and abs((origin.longitude - longitude + 180) % 360 - 180) < 0.011


def _magnitude(line: int, field: str, origin: int | None) -> list[Magnitude]:
    value, letter = real(field[:4], "magnitude", -9.9, 10), field[4]
    if value is None or value == -9.9 or (value == 0 and field[4:].isspace()):
        return []
    value = f.number(field[:4].strip(), "magnitude", -9, 10)
    return [Magnitude(line, value, codes.MAGNITUDE_TYPES.get(letter, word(letter)), word(field[5:]), origin=origin)]


def _error_km(field: str, name: str) -> float | None:
    value = real(field, name, 0)
    return None if value == _UNBOUNDED_KM else value


def _ellipse(
    north_km: float | None, east_km: float | None, covariance_km2: float | None
) -> tuple[float, float, float] | tuple[None, None, None]:
    if not north_km or not east_km or covariance_km2 is None or abs(covariance_km2) >= north_km * east_km:
        return None, None, None
    mean, half_difference = (north_km**2 + east_km**2) / 2, (north_km**2 - east_km**2) / 2
    spread = math.hypot(half_difference, covariance_km2)
    azimuth_deg = math.degrees(math.atan2(covariance_km2, half_difference)) / 2 % 180
    return math.sqrt(mean + spread), math.sqrt(max(0, mean - spread)), azimuth_deg
