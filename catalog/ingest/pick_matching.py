"""Match events by their picks, where ids and origins have not matched them.

A location program reads picks without origins and writes origins without picks, and neither file has ids.
"""

import math
from array import array
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from catalog.database import Connection
from catalog.formats.records import Event
from catalog.formats.station_labels import codes_of
from catalog.ingest.matching import Matcher, Verdict
from catalog.ingest.reports import EARTH_RADIUS_KM

_WINDOW_S = 200.0  # P travels 1,500 km in this time
_SAME_PICK_S = 0.0151  # two files may each have rounded a time to 0.01 s
_FEWEST_PICKS = 3
_MOST_RIVALS = 20  # bounds the work for a file that gives many events the same times
# A P time fits an origin if it lies between those of these two speeds along a straight line, give or take the margin.
_FASTEST_KM_S, _SLOWEST_KM_S, _MARGIN_S = 8.5, 4.5, 2.0
_LEAST_FITTING_SHARE = 0.8
_DOUBTFUL_LAG_S = 60.0

_REPORTS = """
    SELECT r.event_id, date_part('epoch', r.time), r.origin_id IS NOT NULL, r.latitude, r.longitude, o.depth_km
    FROM store.reports r LEFT JOIN store.origins o USING (origin_id)
    WHERE r.time BETWEEN to_timestamp(%s) AND to_timestamp(%s) AND coalesce(r.time_precision_s, 0) <= 1
    ORDER BY r.time
"""
_PICKS = """
    SELECT event_id, station, date_part('epoch', time), coalesce(phase ILIKE 'p%%', false)
    FROM store.picks WHERE event_id = ANY(%b::bigint[])
"""
# A code that networks use at different places says nothing of where a pick was made.
_STATIONS = """
    SELECT station, avg(latitude), avg(longitude) FROM store.stations WHERE station = ANY(%b::text[])
    GROUP BY station HAVING max(latitude) - min(latitude) < 0.05 AND max(longitude) - min(longitude) < 0.05
"""


class _Origin(NamedTuple):
    time_s: float
    latitude: float | None
    longitude: float | None
    depth_km: float | None


class _Picks:
    """The picks of many events, in arrays. An owner is an event's index in the file, or its id in the catalog."""

    def __init__(self, codes: dict[str, int]) -> None:
        self.codes = codes  # the number of each station, which both sides share
        self.owners, self.stations, self.times_s, self.is_p = array("q"), array("q"), array("d"), array("b")

    def add(self, owner: int, station: str, time_s: float, is_p: bool) -> None:
        if station not in self.codes:  # a table may keep a label such as XK_ALFA_-- whole
            self.codes[station] = self.codes.setdefault(codes_of(station).station, len(self.codes))
        self.owners.append(owner)
        self.stations.append(self.codes[station])
        self.times_s.append(time_s)
        self.is_p.append(is_p)

    def keys(self) -> NDArray[np.complex128]:
        """Complex numbers sort by their real part first, so these sort by station and then by time."""
        return np.asarray(np.array(self.stations) + 1j * np.array(self.times_s), np.complex128)

    def of_owners(self, owners: set[int]) -> dict[int, list[tuple[int, float, int]]]:
        found = defaultdict(list)
        for index in np.flatnonzero(np.isin(np.array(self.owners), list(owners))).tolist():
            found[self.owners[index]].append((self.stations[index], self.times_s[index], self.is_p[index]))
        return found


