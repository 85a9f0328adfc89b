"""Find pairs of reports that are probably one earthquake, of which one has a wrong clock or date. No database here.

Nothing that is found here is joined, since either of the two times may be the wrong one.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from catalog.ingest import clock_errors, proximity
from catalog.ingest.clock_errors import DAY_S, ERRORS_BY_STEPS, LARGEST_SHIFT_S, STEP_S, ClockError
from catalog.ingest.coincidences import Floats, Reports, chance_of_coincidence, time_window_s
from catalog.ingest.proximity import Places

_WITHOUT_STEPS = (clock_errors.DAY_AND_MONTH, clock_errors.DAY_AND_MONTH_OF_DATE, clock_errors.MISTYPED)
_ERRORS = (None, *dict.fromkeys(ERRORS_BY_STEPS.values()), *_WITHOUT_STEPS)
_CHANCE_LIMITS = np.array([error.chance_limit if error else 0 for error in _ERRORS])
_IS_OF_ZONE = np.array([error in clock_errors.OF_ZONES for error in _ERRORS])
_ZONES_BETWEEN_FILES = 5  # Two files differ in their time zones more often than two rows of one file do.
# No common error gives the other shifts. They are controls, which show how many pairs agree by chance.
_CONTROL = 0
_ERROR_OF_STEPS = np.array(
    [_ERRORS.index(ERRORS_BY_STEPS.get(steps)) for steps in range(LARGEST_SHIFT_S // STEP_S + 1)]
)
_CONTROL_SHIFTS = int((_ERROR_OF_STEPS[1:] == _CONTROL).sum())
_SWAPPED, _SWAPPED_DATE, _MISTYPED = map(_ERRORS.index, _WITHOUT_STEPS)

_LARGEST_RESIDUAL_S = 16.0
# In a dense catalog the search narrows to about this many candidates for a report, so that its cost stays linear.
_CANDIDATES_IN_ONE_FILE, _CANDIDATES_IN_OTHERS = 2, 64
_CANDIDATES_IN_ALL = 200_000
_COPIES_COMPARED = 12
_COARSEST_COPY_KM = 1.0  # Epicentres that are rounded to 0.1 degree are often the same.
_CHUNK = 50_000

_FEWEST_IN_SERIES = 3
_TRUE_PER_FALSE = 3
_SHIFTS_BESIDE = 8


class Twin(NamedTuple):
    """Two rows of the reports, of which the first is `shift_s` later, and the error that would explain that."""

    one: int
    other: int
    shift_s: float
    error: ClockError


class _Candidates(NamedTuple):
    """The first of each pair is `shift_s` later than the second. `error` is an index into `_ERRORS`."""

    one: Places
    other: Places
    shift_s: Floats
    error: Places
    chance: Floats


def find_twins(reports: Reports, given: Places) -> list[Twin]:
    """Return the likely twins of the given rows, which are of one file. A pair of events comes only once."""
    # A time of exactly midnight often stands for an unknown one, so two such times say nothing by agreeing.
    is_timed = (reports.summaries[:, 1] <= 60) & (reports.summaries[:, 0] % DAY_S != 0)
    is_in_file = reports.file_ids == reports.file_ids[given[0]]
    timed = given[is_timed[given]]
    most_in_others = min(_CANDIDATES_IN_OTHERS, _CANDIDATES_IN_ALL / len(given))
    searches = (
        _quarter_hours_apart(reports, timed, np.flatnonzero(is_timed & is_in_file), _CANDIDATES_IN_ONE_FILE),
        _quarter_hours_apart(reports, timed, np.flatnonzero(is_timed & ~is_in_file), most_in_others),
        _at_swapped_dates(reports, timed, np.flatnonzero(is_timed)),
        _copies(reports, given),
    )
    parts = [part for search in searches for part in search]
    if not parts:
        return []
    found = _Candidates(*map(np.concatenate, zip(*parts, strict=True)))
    limits = _CHANCE_LIMITS[found.error]
    limits = np.where(is_in_file[found.other] | ~_IS_OF_ZONE[found.error], limits, _ZONES_BETWEEN_FILES * limits)
    is_listed = (found.chance < limits) | _is_in_series(reports, found)
    twins: dict[frozenset[int], Twin] = {}
    rows = np.flatnonzero(is_listed)
    rows = rows[np.lexsort((found.chance[rows], found.error[rows] == _MISTYPED))]
    for one, other, shift_s, error in zip(*(column[rows].tolist() for column in found[:4]), strict=True):
        if cause := _ERRORS[error]:
            twins.setdefault(frozenset(reports.event_ids[[one, other]].tolist()), Twin(one, other, shift_s, cause))
    return list(twins.values())


def _quarter_hours_apart(reports: Reports, given: Places, rows: Places, most: float) -> Iterator[_Candidates]:
    """Such times are nearly equal modulo a quarter hour, so one search finds the pairs of every shift."""
    times_s, precisions_s = reports.summaries[:, :2].T
    block_s = 2 * (LARGEST_SHIFT_S + STEP_S)
    for precision_s, partners in ((0, rows[precisions_s[rows] <= 1]), (60, rows[precisions_s[rows] > 1])):
        if not len(partners):
            continue
        # Each time is also entered a quarter hour earlier and later, for the windows that wrap around.
        keys = (times_s[partners] // block_s * 3 * STEP_S + times_s[partners] % STEP_S)[:, None] + [-STEP_S, 0, STEP_S]
        order = np.argsort(keys.ravel())
        keys, entered = keys.ravel()[order], partners[order // 3]
        for block in (0, 1):
            start = ((times_s[given] - block_s / 2) // block_s + block) * 3 * STEP_S
            in_block = np.searchsorted(keys, start + STEP_S) - np.searchsorted(keys, start)
            slack_s = np.minimum(STEP_S * most / (4 * np.maximum(in_block, 1)), _LARGEST_RESIDUAL_S)
            centre = start + times_s[given] % STEP_S
            bounds = centre - slack_s - precision_s, centre + slack_s + np.minimum(precisions_s[given], 60)
            for asking, position in _within(keys, *bounds):
                one, other = given[asking], entered[position]
                steps = np.rint((times_s[one] - times_s[other]) / STEP_S).astype(np.intp)
                kept = (steps != 0) & (np.abs(steps) < len(_ERROR_OF_STEPS))
                errors = _ERROR_OF_STEPS[np.abs(steps[kept])]
                yield _weigh(reports, one[kept], other[kept], steps[kept] * float(STEP_S), errors)


def _at_swapped_dates(reports: Reports, given: Places, rows: Places) -> Iterator[_Candidates]:
    times_s = reports.summaries[:, 0]
    for shifts_s in clock_errors.shifts_of_swapping(times_s[given]):
        moved, moves_s = given[shifts_s != 0], shifts_s[shifts_s != 0].astype(float)
        reach_s = 60 + _LARGEST_RESIDUAL_S
        for asking, position in _within(times_s[rows], *(times_s[moved] + moves_s + [[-reach_s], [reach_s]])):
            yield _weigh(reports, moved[asking], rows[position], -moves_s[asking], np.full(len(asking), _SWAPPED))


def _copies(reports: Reports, given: Places) -> Iterator[_Candidates]:
    """Reports with the very same epicentre and magnitude need no agreement of their clocks, and may have none."""
    summaries = reports.summaries
    is_given = np.bincount(given, minlength=len(summaries)) > 0
    order = np.lexsort(summaries[:, 2:].T)
    for distance in range(1, _COPIES_COMPARED + 1):
        is_same = (summaries[order[distance:], 2:] == summaries[order[:-distance], 2:]).all(axis=1)
        if not is_same.any():
            return
        later, earlier = order[distance:][is_same], order[:-distance][is_same]
        one, other = np.r_[later, earlier], np.r_[earlier, later]
        one, other = one[is_given[one]], other[is_given[one]]
        lag_s = summaries[one, 0] - summaries[other, 0]
        has_only_date = np.maximum(summaries[one, 1], summaries[other, 1]) > 60
        swaps_s = clock_errors.shifts_of_swapping(summaries[one, 0])
        is_swapped = has_only_date & np.any([(each != 0) & (np.abs(lag_s + each) < DAY_S) for each in swaps_s], axis=0)
        # Times with fractions of a second come from a program, which may also put many events on one grid node.
        may_be_typed = (summaries[one, 0] % 1 == 0) | (summaries[other, 0] % 1 == 0)
        is_exact = reports.rounding_km[one] < _COARSEST_COPY_KM
        kept = is_swapped | (may_be_typed & is_exact & (np.abs(lag_s) <= LARGEST_SHIFT_S))
        errors = np.where(is_swapped, _SWAPPED_DATE, _MISTYPED)
        shift_s = np.where(is_swapped, np.rint(lag_s / DAY_S) * DAY_S, lag_s)
        window_s = np.where(has_only_date, DAY_S, 2 * np.abs(lag_s))
        yield _weigh(reports, one[kept], other[kept], shift_s[kept], errors[kept], window_s[kept])


def _within(keys: Floats, lows: Floats, highs: Floats) -> Iterator[tuple[Places, Places]]:
    """Yield the indices of each interval and of each sorted key in it, in chunks of a bounded size."""
    first = np.searchsorted(keys, lows)
    counts = np.searchsorted(keys, highs, "right") - first
    ends = np.cumsum(counts)
    for start in range(0, int(counts.sum()), _CHUNK):
        pairs = np.arange(start, min(start + _CHUNK, ends[-1]))
        intervals = np.searchsorted(ends, pairs, "right")
        yield intervals, first[intervals] + pairs - (ends - counts)[intervals]


def _weigh(
    reports: Reports, one: Places, other: Places, shift_s: Floats, error: Places, window_s: Floats | None = None
) -> _Candidates:
    """Keep the pairs that would match but for the shift, and give each its chance of being a coincidence."""
    is_one_file = reports.file_ids[one] == reports.file_ids[other]
    # Any other file that has both events shows that they are two, unless one row is a copy of the other.
    witnesses = reports.sources_of_event[one] & reports.sources_of_event[other] & ~(is_one_file << reports.sources[one])
    is_open = (witnesses <= 1) | (reports.summaries[one, 2:4] == reports.summaries[other, 2:4]).all(axis=1)
    is_open &= (reports.event_ids[one] != reports.event_ids[other]) & (~is_one_file | (one > other))
    rows = np.flatnonzero(is_open)
    corrected = reports.summaries[one[rows]]
    corrected[:, 0] -= shift_s[rows]
    rows = rows[proximity.compare(corrected, reports.summaries[other[rows]])[1]]
    one, other, shift_s = one[rows], other[rows], shift_s[rows]
    widths_s = time_window_s(reports.summaries[one], reports.summaries[other], shift_s)
    if window_s is not None:
        widths_s = np.maximum(widths_s, window_s[rows])
    return _Candidates(one, other, shift_s, error[rows], chance_of_coincidence(reports, one, other, widths_s))


def _is_in_series(reports: Reports, found: _Candidates) -> NDArray[np.bool_]:
    """An error that many rows of a file share is also believed of pairs that could be a coincidence by themselves.

    A series has one shift against one source, in the whole file or on one day of either file.
    """
    is_member = np.zeros(len(found.one), bool)
    steps = np.rint(found.shift_s / STEP_S).astype(np.int64)
    has_controls = found.error < _SWAPPED
    days = reports.summaries[:, 0] // DAY_S
    for source in np.flatnonzero(np.bincount(reports.sources[found.other])):
        rows = np.flatnonzero((reports.sources[found.other] == source) & has_controls)
        rows = rows[np.argsort(found.chance[rows], kind="stable")]
        for side in (found.one, found.other):  # An event has one twin at each shift.
            keys = reports.event_ids[side[rows]] * 2 * len(_ERROR_OF_STEPS) + steps[rows]
            rows = rows[np.sort(np.unique(keys, return_index=True)[1])]
        for periods in (np.zeros(len(rows)), days[found.one[rows]], days[found.other[rows]]):
            for period in _groups(rows, periods):
                suspects = period[found.error[period] != _CONTROL]
                for series in _groups(suspects, steps[suspects]):
                    expected = _expected_by_chance(found, steps, period, series)
                    limit = _CHANCE_LIMITS[found.error[series[0]]]
                    is_member[series[: _length_of_series(expected, limit)]] = True
    return is_member


def _expected_by_chance(found: _Candidates, steps: NDArray[np.int64], period: Places, series: Places) -> Floats:
    """For each pair of the series, how many pairs as good another shift has in the same period.

    Earthquakes cluster in time, so the shifts next to the series' own are a control too.
    """
    own = steps[series[0]]
    beside = period[(steps[period] != own) & (np.abs(steps[period] - own) <= _SHIFTS_BESIDE)]
    controls = period[found.error[period] == _CONTROL]
    near, far = (np.searchsorted(found.chance[rows], found.chance[series], "right") for rows in (beside, controls))
    # A swarm that lasts an hour has pairs at only a few of the shifts.
    shifts_with_pairs = max(len(set(steps[beside].tolist())), 1)
    return np.asarray(np.max([near / shifts_with_pairs, (near + 1) / _SHIFTS_BESIDE, (far + 1) / _CONTROL_SHIFTS], 0))


def _groups(rows: Places, keys: NDArray[np.int64] | Floats) -> Iterator[Places]:
    """Yield the rows of each key that has enough of them for a series, in their order."""
    order = np.argsort(keys, kind="stable")
    _, starts, counts = np.unique(keys[order], return_index=True, return_counts=True)
    for start, count in zip(starts[counts >= _FEWEST_IN_SERIES], counts[counts >= _FEWEST_IN_SERIES], strict=True):
        yield rows[order[start : start + count]]


def _length_of_series(expected: Floats, chance_limit: float) -> int:
    """How many of the best pairs are believed. `expected[k]` is how many as good as the k-th arise by chance."""
    gains = np.arange(1, len(expected) + 1) - (1 + _TRUE_PER_FALSE) * expected
    count = int(np.argmax(gains)) + 1
    if count < _FEWEST_IN_SERIES or gains[count - 1] <= 0:
        return 0
    # The first term of the Poisson distribution's tail is most of it.
    log_chance = count * math.log(expected[count - 1]) - expected[count - 1] - math.lgamma(count + 1)
    return count if log_chance < math.log(chance_limit) else 0
