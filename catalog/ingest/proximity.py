"""Match one file's events to the catalog's by time, distance and magnitude. No database here."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from catalog.ingest.clock_errors import DAY_S
from catalog.ingest.reports import EARTH_RADIUS_KM, Report, describe_difference

# Seconds since 1970, their precision, latitude, longitude and magnitude: a row each, NaN if unknown.
Summaries = NDArray[np.float64]
Places = NDArray[np.intp]

# Agencies differ more on a large earthquake, which they locate from afar, and large ones are rarer.
_MAGNITUDES, _WITHIN_S, _WITHIN_KM = (2.5, 4.0), (4.0, 16.0), (40.0, 100.0)
_DATE_MAGNITUDES = 0.5
_DOUBTFUL_TIMES = 2.5  # this many tolerances away, a candidate is still listed
_CLEARLY_BETTER = 3.0
_MOST_DOUBTS = 3
_CHUNK = 20_000
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Pairs(NamedTuple):
    given: Places
    stored: Places
    misfit: NDArray[np.float64]
    is_close: NDArray[np.bool_]


@dataclass
class Decisions:
    """By place among the given: the stored row that it joins, or the rows that it may be and why it did not."""

    matches: dict[int, int] = field(default_factory=dict)
    doubts: dict[int, list[tuple[int, str]]] = field(default_factory=dict)


def decide(
    given: Summaries,
    stored: Summaries,
    stored_events: NDArray[np.int64],
    stored_files: NDArray[np.int64] | None = None,
    most_misfit: float = np.inf,
    given_reports: Places | None = None,
) -> Decisions:
    """A report and an event match if each is clearly the other's best. An event may have several stored rows.

    Two events that no file lists apart are no rivals: they may be one earthquake, and a third copy would not help.
    A report may have several rows too; `given_reports` then has its number for each, which the decisions use.
    """
    found = list(near_pairs(given, stored))
    if not found:
        return Decisions()
    pairs = Pairs(*map(np.concatenate, zip(*found, strict=True)))
    if given_reports is not None:
        pairs = pairs._replace(given=given_reports[pairs.given])
    # Nearly every report has one candidate, which has no other suitor; those need no Python objects.
    events = np.unique(stored_events[pairs.stored], return_inverse=True)[1]
    is_alone = _has_one_partner(pairs.given, events) & _has_one_partner(events, pairs.given)
    plain = np.flatnonzero(is_alone & pairs.is_close & (pairs.misfit <= most_misfit))
    plain = plain[np.argsort(-pairs.misfit[plain], kind="stable")]
    decisions = Decisions(dict(zip(pairs.given[plain].tolist(), pairs.stored[plain].tolist(), strict=True)))
    is_open = ~np.isin(pairs.given, pairs.given[plain])

    files: dict[int, set[int]] = defaultdict(set)
    of_given: dict[int, dict[int, tuple[bool, float, int]]] = defaultdict(dict)
    for place, row, misfit, is_close in zip(*(column[is_open].tolist() for column in pairs), strict=True):
        candidate, event = (not is_close, misfit, row), int(stored_events[row])
        files[event].add(0 if stored_files is None else int(stored_files[row]))
        of_given[place][event] = min(candidate, of_given[place].get(event, candidate))
    of_event: dict[int, dict[int, float]] = defaultdict(dict)
    for place, candidates in of_given.items():
        for event, (is_far, misfit, _) in candidates.items():
            if not is_far:
                of_event[event][place] = misfit

    taken = set()
    for place, candidates in of_given.items():
        close = {event: misfit for event, (is_far, misfit, _) in candidates.items() if not is_far}
        nearest = min(close, key=close.__getitem__, default=0)
        best = _clear_best({event: misfit for event, misfit in close.items() if files[event] & files[nearest]})
        if best is not None and close[best] <= most_misfit and _clear_best(of_event[best]) == place:
            decisions.matches[place] = candidates[best][2]
            taken.add(best)
    for place, candidates in of_given.items():
        free = sorted(candidate for event, candidate in candidates.items() if event not in taken)
        if free and place not in decisions.matches:
            decisions.doubts[place] = [
                (row, "near, but outside the limits" if is_far else "another match is about as good")
                for is_far, _, row in free[:_MOST_DOUBTS]
            ]
    return decisions


def _has_one_partner(ones: Places, others: Places) -> NDArray[np.bool_]:
    """For each pair, whether all pairs of its first member have the same second."""
    any_partner = np.zeros(ones.max(initial=0) + 1, np.intp)
    any_partner[ones] = others
    return ~np.isin(ones, ones[others != any_partner[ones]])


def _from_their_starts(summaries: Summaries) -> Summaries:
    """A UTC date stands at its day's start, but a local date at about its middle."""
    moved = summaries.copy()
    moved[:, 0] -= np.where((summaries[:, 1] == DAY_S) & (summaries[:, 0] % DAY_S != 0), DAY_S / 2, 0)
    return moved


