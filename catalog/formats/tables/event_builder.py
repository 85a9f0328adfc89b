"""A row as an event, with its origin, magnitudes and mechanism."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from catalog.formats.records import Event, Origin, Record
from catalog.formats.tables import cells as c
from catalog.formats.tables import programs
from catalog.formats.tables import quantities as q
from catalog.formats.tables import vocabulary as v
from catalog.formats.tables.columns import MECHANISMS
from catalog.formats.tables.date_order import DateOrder
from catalog.formats.tables.headings import Column
from catalog.formats.tables.identifiers import Identifiers
from catalog.formats.tables.magnitudes import Magnitudes
from catalog.formats.tables.mechanism_builder import MechanismBuilder
from catalog.formats.tables.places import Places
from catalog.formats.tables.second_dates import SecondDates
from catalog.formats.tables.sheets import Row
from catalog.formats.tables.table import Table
from catalog.formats.tables.time_columns import choose
from catalog.formats.tables.times import Times

_SIZE = (0, 1e9)
_ORIGIN_RANGES: dict[str, tuple[float, float]] = {
    **dict.fromkeys(("time_precision_s", "time_error_s", "rms_s", "phase_count", "station_count"), _SIZE),
    **dict.fromkeys(("horizontal_error_km", "depth_error_km", "latitude_error_km", "longitude_error_km"), _SIZE),
    **dict.fromkeys(("ellipse_major_km", "ellipse_minor_km", "nearest_station_deg", "farthest_station_deg"), _SIZE),
    "ellipse_azimuth_deg": (-360, 360),
    "confidence_percent": (0, 100),
    "gap_deg": (0, 360),
}
_ORIGIN_WORDS = ("kind", "agency", "depth_type", "evaluation_mode", "evaluation_status", "locator", "earth_model")
_EVENT_TYPES = {"eq": "earthquake", "qb": "quarry blast", "ex": "explosion", "ke": "earthquake"}
# Kandilli marks a suspected blast with Sm. The Chinese words are those of CENC.
_EVENT_TYPES |= {"sm": "explosion", "天然地震": "earthquake", "爆破": "explosion", "塌陷": "collapse"}
_FIXED_DEPTH_MARKS = "fFGN"


class OriginBuilder:
    def __init__(self, table: Table, times: Times | None, *, with_place: bool = True) -> None:
        self.times, self.places, self._depth = times, None, None
        self._table = table
        if with_place and table.having("latitude") and table.having("longitude"):
            latitude, longitude = table.take("latitude"), table.take("longitude")
            assert latitude and longitude
            self.places = Places(table, latitude, longitude)
        depth = table.take("depth", "centroid_depth", "negative_depth")
        self._depth = q.depth(table, depth) if depth else None
        is_centroid = depth.field == "centroid_depth" if depth else False
        self.kind = "centroid" if is_centroid or (table.layout.kind == MECHANISMS and not self.places) else "hypocentre"
        self._details: q.Getters = []
        self._associator = table.layout.program if table.layout.program in programs.ASSOCIATORS else None
        if self._associator:
            table.remark(
                f"the origins are stored as automatic, because the table has the headings of {self._associator}"
            )

    def take_details(self) -> None:
        table = self._table
        ranges = dict(_ORIGIN_RANGES)
        if any(_may_be_km(table, each) for each in table.having("nearest_station")):
            del ranges["nearest_station_deg"]
        self._details = q.getters(table, ranges) + q.word_getters(table, *_ORIGIN_WORDS)
        self._details += [("comment", place, get) for _, place, get in q.word_getters(table, "origin_comment")]
        for name in ("time_fixed", "epicentre_fixed"):
            if column := table.take(name):
                self._details.append((name, column.place, partial(c.flag, name=name)))

    def read(self, row: Row) -> Origin | None:
        timed = self.times.read(row.cells) if self.times else None
        place = self.places.read(row) if self.places else None
        if timed is None and place is None:
            return None
        time, precision_s = timed or (None, None)
        details: dict[str, Any] = {"kind": self.kind, "time_precision_s": precision_s}
        if self._associator:
            details |= {"evaluation_mode": "automatic", "locator": self._associator}
        details |= {name: value for name, value in q.values(self._details, row.cells).items() if value is not None}
        depth_km = None
        if self._depth:
            cell, _, error = row.cells[self._depth.column.place].partition("±")
            if len(cell) > 1 and cell[-1] in _FIXED_DEPTH_MARKS and cell[-2] in "0123456789 ":
                cell, details["depth_type"] = cell[:-1], "operator assigned"
            depth_km = self._depth(cell.strip())
            if error:
                details.setdefault("depth_error_km", abs(self._depth.unchecked(error.strip()) or 0))
        if not self._table.is_own:
            _in_quakeml_words(details)
        if details["kind"] not in ("hypocentre", "centroid"):
            details["kind"] = "centroid" if details["kind"].lower() == "centroid" else self.kind
        latitude, longitude = place or (None, None)
        return Origin(row.line, time, latitude, longitude, depth_km, **details)


class EventBuilder:
    def __init__(self, table: Table) -> None:
        self._table = table
        columns = choose(table, v.WHOLE_TIMES, with_parts=True)
        self._times = Times(table, columns, DateOrder(table), "origin") if columns.has_date else None
        self._origins = OriginBuilder(table, self._times)
        self._second_dates = SecondDates(table, self._times) if self._times else None
        self._magnitudes = Magnitudes(table)
        self._mechanisms = None
        if table.layout.kind == MECHANISMS:
            self._mechanisms = MechanismBuilder(table, self._magnitudes, at_centroid=self._origins.kind == "centroid")
        self._origins.take_details()
        self._words = q.word_getters(table, "event_type", "description", "comment")
        if not table.having("description"):
            self._words += [("description", place, get) for _, place, get in q.word_getters(table, "location")]
        self._words += [("agency", place, get) for _, place, get in q.word_getters(table, "network")]
        table.conclusions.append(self._conclude)
        column = table.take("label", "event_id", "id")
        self._ids = Identifiers(table, column, self._when) if column else None
        first = table.layout.columns[0]
        numbering = next(iter(table.having("row_number")), first if not first.heading and first.rank >= 0 else None)
        if numbering and not column and any(cells[numbering.place] for cells in table.layout.sample):
            table.use(numbering)
            name = repr(numbering.heading) if numbering.heading else "the first column, which has no heading,"
            table.remark(f"{name} is taken for row numbers, and is not kept as an id")

    def read(self, row: Row) -> Iterator[Record]:
        table, cells = self._table, row.cells
        origin = self._origins.read(row)
        place = None if origin is None else 0
        outside_id = self._ids.read(cells) if self._ids else None
        magnitudes = self._magnitudes.read(row.line, cells, place)
        mechanism = self._mechanisms.read(row, place) if self._mechanisms else None
        words = q.values(self._words, cells)
        if not table.is_own:
            self._require_time_and_place(origin, has_other_key=bool(outside_id and mechanism))
            if word := words.get("event_type"):
                words["event_type"] = _EVENT_TYPES.get(word.lower(), word.lower() if word.istitle() else word)
            if origin and origin.agency and not table.having("magnitude_agency"):
                magnitudes = [each._replace(agency=each.agency or origin.agency) for each in magnitudes]
            if origin and mechanism and not mechanism.agency:
                mechanism = mechanism._replace(agency=origin.agency)
        if self._second_dates and origin and origin.time:
            self._second_dates.check(row, (origin.time, origin.time_precision_s))
        origins, mechanisms = [origin] if origin else [], [mechanism] if mechanism else []
        yield Event(row.line, outside_id, origins, magnitudes, mechanisms=mechanisms, **words)

    def finish(self) -> Iterator[Record]:
        if self._second_dates:
            self._second_dates.finish()
        return iter(())

    def _require_time_and_place(self, origin: Origin | None, *, has_other_key: bool) -> None:
        if origin is None and not has_other_key:
            raise ValueError("the row has neither a time nor a place")
        if origin and origin.time is None and not self._table.options.no_times:
            raise ValueError("the date is missing; --no-times stores such rows")
        if origin and origin.latitude is None and self._origins.places:
            self._table.count("rows stored without a place")

    def _when(self, row: Row) -> float:
        timed = self._times.read(row.cells) if self._times and self._times.dated_rows else None
        if timed is None:
            return 1000.0 * row.line
        return timed[0].timestamp()

    def _conclude(self) -> None:
        table = self._table
        has_dates = self._times is not None and self._times.dated_rows > 0
        if table.row_count and not has_dates and self._origins.places and not table.is_own:
            if not table.options.no_times:
                raise table.refusal(
                    "the table gives places but no dates. Name the column of dates with --columns, as in "
                    "--columns date=HEADING, or give --no-times to store its events without times."
                )
            self._origins.times = None
            for column in set(self._times.columns.all()) if self._times else ():
                table.leave_out(column)


def _may_be_km(table: Table, distance: Column) -> bool:
    """A bare dmin is in degrees in ComCat, but in km beside HYPO71's ERH or ERZ."""
    if distance.unit or distance.rank < 0:
        return False
    degrees = (cells[distance.place].partition(".")[0] for cells in table.layout.sample)
    errors = table.having("horizontal_error", "depth_error")
    is_hypo71 = any(each.heading.lower().startswith(("erh", "erz", "errh", "errz")) for each in errors)
    return is_hypo71 or any(each.isdecimal() and float(each) > 180 for each in degrees)


def _in_quakeml_words(details: dict[str, Any]) -> None:
    """ComCat's status is reviewed or automatic, which QuakeML keeps in two fields."""
    if status := details.get("evaluation_status"):
        del details["evaluation_status"]
        status = status.lower() if status.istitle() or status.isupper() else status
        details.setdefault("evaluation_mode" if status in ("automatic", "manual") else "evaluation_status", status)
