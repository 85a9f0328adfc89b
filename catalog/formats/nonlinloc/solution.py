"""The origin, magnitudes and mechanism that the lines before an event's phases give."""

import math
import re
from collections.abc import Mapping
from datetime import timedelta

from catalog.formats import fields as f
from catalog.formats.records import Magnitude, Mechanism, Origin

LOCATOR = "NonLinLoc"

_CONFIDENCE_PERCENT, _CHI_SQUARE = 68.0, 2.30  # NonLinLoc's ellipse, which has two degrees of freedom
_NO_MAGNITUDE = -9.0
_END_OF_AUTHOR = re.compile(r"(?:^|\s)(?:obs:|\w+:v\d)")


class Statement:
    """One line of a location, in which each value follows its name. Versions differ in which names they write."""

    def __init__(self, line: int = 0, text: str = "") -> None:
        self.line, self.text = line, text
        self.words = text.split()

    def quoted(self) -> list[str]:
        return [each.strip() for each in self.text.split('"')[1::2]]

    def word(self, name: str, offset: int = 1) -> str:
        index = self.words.index(name) + offset if name in self.words else len(self.words)
        return self.words[index] if index < len(self.words) else ""

    def number(self, name: str, offset: int = 1) -> float | None:
        """A calculation that failed leaves nan, inf or a huge number, all of which are unknown."""
        word = self.word(name, offset)
        if "nan" in word.lower() or "inf" in word.lower() or not word:
            return None
        value = f.number(word, name, -1e308, 1e308)
        return value if abs(value) < 1e15 else None

    def size(self, name: str, offset: int = 1) -> float | None:
        """Returns a value that cannot be negative, for which NonLinLoc writes -1 if it is unknown."""
        value = self.number(name, offset)
        return None if value is None or value < 0 else value

    def count(self, name: str, offset: int = 1) -> int | None:
        value = self.size(name, offset)
        return None if value is None or value > 1e6 else int(value)


