"""Read the events, their picks and their traces."""

import glob
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from analysis.arrays import Flags, Integers
from analysis.correlation.cutting import Recorded, Site
from analysis.correlation.onsets import Onset
from analysis.correlation.settings import Correlation
from analysis.readings.data import Picks, Places
from analysis.readings.places import Start, Station, load_starts, load_stations, places_of_events
from analysis.readings.times import load_picks
from analysis.waveforms import event_traces
from catalog.api import Catalog
from catalog.database import Connection
from catalog.errors import AnalysisError
from catalog.queries.selection import Selection

_LATEST_PICK_S = 1800.0  # after that, a pick has a wrong date or belongs to another event
_UNPLACED = 0  # the station_id of a station that is known only from its waveforms
_NO_DATA = ("no waveform of this station", "it has no samples", "the same channel is served", "this piece has another")


@dataclass(frozen=True)
class Bulletin:
    """`site_of` gives each station's place in `sites`. `unusable` says why, by an event's place in `starts`."""

    starts: list[Start]
    places: Places
    stations: list[Station]
    sites: list[Site]
    site_of: Integers
    picks: Picks
    stray_picks: int
    unusable: dict[int, str]

    @property
    def is_usable(self) -> Flags:
        return ~np.isin(np.arange(len(self.starts)), list(self.unusable))

    @property
    def station_ids(self) -> list[int]:
        return [key for at in np.unique(self.picks.station) if (key := self.stations[at].station_id) != _UNPLACED]


def load_bulletin(connection: Connection, selection: Selection) -> Bulletin:
    starts = load_starts(connection, selection)
    if lacking := [start for start in starts if start.origin_id is None]:
        raise AnalysisError(
            f"Event {lacking[0].outside_id} has no hypocentre to pair it by. Run `hypobase locate`, or leave it out."
        )
    if len(starts) < 2:
        raise AnalysisError(
            f"Correlation needs two events with hypocentres, and the selection has {len(starts)}. "
            "`hypobase events` shows what it selects."
        )
    rates_hz: dict[str, set[float]] = defaultdict(set)
    recorded = connection.execute("SELECT DISTINCT network, station, sample_rate_hz FROM store.waveforms").fetchall()
    if not recorded:
        raise AnalysisError("The catalog has no waveforms. Store them with `hypobase ingest`.")
    for network, code, rate_hz in recorded:
        rates_hz[code].add(rate_hz)
        rates_hz[(network or "") + code].add(rate_hz)
    stations = load_stations(connection)
    # Correlating needs no coordinates, and they may come before the relocation does.
    placed = {station.code for station in stations}
    unplaced = {code for network, code, _ in recorded if placed.isdisjoint({code, (network or "") + code})}
    stations += [Station(_UNPLACED, None, code, math.nan, math.nan, None, None, None) for code in sorted(unplaced)]
    picks = load_picks(connection, starts, stations)
    is_stray = np.abs(picks.travel_time_s) > _LATEST_PICK_S
    picks = picks[~is_stray]
    places = places_of_events(starts)
    is_known = np.isfinite(places.depth_km)
    places.depth_km[~is_known] = np.median(places.depth_km[is_known]) if is_known.any() else 0
    unusable = _unusable(connection, starts, picks)
    return Bulletin(starts, places, stations, *_sites(stations, rates_hz), picks, int(is_stray.sum()), unusable)


def _sites(stations: Sequence[Station], rates_hz: dict[str, set[float]]) -> tuple[list[Site], Integers]:
    networks: dict[str, set[str]] = defaultdict(set)
    for station in stations:
        networks[station.code].update([station.network] if station.network else [])
    places: dict[Site, int] = {}
    site_of = []
    for station in stations:
        known = networks[station.code]
        network = station.network if len(known) > 1 else min(known, default=None)
        site = Site(network, station.code, len(known) > 1, frozenset(rates_hz[station.code]))
        site_of.append(places.setdefault(site, len(places)))
    return list(places), np.array(site_of, np.int64)


def _unusable(connection: Connection, starts: Sequence[Start], picks: Picks) -> dict[int, str]:
    """Such events must not take the place of a neighbour that can be correlated."""
    earliest_s, latest_s = np.full(len(starts), np.inf), np.full(len(starts), -np.inf)
    np.minimum.at(earliest_s, picks.event, picks.travel_time_s)
    np.maximum.at(latest_s, picks.event, picks.travel_time_s)
    picked = np.unique(picks.event).tolist()
    spans = ([starts[at].time + timedelta(seconds=ends_s[at]) for at in picked] for ends_s in (earliest_s, latest_s))
    unrecorded = connection.execute(
        """
        SELECT event FROM unnest(%s::bigint[], %s::timestamptz[], %s::timestamptz[]) AS given(event, first, last)
        WHERE (SELECT true FROM store.waveforms
               WHERE tstzrange(start_time, end_time, '[]') && tstzrange(first, last, '[]') LIMIT 1) IS NULL
        """,
        [picked, *spans],
    )
    unpicked = dict.fromkeys(np.flatnonzero(np.isinf(latest_s)).tolist(), "no P or S picks")
    return unpicked | {event: "no waveforms" for (event,) in unrecorded}


class TraceReader:
    """Reads each event's raw traces, and notes the waveforms that it read and those that it could not."""

    def __init__(self, catalog: Catalog, bulletin: Bulletin, settings: Correlation) -> None:
        self._catalog, self._bulletin, self._settings = catalog, bulletin, settings
        self.waveform_ids: set[int] = set()
        self.unreadable: Counter[str] = Counter()
        query = "SELECT DISTINCT network || station, station FROM store.waveforms WHERE network IS NOT NULL"
        self._unjoined: dict[str, str] = dict(catalog.connection().execute(query).fetchall())

    def read(self, event: int, onsets: Sequence[Onset]) -> Recorded:
        if not onsets:
            return Recorded((), (), {})
        start, settings = self._bulletin.starts[event], self._settings
        margin_s = settings.max_lag_s + settings.settling_s
        ends_s = [onset.travel_time_s + end_s for onset in onsets for end_s in settings.windows_s[onset.wave]]
        codes = {self._bulletin.sites[onset.site].code for onset in onsets}
        codes |= {self._unjoined[code] for code in codes & self._unjoined.keys()}
        found = event_traces(
            self._catalog,
            start.event_id,
            origin_id=start.origin_id,
            window_s=(min(ends_s) - margin_s, max(ends_s) + margin_s),
            stations=[glob.escape(code).replace(".", "?") for code in sorted(codes)],
            channels=settings.channels,
        )
        self.waveform_ids.update(key for trace in found for key in trace.waveform_ids)
        self.unreadable.update(each.reason for each in found.unserved if not each.reason.startswith(_NO_DATA))
        merged = [key for trace in found if len(trace.waveform_ids) > 1 for key in trace.waveform_ids]
        return Recorded(onsets, found.traces, self._spans_s(start, merged) if merged else {})

    def _spans_s(self, start: Start, waveform_ids: list[int]) -> dict[int, tuple[float, float]]:
        query = "SELECT waveform_id, start_time, end_time FROM store.waveforms WHERE waveform_id = ANY(%s::bigint[])"
        return {
            key: ((first - start.time).total_seconds(), (last - start.time).total_seconds())
            for key, first, last in self._catalog.connection().execute(query, [waveform_ids])
        }
