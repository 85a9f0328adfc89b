"""Rows as picks. Rows with one event id make one event."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any

from catalog.formats.fields import is_number
from catalog.formats.records import Amplitude, Event, Pick, Record
from catalog.formats.tables import cells as c
from catalog.formats.tables import programs
from catalog.formats.tables import quantities as q
from catalog.formats.tables.codes import Codes
from catalog.formats.tables.event_builder import OriginBuilder
from catalog.formats.tables.headings import AMPLITUDE_UNITS, Column
from catalog.formats.tables.identifiers import event_id
from catalog.formats.tables.magnitudes import Magnitudes
from catalog.formats.tables.number_formats import NumberFormat
from catalog.formats.tables.pick_groups import PickGroups
from catalog.formats.tables.pick_times import PickTimes
from catalog.formats.tables.sheets import Row
from catalog.formats.tables.station_builder import Sites
from catalog.formats.tables.table import Table

_OF_NO_EVENT = "whose picks belong to no event"
_LONGEST_LOCAL_EVENT = timedelta(minutes=5)
_PICK_RANGES: dict[str, tuple[float, float]] = {
    "time_error_s": (0, 1e9),
    "back_azimuth_deg": (-360, 720),
    "slowness_s_deg": (-1e9, 1e9),
}
_ARRIVAL_RANGES: dict[str, tuple[float, float]] = {
    "residual_s": (-1e5, 1e5),
    "distance_deg": (0, 180),
    "azimuth_deg": (-360, 360),
    "takeoff_deg": (0, 180),
}
_ONSET_AND_PHASE = re.compile(r"([ieIE])([PS]\w*)")
_LEAST_POLARITY_SCORE = 0.5  # of a picker's number from -1 to 1
_WEAK_POLARITIES = f"polarities that are stored as undecidable, because they are within {_LEAST_POLARITY_SCORE} of 0"
_WORDS = {
    "onset": {"i": "impulsive", "e": "emergent", "q": "questionable"},
    "polarity": dict.fromkeys(("u", "c", "+", "up", "pos", "compression"), "positive")
    | dict.fromkeys(("d", "down", "neg", "dilatation", "dilation"), "negative")
    | dict.fromkeys(("x", "undecided"), "undecidable"),
    "evaluation_mode": {"m": "manual", "a": "automatic"},
}


class PickBuilder:
    def __init__(self, table: Table) -> None:
        self._table = table
        self._codes = Codes(table, with_channel=True)
        self._id = id_column(table)
        self._phase = table.take("phase")
        self._times = PickTimes(table)
        self._details = q.getters(table, _PICK_RANGES) + q.word_getters(table, *_WORDS, "agency")
        self._dashed_polarity: Column | None = None
        if not table.is_own and (polarities := table.having("polarity")):
            table.conclusions.append(lambda: self._settle_polarities(polarities[0]))
        self._weight = table.take("weight")
        self._has_weight_codes = False
        if self._weight and not table.is_own:
            weights = q.Quantity(table, self._weight, None, 0, 9)
            weights.survey(self._settle_weights, lambda w: w > 1, lambda w: w.is_integer() and w <= 9, lambda w: w == 0)
        self._origins: OriginBuilder | None = None
        self._magnitudes: Magnitudes | None = None
        self._arrival_details: q.Getters = []
        if self._id and self._times.origin:
            self._origins = OriginBuilder(table, self._times.origin, with_place=_has_event_place(table, self._id))
            self._magnitudes = Magnitudes(table)
            self._arrival_details = q.getters(table, self._arrival_ranges())
        elif self._times.origin and not self._times.travel_time:
            table.remark("the rows have origin times but no event ids, so the picks belong to no event")
        self._is_automatic = self._settle_mode()
        self._amplitudes = _Amplitudes(table) if self._id and not self._times.is_wide else None
        site = [*table.having("station_latitude")[:1], *table.having("station_longitude")[:1]]
        self._sites = Sites(table, *site) if len(site) == 2 and table.layout.program == programs.EQTRANSFORMER else None
        self._groups = PickGroups()

    def read(self, row: Row) -> Iterator[Record]:
        table, cells = self._table, row.cells
        cell = cells[self._id.place] if self._id else ""
        outside_id = c.label(cell) if self._id and self._id.field == "label" else event_id(cell)
        origin = self._origins.read(row) if self._origins and outside_id else None
        timed = self._times.origin.read(cells) if self._times.origin and not origin else None
        picks = self._picks_of(row, origin.time if origin else timed[0] if timed else None)
        if not picks:
            table.count("rows of traces or detections that have no pick")
            return
        magnitudes = self._magnitudes.read(row.line, cells, 0) if self._magnitudes and origin else []
        arrival = q.values(self._arrival_details, cells) if origin else {}
        amplitude = self._amplitudes.read(cells, picks[0]) if self._amplitudes else None
        if self._sites:
            yield from self._sites.read(row, picks[0].network, picks[0].station)
        if outside_id is not None:
            event = Event(row.line, outside_id, [origin] if origin else [], magnitudes)
            yield from self._checked(self._groups.add(event, picks, arrival, amplitude))
            return
        if self._id and not table.is_own:
            table.count(f"rows with {f'the event id {cell}' if cell else 'an empty event id'}, {_OF_NO_EVENT}")
        table.count("amplitudes that are not stored, because their picks belong to no event", amplitude is not None)
        yield from picks

    def finish(self) -> Iterator[Record]:
        return self._checked(self._groups.finish())

    def _checked(self, events: Iterable[Event]) -> Iterator[Event]:
        for event in events:
            times = [pick.time for pick in event.picks]
            if self._table.layout.program in programs.ASSOCIATORS and max(times) - min(times) > _LONGEST_LOCAL_EVENT:
                message = f"the picks of event {event.outside_id} span over 5 minutes; check that its id is not reused"
                self._table.remark(message, event.line)
            if len(times) > 2 and min(times) == max(times):
                self._table.count(
                    "events whose picks all have one time, as if it were the origin time; "
                    "name the picks' times with --columns pick_time=HEADING"
                )
            yield event

    def _picks_of(self, row: Row, origin_time: datetime | None) -> list[Pick]:
        table, cells = self._table, row.cells
        network, station, location, channel = self._codes.read(cells)
        details: dict[str, Any] = q.values(self._details, cells) | {"location": location, "channel": channel}
        if not table.is_own:
            for name in _WORDS:
                if word := details.get(name):
                    details[name] = self._in_quakeml_words(name, word)
            if self._dashed_polarity and cells[self._dashed_polarity.place] == "-":
                details["polarity"] = "negative"
        if self._is_automatic:
            details["evaluation_mode"] = "automatic"
        if self._weight and (weight := c.number(cells[self._weight.place], "weight")) is not None:
            details["weight"] = max(0.0, 1 - weight / 4) if self._has_weight_codes else weight
        named = c.code(cells[self._phase.place], "phase") if self._phase else None
        if named and named[0] in "ieIE" and not table.is_own and (found := _ONSET_AND_PHASE.fullmatch(named)):
            named, details["onset"] = found[2], details.get("onset") or _WORDS["onset"][found[1].lower()]
        if named in ("p", "s") and (self._is_automatic or table.layout.program):
            named = named.upper()  # pickers do not mean IASPEI's upgoing rays by the small letters
        picks = []
        for phase, time in self._times.read(cells, origin_time):
            is_later_phase = self._times.is_wide and (phase or "").startswith("S")
            own = details | {"polarity": None, "onset": None} if is_later_phase else details
            picks.append(Pick(row.line, network, station, phase or named, time, **own))
        may_be_empty = table.layout.has_lists or table.layout.program in (programs.EQTRANSFORMER, programs.DATASET)
        if not picks and not may_be_empty:
            raise ValueError("the pick's time is missing")
        return picks

    def _in_quakeml_words(self, name: str, cell: str) -> str | None:
        word, words = cell.lower(), _WORDS[name]
        if word in words or word in words.values():
            return words.get(word, word)
        if name != "polarity":
            return cell
        with suppress(ValueError):
            if (score := c.number(cell, name)) is not None and abs(score) <= 1:
                if abs(score) >= _LEAST_POLARITY_SCORE:
                    return "positive" if score > 0 else "negative"
                self._table.count(_WEAK_POLARITIES, score != 0)
                return "undecidable"
        self._table.count("polarities that are left out, because they are in an unknown code")
        return None

    def _settle_polarities(self, column: Column) -> None:
        """A dash is an empty cell, unless the column has plus signs too. Scores that are never negative are doubted."""
        cells = set(self._table.cells_of(column))
        self._dashed_polarity = column if "+" in cells else None
        scores = {float(cell) for cell in cells if is_number(cell)}
        if any(0 <= score < _LEAST_POLARITY_SCORE for score in scores) and min(scores) >= 0 and len(scores) > 1:
            self._table.remark(
                f"the numbers in {column.heading!r} are read by their sign, but none is negative. "
                "If 0 means down, write U and D instead"
            )

    def _arrival_ranges(self) -> dict[str, tuple[float, float]]:
        unknown = set()
        if any(each.unit is None and each.rank >= 0 for each in self._table.having("distance")):
            unknown.add("distance_deg")
        if self._times.is_wide:  # a residual or take-off angle could be either phase's
            unknown |= {"residual_s", "takeoff_deg"}
        return {name: span for name, span in _ARRIVAL_RANGES.items() if name not in unknown}

    def _settle_mode(self) -> bool:
        """Whether the picks are a program's, in a table that has no column to say so."""
        table, program = self._table, self._table.layout.program
        probability = next(iter(table.having("probability")), None)
        if probability and not self._weight:
            table.remark(
                "the catalog has no column for the probability of a pick; to use it as the pick's weight, give "
                + q.flag_for(table, "weight", probability)
            )
        if table.having("evaluation_mode") or program == programs.DATASET:
            return False
        is_automatic = program is not None or any(
            each.heading.lower().startswith("prob") for each in table.layout.columns
        )
        if is_automatic:
            reason = f"the table has the headings of {program}" if program else "they have probabilities"
            table.remark(f"the picks are stored as automatic, because {reason}")
        return is_automatic

    def _settle_weights(self, total: int, counts: list[int]) -> None:
        above_one, digits, zeros = counts
        self._has_weight_codes = bool(above_one) and digits == total
        if self._has_weight_codes:
            self._table.remark("the weights are taken for HYPO71's codes, from 0 for best to 4 for unused")
        elif zeros and digits == total:
            self._table.remark("a weight of 0 is taken for an unused pick, not for HYPO71's best")


