"""Gathering the rows of a table of picks into events, although an associator mixes the rows of several events."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from catalog.formats.records import Amplitude, Arrival, Event, Pick

_MOST_PICKS_HELD = 50_000
# Ids that start again each hour or day name several events, which only their times tell apart.
_SAME_EVENT, _SAME_EVENT_IN_NEXT_ROW = timedelta(minutes=25), timedelta(hours=3)


@dataclass
class _Group:
    event: Event
    first_time: datetime
    picks: list[Pick] = field(default_factory=list)
    arrivals: list[Arrival] = field(default_factory=list)
    amplitudes: list[Amplitude] = field(default_factory=list)

    def whole_event(self) -> Event:
        origins = [origin._replace(arrivals=self.arrivals) for origin in self.event.origins]
        return self.event._replace(origins=origins, picks=self.picks, amplitudes=self.amplitudes or ())


class PickGroups:
    """Events are given out in the order of their first rows, once too many picks are held, or else at the end."""

    def __init__(self) -> None:
        self._groups: dict[str | None, _Group] = {}
        self._last_id: str | None = None
        self._held_picks = 0

    def add(
        self, event: Event, picks: Sequence[Pick], arrival: dict[str, Any], amplitude: Amplitude | None
    ) -> Iterator[Event]:
        """`event` is what the row says of its event. The amplitude is that of the first pick."""
        key = event.outside_id
        if key in self._groups and not self._continues(self._groups[key], event, picks[0].time):
            yield self._close(key)
        group = self._groups.get(key) or self._groups.setdefault(key, _Group(event, picks[0].time))
        if amplitude:
            group.amplitudes.append(amplitude._replace(pick=len(group.picks)))
        for pick in picks:
            group.arrivals.append(Arrival(len(group.picks), **arrival))
            group.picks.append(pick)
        self._last_id = key
        self._held_picks += len(picks)
        while self._held_picks > _MOST_PICKS_HELD:
            yield self._close(next(iter(self._groups)))

    def finish(self) -> Iterator[Event]:
        for key in list(self._groups):
            yield self._close(key)

    def _continues(self, group: _Group, event: Event, time: datetime) -> bool:
        if event.origins:
            return _solutions(event) == _solutions(group.event)
        limit = _SAME_EVENT_IN_NEXT_ROW if event.outside_id == self._last_id else _SAME_EVENT
        return abs(time - group.first_time) <= limit

    def _close(self, key: str | None) -> Event:
        group = self._groups.pop(key)
        self._held_picks -= len(group.picks)
        return group.whole_event()


def _solutions(event: Event) -> list[tuple[Any, ...]]:
    """Without their line numbers."""
    return [each[1:] for each in (*event.origins, *event.magnitudes)]