class Solution:
    """Reads the statements of one event, which are given by their first word."""

    def __init__(self, statements: Mapping[str, Statement]) -> None:
        self._statements = statements
        projection = self["TRANSFORM"].word("TRANSFORM")
        self.is_on_grid = projection == "NONE"
        self.km_per_distance_unit = f.KM_PER_DEGREE if projection == "GLOBAL" else 1.0
        _, status, reason, *_ = *self["NLLOC"].quoted(), "", "", ""
        self.status, self._reason = status.upper(), reason
        self.is_rejected = self.status in ("REJECTED", "ABORTED", "IGNORED")
        signature = " ".join(self["SIGNATURE"].quoted())
        self.agency = _END_OF_AUTHOR.split(signature)[0].strip()[:200] or None

    def __getitem__(self, keyword: str) -> Statement:
        return self._statements.get(keyword) or Statement()

    def origin(self) -> Origin:
        place, quality, counts = self["GEOGRAPHIC"], self["QUALITY"], self["QML_OriginQuality"]
        if not place.words:
            raise ValueError("the event has no GEOGRAPHIC line")
        names = ("year", "month", "day", "hour", "minute")
        year, month, day, hour, minute = (f.integer(place.word("OT", at), name) for at, name in enumerate(names, 1))
        seconds = f.number(place.word("OT", 6), "seconds", -86400, 86400)
        time = f.utc_time(year, month, day, hour, minute, 0) + timedelta(seconds=seconds)
        latitude = longitude = None
        if not self.is_on_grid:
            # Near the 180th meridian, a grid runs on past it in either direction.
            east_deg = f.number(place.word("Long"), "longitude", -360, 360)
            longitude = east_deg if abs(east_deg) <= 180 else round(east_deg - math.copysign(360, east_deg), 10)
            latitude = f.latitude(place.word("Lat"))
        nearest, farthest = quality.size("Dist"), counts.size("maxDist")
        # A global location gives Dist in degrees, but the same distance as minDist in km.
        km_per_unit = self.km_per_distance_unit if counts.size("minDist") == nearest else 1.0
        comments = [f"{self.status}: {self._reason}".strip(": ")] * self.is_rejected + self["COMMENT"].quoted()
        origin = Origin(
            place.line,
            time,
            latitude,
            longitude,
            f.number(place.word("Depth"), "depth (km)", -10, 1000),
            agency=self.agency,
            rms_s=quality.size("RMS"),
            gap_deg=quality.size("Gap"),
            phase_count=quality.count("Nphs"),
            station_count=counts.count("usedStaCt"),
            nearest_station_deg=nearest and nearest * self.km_per_distance_unit / f.KM_PER_DEGREE,
            farthest_station_deg=farthest and farthest * km_per_unit / f.KM_PER_DEGREE,
            depth_type="operator assigned" if self["GRID"].word("GRID", 3) == "1" else "from location",
            evaluation_status="rejected" if self.is_rejected else None,
            locator=LOCATOR,
            comment="; ".join(filter(None, comments)) or None,
        )
        return self._with_errors(origin)

    def magnitudes(self) -> list[Magnitude]:
        quality, magnitudes = self["QUALITY"], []
        for name, scale in (("Mamp", "ML"), ("Mdur", "Md")):
            value, count = quality.number(name), quality.count(name, 2)
            if value is not None and value > _NO_MAGNITUDE and (value or count):
                value = f.number(quality.word(name), name, _NO_MAGNITUDE, 10)
                magnitudes.append(Magnitude(quality.line, value, scale, self.agency, None, count or None, 0))
        return magnitudes

    def mechanisms(self) -> list[Mechanism]:
        """The first angle is the direction of dip, as in FPFIT, and so is 90 degrees more than the strike."""
        statement = self["FOCALMECH"]
        if not any(statement.number("Mech", offset) for offset in (1, 2, 3)):
            return []
        direction = f.number(statement.word("Mech"), "dip direction", -360, 360)
        dip = f.number(statement.word("Mech", 2), "dip", 0, 90)
        rake = f.number(statement.word("Mech", 3), "rake", -180, 360)
        misfit = statement.size("mf")
        return [
            Mechanism(
                statement.line,
                strike1=(direction - 90) % 360,
                dip1=dip,
                rake1=rake - 360 if rake > 180 else rake,
                station_count=statement.count("nObs") or None,
                agency=self.agency,
                comment=None if misfit is None else f"misfit {misfit:g}",
                origin=0,
            )
        ]

    def _with_errors(self, origin: Origin) -> Origin:
        """The covariance and the ellipse are written in the axes of the grid, which may be rotated from north."""
        statistics, ellipse = self["STATISTICS"], self["QML_OriginUncertainty"]
        rotation_deg = self["TRANSFORM"].number("RotCW") or 0.0
        xx, yy, zz, xy = *map(statistics.size, ("CovXX", "YY", "ZZ")), statistics.number("XY")
        major_km, minor_km, azimuth_deg = map(ellipse.size, ("maxHorUnc", "minHorUnc", "azMaxHorUnc"))
        if xx and yy and xy is not None:
            mean, half_difference = (xx + yy) / 2, (yy - xx) / 2
            turn = 2 * math.radians(rotation_deg)
            northward_excess = half_difference * math.cos(turn) + xy * math.sin(turn)
            origin = origin._replace(
                latitude_error_km=_root(mean + northward_excess), longitude_error_km=_root(mean - northward_excess)
            )
            if not ellipse.words:  # before version 6
                radius = math.hypot(half_difference, xy)
                major_km, minor_km = _root(_CHI_SQUARE * (mean + radius)), _root(_CHI_SQUARE * (mean - radius))
                azimuth_deg = math.degrees(math.atan2(xy, half_difference)) / 2
        if major_km and azimuth_deg is not None:
            origin = origin._replace(
                ellipse_major_km=major_km,
                ellipse_minor_km=minor_km,
                ellipse_azimuth_deg=round((azimuth_deg - rotation_deg) % 180, 6),
                confidence_percent=_CONFIDENCE_PERCENT,
            )
        return origin._replace(depth_error_km=_root(zz or 0), horizontal_error_km=ellipse.size("horUnc") or None)


def _root(variance_km2: float) -> float | None:
    return round(math.sqrt(variance_km2), 9) if variance_km2 > 0 else None
