"""Notice events that match another file's only after a constant shift of the clock."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from catalog.ingest.clock_errors import DAY_S, ERRORS_BY_STEPS, STEP_S, TIME_ZONE, describe_shift
from catalog.ingest.proximity import Summaries, decide, near_pairs

_LARGEST_ZONE_S = 14 * 3600
_SHIFTS_S = np.r_[-DAY_S, -_LARGEST_ZONE_S : _LARGEST_ZONE_S + 1 : STEP_S, DAY_S]
_MOST_SAMPLED = 20_000
_FILES_TRIED, _SHIFTS_TRIED, _CHANCE_SHIFTS = 10, 5, 3
_LEAST_EVENTS = 3
DWARFS = 4


class Shift(NamedTuple):
    """`matches` gives the stored row of each given one that is `late_s` later than it."""

    late_s: int
    file_id: int
    matches: dict[int, int]


def constant_shifts(given: Summaries, stored: Summaries, file_ids: NDArray[np.int64]) -> list[Shift]:
    """Those that stand out against chance, the commonest first, each with the file that it fits best."""
    places, rows = (np.flatnonzero((each[:, 1] <= 60) & ~np.isnan(each[:, 2])) for each in (given, stored))
    if min(len(places), len(rows)) < _LEAST_EVENTS:
        return []
    places, rows = places[np.argsort(given[places, 0])], rows[np.argsort(stored[rows, 0], kind="stable")]
    given, stored = given[places], stored[rows]
    names, file = np.unique(file_ids[rows], return_inverse=True)
    counts = np.zeros((len(_SHIFTS_S), len(names)), int)
    sample = given[:: 1 + len(given) // _MOST_SAMPLED]
    for row in np.flatnonzero(_SHIFTS_S):
        for pairs in near_pairs(_earlier(sample, _SHIFTS_S[row]), stored):
            found = np.unique((pairs.given * len(names) + file[pairs.stored])[pairs.is_close])
            counts[row] += np.bincount(found % len(names), minlength=len(names))
    best: dict[int, Shift] = {}
    for chosen in np.argsort(-counts.max(axis=0))[:_FILES_TRIED]:
        if counts[:, chosen].max() < _LEAST_EVENTS:
            break
        partners = np.flatnonzero(file == chosen)
        ranked_s = [int(each) for each in _SHIFTS_S[np.argsort(-counts[:, chosen], kind="stable")] if each]
        matches = {
            shift_s: decide(_earlier(given, shift_s), stored[partners], partners).matches
            for shift_s in ranked_s[: _SHIFTS_TRIED + _CHANCE_SHIFTS]
        }
        # In a swarm every shift finds some partners.
        by_chance = sorted(map(len, matches.values()))[_CHANCE_SHIFTS - 1]
        for shift_s, pairs_found in matches.items():
            rival = len(best[shift_s].matches) if shift_s in best else 0
            if len(pairs_found) >= max(_LEAST_EVENTS, DWARFS * by_chance, rival + 1):
                in_full = {int(places[place]): int(rows[partners[row]]) for place, row in pairs_found.items()}
                best[shift_s] = Shift(shift_s, int(names[chosen]), in_full)
    return sorted(best.values(), key=lambda shift: -len(shift.matches))


def describe(shift: Shift, path: str, timezone: str | None, *, is_whole_file: bool) -> str:
    hours, minutes = divmod(abs(shift.late_s) // 60, 60)
    ours, theirs = (f"{sign}{hours:02d}:{minutes:02d}" for sign in ("+-" if shift.late_s > 0 else "-+"))
    if abs(shift.late_s) == DAY_S:
        advice = "One of the two may mix local and UTC dates; docs/formats/tables.md shows how to say which it has"
    elif not is_whole_file:
        advice = "Its other events need no shift, so one of the two has wrong or mixed clocks"
    elif timezone:
        advice = f"It was read with --timezone {timezone}; if that is wrong, undo this run"
    else:
        advice = (
            f"If this file is in local time, undo this run and ingest it with --timezone {ours}; if the other is, "
            f"undo that one too and give it --timezone {theirs}"
        )
    return (
        f"{len(shift.matches):,} of its events match those of {path} only after a shift: their times here are "
        f"{describe_shift(shift.late_s)}, so they were not joined. {advice}"
    )


def likely_cause(shift: Shift) -> str:
    return ERRORS_BY_STEPS.get(abs(shift.late_s) // STEP_S, TIME_ZONE).name


def _earlier(summaries: Summaries, shift_s: float) -> Summaries:
    return np.asarray(summaries - np.array([shift_s, 0, 0, 0, 0]))