class PickMatcher(Matcher):
    """Also joins events that have the same picks, and picks without an origin to the origin that explains them."""

    def __init__(self, connection: Connection, source_file_id: int, agency: str | None) -> None:
        super().__init__(connection, source_file_id, agency)
        self._given_picks = _Picks({})
        self._given_origins: dict[int, _Origin] = {}
        self._start_times_s = array("d")  # of each event's origin, or else of its first pick
        self._joined_by_picks: dict[int, int] = {}
        self._doubts_by_picks: dict[int, list[tuple[int, str]]] = defaultdict(list)

    def add(self, event: Event) -> None:
        super().add(event)
        index, origin = len(self._start_times_s), event.origin
        for pick in event.picks:
            self._given_picks.add(index, pick.station, pick.time.timestamp(), (pick.phase or " ")[0] in "Pp")
        if origin is None:
            self._start_times_s.append(min((pick.time.timestamp() for pick in event.picks), default=math.nan))
        elif origin.time and (origin.time_precision_s or 0) <= 1:
            self._given_origins[index] = _Origin(origin.time.timestamp(), *origin[2:5])
            self._start_times_s.append(origin.time.timestamp())
        else:
            self._start_times_s.append(math.nan)

    def verdict(self, place: int) -> Verdict:
        if place in self._joined_by_picks:
            return Verdict(self._joined_by_picks[place])
        verdict = super().verdict(place)
        if place not in self._doubts_by_picks:
            return verdict
        return Verdict(None, list((dict(self._doubts_by_picks[place]) | dict(verdict.doubts)).items()))

    def decide(self, timezone: str | None) -> list[str]:
        warnings = super().decide(timezone)
        if starts_s := self._open_starts_s():
            reports = self._reports_near(sorted(starts_s.values()))
            origins = {event_id: _Origin(time_s, *place) for event_id, time_s, has, *place in reports if has}
            event_ids = {report[0] for report in reports}
            stored = _Picks(self._given_picks.codes)
            wanted = event_ids if self._given_picks.owners else event_ids - set(origins)
            for row in self._connection.execute(_PICKS, [list(wanted)], prepare=False, binary=True):
                stored.add(*row)
            self._join_same_picks(stored)
            self._join_picks_to_origins(stored.of_owners(event_ids - set(origins)), origins)
        return warnings

    def _open_starts_s(self) -> dict[int, float]:
        starts_s = enumerate(self._start_times_s)
        return {index: each for index, each in starts_s if not math.isnan(each) and not self.verdict(index).event_id}

    def _reports_near(self, starts_s: Sequence[float]) -> list[tuple[int, float, bool, float, float, float]]:
        rows = self._connection.execute(_REPORTS, [starts_s[0] - _WINDOW_S, starts_s[-1] + _WINDOW_S], binary=True)
        return [
            row
            for row in rows
            if bisect_left(starts_s, row[1] - _WINDOW_S) < bisect_right(starts_s, row[1] + _WINDOW_S)
        ]

    def _events_with_an_origin_of_this_file(self) -> set[int | None]:
        return {self.verdict(index).event_id for index in self._given_origins}

    def _join_same_picks(self, stored: _Picks) -> None:
        """The pairs that share most picks go first. As with ids, an event takes only one of a file's origins."""
        open_starts_s, taken = self._open_starts_s(), self._events_with_an_origin_of_this_file()
        given_counts, stored_counts = Counter(self._given_picks.owners), Counter(stored.owners)
        candidates: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for (index, event_id), count in _shared_counts(self._given_picks, stored).most_common():
            needed = max(_FEWEST_PICKS, min(given_counts[index], stored_counts[event_id]) / 2)
            if index in open_starts_s and count >= needed:
                candidates[index].append((event_id, count))
        for index, ((event_id, count), *others) in candidates.items():
            has_origin = index in self._given_origins
            if (others and others[0][1] == count) or (has_origin and event_id in taken):
                doubts = candidates[index][:3]
                self._doubts_by_picks[index] += [(each, f"they share {shared} picks") for each, shared in doubts]
            else:
                self._joined_by_picks[index] = event_id
                taken |= {event_id} if has_origin else set()

    def _join_picks_to_origins(
        self, stored_picks: Mapping[int, Sequence[tuple[int, float, int]]], stored_origins: Mapping[int, _Origin]
    ) -> None:
        """`stored_picks` are those of events that have no origin. Only a pair without any rival is joined."""
        open_indices, taken = set(self._open_starts_s()), self._events_with_an_origin_of_this_file()
        given_picks = self._given_picks.of_owners(open_indices - set(self._given_origins))
        stored_picks = {event_id: picks for event_id, picks in stored_picks.items() if event_id not in taken}
        if not (given_picks or stored_picks):
            return
        given_origins = {index: each for index, each in self._given_origins.items() if index in open_indices}
        codes = self._given_picks.codes
        places = {codes[code]: place for code, *place in self._connection.execute(_STATIONS, [list(codes)])}
        pairs = list(_explained(given_picks, stored_origins, places))
        for event_id, index, lag_s, is_checked in _explained(stored_picks, given_origins, places):
            pairs.append((index, event_id, lag_s, is_checked))
        suitors, partners = Counter(pair[0] for pair in pairs), Counter(pair[1] for pair in pairs)
        for index, event_id, lag_s, is_checked in pairs:
            if is_checked and suitors[index] == partners[event_id] == 1:
                self._joined_by_picks[index] = event_id
            else:
                cause = "another event fits too" if is_checked else "too few of its stations are known to check this"
                reason = f"one has only picks, which begin {lag_s:.1f} s after the other's origin; {cause}"
                self._doubts_by_picks[index].append((event_id, reason))


