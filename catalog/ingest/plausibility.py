"""Warn of values that can be stored but are probably wrong, whatever the format of their file.

Nothing is changed or set aside, because each of these values is right in some catalog: a scenario lies in the future,
and a station on a beach is 1.25 m high.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from operator import attrgetter
from pathlib import Path

import numpy as np

from catalog.formats.doubts import Doubts
from catalog.formats.records import Channel, Event, Mechanism, Origin, Pick, Record, Station, Waveform
from catalog.formats.tables import calendars
from catalog.tensors import Plane, double_couple, moment_magnitude

# The readers of these formats make these checks themselves, as they can say more: which column, or which header.
_LEFT_TO_READER = {
    "table": ("years", "places", "moments"),
    "hypodd-phase": ("both zero", "early picks"),
    "waveform": ("elevations", "start of 1970"),
}

_TIME = attrgetter("time")
_START_OF_1970 = datetime(1970, 1, 1, tzinfo=UTC)
_FIRST_YEAR_OF_SEISMOGRAMS = 1880
_FIRST_YEAR_OF_SECONDS = 1750  # catalogs of historical earthquakes give no seconds before this
_EARLIEST_PICK = timedelta(minutes=-2)
_LATEST_FIRST_PICK = timedelta(minutes=30)  # PKP reaches the antipodes in 21 minutes
_LATEST_PICK = timedelta(hours=4)  # a T phase crosses the Pacific in 3 hours
_WIDEST_SPREAD_OF_ORIGINS = timedelta(minutes=25)
_TIMES_IN_TENSOR = np.array([1, 1, 1, 2, 2, 2])  # how often each component is in the full matrix
_WIDEST_MOMENT_RATIO = 5
_LEAST_LIKENESS = 0.7  # a tensor and its own double couple have 0.87 or more
_WIDEST_MAGNITUDE_GAP = 3.5  # dyne cm for N m makes 4.7
_ELEVATIONS_IN_KM = (-11, 9)
_FEWEST_PLACES_OF_A_REGION, _WIDEST_REGION_DEG, _FAR_DEG, _NEAR_DEG, _POLAR_DEG = 5, 30, 15, 2, 72


def with_warnings(records: Iterable[Record], format_name: str, paths: Sequence[Path] = ()) -> Iterator[Record]:
    """Yields the records, and then one remark for each kind of doubt. `paths` are the parts of the source."""
    checks = _Checks(_LEFT_TO_READER.get(format_name, ()))
    for record in records:
        if isinstance(record, Event):
            checks.event(record)
        elif isinstance(record, Pick):
            checks.year(record.line, record.time, "picks")
        elif isinstance(record, Station | Channel):
            checks.epoch(record)
        elif isinstance(record, Waveform):
            checks.year(record.line, record.start_time, "waveforms")
        yield record
    checks.conclude()
    yield from checks.doubts.remarks(paths)


class _Checks:
    def __init__(self, skipped: Sequence[str]) -> None:
        self.doubts, self._skipped = Doubts(), skipped
        self._this_year = datetime.now(UTC).year
        self._epicentres, self._sites = (_Places(what, self.doubts, skipped) for what in ("events", "stations"))
        self._elevations_m: Counter[float] = Counter()
        self._first_station_line = 0

    def event(self, event: Event) -> None:
        origins, picks = event.origins, event.picks
        if event.mechanisms and "moments" not in self._skipped:
            sizes = [each.magnitude for each in event.magnitudes]
            for mechanism in event.mechanisms:
                self._compare_moments(mechanism, max(sizes, default=None))
        if not origins:
            if picks:
                self.year(picks[0].line, picks[0].time, "events")
            return
        origin = origins[event.preferred_origin or 0]
        for each in origins:
            if each.latitude is not None and each.longitude is not None:
                self._epicentres.add(each.line, each.latitude, each.longitude, is_counted=each is origin)
        if (time := origin.time) is None:
            return
        if not _FIRST_YEAR_OF_SEISMOGRAMS <= time.year <= self._this_year or time == _START_OF_1970:
            has_seconds = time.year < _FIRST_YEAR_OF_SECONDS and bool(time.second or time.microsecond)
            self.year(origin.line, time, "events", is_recorded=bool(picks) or has_seconds)
        if len(origins) > 1:
            self._compare_origins(origins)
        if picks:
            self._compare_picks(picks, time, timedelta(0, origin.time_precision_s or 0))

    def year(self, line: int, time: datetime, what: str, *, is_recorded: bool = True) -> None:
        """An early year is doubted only for what an instrument recorded, since historical catalogs have such years."""
        if "years" in self._skipped:
            return
        if time.year > self._this_year + 1:
            self.doubts.add(line, f"{what} are dated in the future", self._advice_on(time))
        elif time.year < _FIRST_YEAR_OF_SEISMOGRAMS and is_recorded:
            self.doubts.add(line, f"{what} are timed to the second before seismographs existed", self._advice_on(time))
        elif time == _START_OF_1970 and "start of 1970" not in self._skipped:
            self.doubts.add(line, f"{what} are at 1970-01-01 00:00:00", "That time often stands for an unknown one")

    def epoch(self, epoch: Station | Channel) -> None:
        start, end = epoch.start_time, epoch.end_time
        if start and end and end < start:
            self.doubts.add(epoch.line, "epochs end before they start", "Check their dates")
        elif start and start.year > self._this_year + 1:
            self.doubts.add(epoch.line, "epochs start in the future", self._advice_on(start))
        if isinstance(epoch, Station):
            self._sites.add(epoch.line, epoch.latitude, epoch.longitude, is_counted=True)
            self._first_station_line = self._first_station_line or epoch.line
            if epoch.elevation_m:
                self._elevations_m[epoch.elevation_m] += 1

    def conclude(self) -> None:
        self._epicentres.conclude()
        self._sites.conclude()
        if "elevations" not in self._skipped and _look_like_km(list(self._elevations_m)):
            self.doubts.add(
                self._first_station_line,
                f"all elevations are under {_ELEVATIONS_IN_KM[1]} m, so they look like km",
                "They are stored as m. If they are km, multiply them by 1000 and ingest the file again",
                self._elevations_m.total(),
            )

    def _advice_on(self, time: datetime) -> str:
        """Names the calendars that the date may be of."""
        parts = (time.year, time.month, time.day)
        guesses = " or ".join(calendars.explained(each, parts) for each in calendars.suspected(time.year))
        cause = f"it may stand for {guesses}" if guesses else "it may be mistyped, or be put in the wrong century"
        return f"The date {time.date()} is stored as A.D., but {cause}"

    def _compare_moments(self, mechanism: Mechanism, magnitude: float | None) -> None:
        m0, tensor, line = mechanism.m0, mechanism.tensor, mechanism.line
        if tensor and any(tensor):
            weighted = np.multiply(tensor, _TIMES_IN_TENSOR)
            own_m0 = math.sqrt(np.dot(weighted, tensor) / 2)
            if m0 and not 1 / _WIDEST_MOMENT_RATIO < own_m0 / m0 < _WIDEST_MOMENT_RATIO:
                self.doubts.add(line, "tensors contradict their scalar moments", "The tensor is used; check its unit")
            strike, dip, rake = mechanism.strike1, mechanism.dip1, mechanism.rake1
            if strike is not None and dip is not None and rake is not None:
                deviatoric = weighted - np.mean(tensor[:3]) * np.array([1, 1, 1, 0, 0, 0])
                size = math.sqrt(np.dot(deviatoric, deviatoric / _TIMES_IN_TENSOR) * 2)
                if np.dot(deviatoric, double_couple(Plane(strike, dip, rake))) < _LEAST_LIKENESS * size:
                    self.doubts.add(line, "tensors contradict their planes", "The tensor is used; check its axes")
            m0 = own_m0
        if m0 and m0 > 0 and magnitude is not None and abs(moment_magnitude(m0) - magnitude) > _WIDEST_MAGNITUDE_GAP:
            advice = "They are stored as N m; check whether they are in dyne cm or lack an exponent"
            self.doubts.add(line, "moments contradict the magnitudes of their events", advice)

    def _compare_origins(self, origins: Sequence[Origin]) -> None:
        times = [each.time for each in origins if each.time and (each.time_precision_s or 0) <= 60]
        if times and max(times) - min(times) > _WIDEST_SPREAD_OF_ORIGINS:
            self.doubts.add(
                origins[0].line,
                f"events have origins that are over {_WIDEST_SPREAD_OF_ORIGINS.seconds // 60} minutes apart",
                "Check their dates and time zones",
            )

    def _compare_picks(self, picks: Sequence[Pick], origin_time: datetime, precision: timedelta) -> None:
        times = list(map(_TIME, picks))
        first, last = min(times), max(times)
        if first - origin_time < _EARLIEST_PICK - precision and "early picks" not in self._skipped:
            what, time = "events have picks that are minutes or more before their origin time", first
        elif first - origin_time > _LATEST_FIRST_PICK + precision or last - origin_time > _LATEST_PICK + precision:
            what, time = "events have picks that are too long after their origin time", last
        else:
            return
        self.doubts.add(picks[times.index(time)].line, what, "Check the dates and time zones of both")


class _Places:
    """Finds coordinates that are missing, swapped or of the wrong sign, by the region of the file's other places.

    A place that is only far away is not doubted, since regional bulletins list distant events and stations.
    """

    def __init__(self, what: str, doubts: Doubts, skipped: Sequence[str]) -> None:
        self._what, self._doubts, self._skipped = what, doubts, skipped
        # By whole degrees, and whether a coordinate is exactly 0: the count, and the first line.
        self._squares: dict[tuple[int, int, bool], list[int]] = {}
        self._is_skipped = "places" in skipped

    def add(self, line: int, latitude: float, longitude: float, *, is_counted: bool) -> None:
        if not (latitude or longitude):
            if not self._is_skipped and "both zero" not in self._skipped:
                what = "origins" if self._what == "events" else self._what
                self._doubts.add(line, f"{what} are at latitude 0 and longitude 0", "That may stand for no place")
        elif is_counted:
            key = round(latitude), round(longitude), not (latitude and longitude)
            self._squares.setdefault(key, [0, line])[0] += 1

    def conclude(self) -> None:
        if self._is_skipped or sum(count for count, _ in self._squares.values()) < _FEWEST_PLACES_OF_A_REGION:
            return
        latitudes, longitudes, has_zero = np.array(list(self._squares)).T
        counts, lines = np.array(list(self._squares.values())).T
        (south, north), (west, east) = (
            np.quantile(np.repeat(each, counts), (0.25, 0.75), method="nearest") for each in (latitudes, longitudes)
        )
        if min(abs(south), abs(north)) > _POLAR_DEG > max(abs(west), abs(east)) and south * north > 0:
            advice = "Check that latitude and longitude are not swapped"
            is_polar = np.abs(latitudes) > _POLAR_DEG
            count = int(counts[is_polar].sum())
            self._doubts.add(int(lines[is_polar].min()), f"most {self._what} lie near a pole", advice, count)
        if max(north - south, east - west) > _WIDEST_REGION_DEG:
            return

        def outside_deg(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
            sideways = np.abs((longitude - (west + east) / 2 + 180) % 360 - 180) - (east - west) / 2
            return np.asarray(np.max([south - latitude, latitude - north, sideways], axis=0))

        is_far = outside_deg(latitudes, longitudes) > _FAR_DEG
        of_other_sign = np.minimum(outside_deg(-latitudes, longitudes), outside_deg(latitudes, -longitudes))
        for fits, cause in (
            (has_zero > 0, "a coordinate is exactly 0, and may be missing"),
            (outside_deg(longitudes, latitudes) <= _NEAR_DEG, "latitude and longitude seem swapped"),
            (of_other_sign <= _NEAR_DEG, "a coordinate seems to have the wrong sign or hemisphere"),
        ):
            if (doubted := is_far & fits).any():
                count = int(counts[doubted].sum())
                what = f"{cause}, in {self._what} that lie far from the others"
                self._doubts.add(int(lines[doubted].min()), what, "They are stored as given", count)
                is_far &= ~doubted


def _look_like_km(elevations: Sequence[float]) -> bool:
    """Takes the distinct values. A few stations on a coast have such heights in m too, but mostly rounder ones."""
    lowest, highest = _ELEVATIONS_IN_KM
    decimals = 0 if len(elevations) > 1 else 1
    is_low = all(lowest < each < highest for each in elevations)
    return is_low and any(round(each, decimals) != each for each in elevations)