def _clear_best(misfits: dict[int, float]) -> int | None:
    ranked = sorted(misfits, key=misfits.__getitem__)
    if len(ranked) > 1 and _CLEARLY_BETTER * misfits[ranked[0]] + 0.002 >= misfits[ranked[1]]:
        return None
    return ranked[0] if ranked else None


def near_pairs(given: Summaries, stored: Summaries) -> Iterator[Pairs]:
    given, stored = _from_their_starts(given), _from_their_starts(stored)
    slack_s = _DOUBTFUL_TIMES * (_WITHIN_S[1] + 30)
    # Rows with only a date are searched apart, or every window would be a day long.
    for rows in (np.flatnonzero(stored[:, 1] <= 60), np.flatnonzero(stored[:, 1] > 60)):
        if not len(rows):
            continue
        rows = rows[np.argsort(stored[rows, 0], kind="stable")]
        times_s, coarsest_s = stored[rows, 0], stored[rows, 1].max()
        for start in range(0, len(given), _CHUNK):
            chunk = given[start : start + _CHUNK]
            first = np.searchsorted(times_s, chunk[:, 0] - coarsest_s - slack_s)
            counts = np.searchsorted(times_s, chunk[:, 0] + chunk[:, 1] + slack_s, "right") - first
            places = np.repeat(np.arange(len(chunk)), counts)
            partners = rows[np.arange(len(places)) + np.repeat(first - (np.cumsum(counts) - counts), counts)]
            misfit, is_close, is_near = compare(chunk[places], stored[partners])
            yield Pairs(start + places[is_near], partners[is_near], misfit[is_near], is_close[is_near])


def describe(one: NDArray[np.float64], other: NDArray[np.float64]) -> str:
    """Say in words how two rows of summaries differ."""
    return describe_difference(_as_report(one), _as_report(other))


def _as_report(summary: NDArray[np.float64]) -> Report:
    time_s, precision_s, *others = summary.tolist()
    latitude, longitude, magnitude = (None if math.isnan(each) else each for each in others)
    time = _EPOCH + timedelta(seconds=time_s)
    return Report(None, None, time, precision_s, latitude, longitude, magnitude, None, True)


def compare(one: Summaries, other: Summaries) -> tuple[NDArray[np.float64], NDArray[np.bool_], NDArray[np.bool_]]:
    """The misfit in tolerances; whether each difference is within its tolerance; whether they are at least near."""
    size = np.nan_to_num(np.fmax(one[:, 4], other[:, 4]), nan=_MAGNITUDES[0])
    lag_s = one[:, 0] - other[:, 0]
    # A coarse time stands for the step that follows it. It may also have been rounded up.
    gap_s = np.maximum(np.maximum(lag_s - other[:, 1], -lag_s - one[:, 1]), 0)
    rounded_s = np.minimum(np.where(lag_s > 0, one[:, 1], other[:, 1]) / 2, 30)
    time = gap_s / (np.interp(size, _MAGNITUDES, _WITHIN_S) + rounded_s)

    (phi1, lam1), (phi2, lam2) = np.radians(one[:, 2:4].T), np.radians(other[:, 2:4].T)
    haversine = np.sin((phi1 - phi2) / 2) ** 2 + np.cos(phi1) * np.cos(phi2) * np.sin((lam1 - lam2) / 2) ** 2
    distance_km = 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))
    distance = distance_km / np.interp(size, _MAGNITUDES, _WITHIN_KM)

    # Scales saturate one after another above 6. With only a date, the size has to agree better.
    only_date = np.maximum(one[:, 1], other[:, 1]) > 60
    limit = 1 + 0.5 * np.maximum(size - 6, 0)
    magnitude = np.abs(one[:, 4] - other[:, 4]) / np.where(only_date, _DATE_MAGNITUDES, limit)
    enough_known = ~(only_date & np.isnan(distance + magnitude))
    distance, magnitude = np.nan_to_num(distance), np.nan_to_num(magnitude)
    is_close = (np.maximum(np.maximum(time, distance), magnitude) <= 1 + 1e-9) & enough_known
    is_near = (np.maximum(time, distance) <= _DOUBTFUL_TIMES) & ~(only_date & (magnitude > _DOUBTFUL_TIMES))
    # The rounding of a magnitude to 0.1 must not outweigh the place, which tells one day's events apart.
    magnitude = np.where(only_date, np.maximum(magnitude - 0.1 / _DATE_MAGNITUDES, 0), magnitude)
    return np.sqrt(time**2 + distance**2 + (magnitude / 2) ** 2), is_close, is_near