def _shared_counts(given: _Picks, stored: _Picks) -> Counter[tuple[int, int]]:
    """Counts, for each event of the file and each stored event, the picks that have the same station and time."""
    stored_keys, given_keys = stored.keys(), given.keys()
    order = np.argsort(stored_keys)
    starts, ends = (np.searchsorted(stored_keys[order], given_keys + sign * 1j * _SAME_PICK_S) for sign in (-1, 1))
    event_ids = np.array(stored.owners)[order]
    counts: Counter[tuple[int, int]] = Counter()
    for index in np.flatnonzero(ends > starts).tolist():
        rivals = event_ids[starts[index] : min(ends[index], starts[index] + _MOST_RIVALS)]
        counts.update((given.owners[index], event_id) for event_id in set(rivals.tolist()))
    return counts


def _explained(
    picks_by_owner: Mapping[int, Sequence[tuple[int, float, int]]],
    origins: Mapping[int, _Origin],
    places: Mapping[int, Sequence[float]],
) -> Iterator[tuple[int, int, float, bool]]:
    """Yields the owner of picks, that of an origin that may explain them, the lag, and whether distances confirm it."""
    by_time = sorted(origins, key=lambda owner: origins[owner].time_s)
    times_s = [origins[owner].time_s for owner in by_time]
    for owner, picks in picks_by_owner.items():
        first_s = min(time_s for _, time_s, _ in picks)
        p_picks = [(places[station], time_s) for station, time_s, is_p in picks if is_p and station in places]
        earlier = by_time[bisect_left(times_s, first_s - _WINDOW_S) : bisect_right(times_s, first_s + _MARGIN_S)]
        for other in earlier[-_MOST_RIVALS:]:
            origin = origins[other]
            lag_s = first_s - origin.time_s
            if origin.latitude is None or len(p_picks) < _FEWEST_PICKS:
                if lag_s <= _DOUBTFUL_LAG_S:
                    yield owner, other, lag_s, False
            elif sum(_fits(origin, *pick) for pick in p_picks) >= _LEAST_FITTING_SHARE * len(p_picks):
                yield owner, other, lag_s, True


def _fits(origin: _Origin, place: Sequence[float], time_s: float) -> bool:
    north, east, station_north, station_east = map(math.radians, (origin.latitude or 0, origin.longitude or 0, *place))
    cosine = math.sin(north) * math.sin(station_north)
    cosine += math.cos(north) * math.cos(station_north) * math.cos(east - station_east)
    distance_km = math.hypot(EARTH_RADIUS_KM * math.acos(max(-1, min(cosine, 1))), origin.depth_km or 0)
    return distance_km / _FASTEST_KM_S - _MARGIN_S <= time_s - origin.time_s <= distance_km / _SLOWEST_KM_S + _MARGIN_S