class _Amplitudes:
    """They are read only if their heading gives a unit: a picker's are in whatever unit its waveforms had."""

    def __init__(self, table: Table) -> None:
        column = next((each for each in table.having("amplitude") if each.unit), None)
        self._column = column and table.use(column)
        self._format = column and NumberFormat(table, column)
        self._details = (
            q.getters(table, {"period_s": (0, 1e6)}) + q.word_getters(table, "amplitude_type") if column else []
        )

    def read(self, cells: Sequence[str], pick: Pick) -> Amplitude | None:
        if not (self._column and self._format):
            return None
        value = self._format.number(cells[self._column.place], ",")
        if value is None or value <= 0:  # 0 and -1 are written for none
            return None
        factor, unit = AMPLITUDE_UNITS[self._column.unit or ""]
        size = float(f"{value * factor * self._column.scale:.12g}")
        amplitude = Amplitude(pick.line, pick.network, pick.station, size, unit, **q.values(self._details, cells))
        return amplitude._replace(location=pick.location, channel=pick.channel)


def id_column(table: Table) -> Column | None:
    """A column called just id names events only if neighbouring rows share it."""
    if column := table.take("label", "event_id"):
        return column
    for column in table.having("id"):
        ids = [cells[column.place] for cells in table.layout.sample]
        if column.rank < 0 or column.heading.lower() == "event" or any(a == b != "" for a, b in pairwise(ids)):
            return table.use(column)
    return None


def _has_event_place(table: Table, ids: Column) -> bool:
    """Coordinates that change between the rows of one event are the stations'."""
    latitudes = table.having("latitude")
    if not latitudes:
        return False
    pairs = {(cells[ids.place], cells[latitudes[0].place]) for cells in table.layout.sample}
    pairs = {pair for pair in pairs if all(pair)}
    return len(pairs) == len({outside_id for outside_id, _ in pairs})
