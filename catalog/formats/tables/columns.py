"""What a table is a table of, and what each column holds, given its neighbours and its first cells."""

import re
from collections.abc import Sequence

from catalog.formats.limits import LONGEST_VALUE_CHARACTERS
from catalog.formats.tables import dates
from catalog.formats.tables import vocabulary as v
from catalog.formats.tables.cells import is_null
from catalog.formats.tables.headings import Column
from catalog.formats.tables.magnitude_headings import SCALES, is_unlisted_scale
from catalog.formats.tables.zones import LOCAL

EVENTS, MECHANISMS, PICKS, STATIONS, TSTARS = "events", "mechanisms", "picks", "stations", "tstars"
NAMED = -1

_TIME_STARTS = {*v.WHOLE_TIMES, "year"}
_DEPTHS = {"depth", "centroid_depth", "negative_depth"}
_SHORT_NAME_AFTER = {
    "m": {"year": "month", "hour": "minute"},
    "mm": {"hour": "minute"},
    "mo": {"year": "month", "day": "month"},
    "d": {"month": "day"},
    "h": {"day": "hour", "date": "hour", "longitude": "depth", "latitude": "depth"},
    "s": {"minute": "second", "p_time": "s_time"},
    "slip": {"dip1": "rake1", "dip2": "rake2"},
}
_SHORT_NAME_BEFORE = {"y": ("m", "mm", "mo", "month"), "d": ("m", "mm", "mo", "month"), "mo": ("day", "d")}
_ERROR_OF = {
    "plane1": "plane_errors",
    **dict.fromkeys(_DEPTHS, "depth_error"),
    **dict.fromkeys(("time", "origin_time", "pick_time", "second"), "time_error"),
    **{name: f"{name.removesuffix('1')}_error" for name in ("latitude", "longitude", "strike1", "dip1", "rake1")},
    "magnitude": "magnitude_error",
    **dict.fromkeys(v.TSTARS, "tstar_error"),
}
_ERROR_OF_MAGNITUDE = re.compile(
    r"(?:sigma|err?)[ _]?(m\w{1,3}?)(?:def)?|(m\w{1,3}?)[ _]?(?:err(?:or)?|unc(?:ertainty)?)"
)
_SECOND_PLANE = {"strike1": "strike2", "dip1": "dip2", "rake1": "rake2", "plane1": "plane2"}
_FAULT_WORD = re.compile(r"thrust|reverse|normal|strike.?slip|oblique|(?:NF|TF|SS)$", re.I)
_CODE = r"(?=.*[A-Z])[A-Z0-9._-]{3,}"
_STATION_ID = r"[A-Z0-9]{1,2}\.(?=[0-9]*[A-Z])[A-Z0-9]{2,5}(?:\.[A-Z0-9-]{0,2}(?:\.[A-Z0-9]{0,3})?)?"
_SIXTIETHS = r"[0-5]?\d(?:[.,]\d*)?['\"\u2032\u2033]?(?: ?[NSEW])?"


def in_context(columns: Sequence[Column], sample: Sequence[Sequence[str]]) -> list[Column]:
    """The columns, with the meaning settled of those whose heading alone leaves it open."""
    settled: list[Column] = []
    earlier: set[str | None] = set()
    contents = [[cells[each.place] for cells in sample if each.place < len(cells)] for each in columns]
    contents = [[cell for cell in cells if not is_null(cell)] for cells in contents]
    for column, filled in zip(_with_minutes(columns, contents), contents, strict=True):
        if column.rank != NAMED or column.field in (*v.SHORT_NAMES, "type", "uncertainty"):
            following = columns[column.place + 1].field if column.place + 1 < len(columns) else None
            field = _meaning(column, earlier, settled[-1].field if settled else None, following, filled)
            column = column._replace(field=field, rank=99) if field == "magnitude" != column.field else column
            column = column._replace(field=field)
        # Mn and Mi name magnitude scales as well as minutes, and Mm one as well as months.
        is_free = column.field is None or (
            column.field in ("minute", "month") and "hour" not in (each.field for each in settled[-1:])
        )
        if is_free and column.rank != NAMED and is_unlisted_scale(column.heading, filled):
            column = column._replace(field="magnitude", rank=0, magnitude_type=column.heading)
        elif column.heading == "MB" and any(each.heading == "mb" for each in columns):
            column = column._replace(magnitude_type="mB")
        elif column.field is None and column.rank != NAMED and _follows_date(settled, filled):
            column = column._replace(field="time", rank=99, zone=LOCAL)  # its unknown words may name a zone
        elif (
            column.field is None
            and column.rank != NAMED
            and (error := _ERROR_OF_MAGNITUDE.fullmatch(column.heading.lower()))
        ):
            of_type = SCALES.get(error[1] or error[2])
            column = column._replace(field="magnitude_error", magnitude_type=of_type) if of_type else column
        elif column.field == "magnitude_error" and settled and settled[-1].field == "magnitude":
            column = column._replace(magnitude_type=settled[-1].magnitude_type)
        settled.append(column)
        earlier.add(column.field)
    return _with_codes(settled, contents)


def kind_of(columns: Sequence[Column]) -> str | None:
    fields = {column.field for column in columns}
    is_named = any(column.rank == NAMED for column in columns)
    has_time = not fields.isdisjoint(_TIME_STARTS)
    has_place = {"latitude", "longitude"} <= fields
    has_source = "magnitude" in fields or not fields.isdisjoint(_DEPTHS)
    if not fields.isdisjoint(("station", "code")) and not fields.isdisjoint(v.TSTARS):
        is_placed = has_place and (has_source or "station_latitude" in fields or any(map(_is_of_event, columns)))
        if has_time or is_placed or not fields.isdisjoint(("label", "event_id", "id")):
            return TSTARS
    if not fields.isdisjoint(("station", "code")) and (
        not fields.isdisjoint((*v.PICK_TIMES, *v.SAMPLES))
        or ("phase" in fields and (has_time or "travel_time" in fields))
    ):
        return PICKS
    if {"strike1", "dip1"} <= fields or "plane1" in fields or "mrr" in fields or "mxx" in fields:
        is_known = has_time or (has_place and (has_source or "m0" in fields or "rake1" in fields or is_named))
        return MECHANISMS if is_known or not fields.isdisjoint(("label", "event_id")) else None
    has_site = has_place or {"station_latitude", "station_longitude"} <= fields
    if has_site and fields.isdisjoint(("magnitude", "phase")):
        if "station" in fields and not (has_time and has_source):
            return STATIONS
        has_code = "code" in fields or ("elevation" in fields and not fields.isdisjoint(("site_name", "id")))
        if has_code and not has_time and ("elevation" in fields or not has_source):
            return STATIONS
    if has_place and not is_named and "station" in fields and not any(map(_is_of_event, columns)):
        return None  # the place could be the station's or the event's
    if has_place and (has_time or "magnitude" in fields or is_named or (has_source and None not in fields)):
        return EVENTS
    return EVENTS if is_named and has_time and has_source and fields.isdisjoint(("latitude", "longitude")) else None


def _with_minutes(columns: Sequence[Column], contents: Sequence[Sequence[str]]) -> list[Column]:
    """Whole degrees may have minutes and seconds beside them, under a bare Min and Sec or under no heading."""
    found = {}
    for column, filled in zip(columns, contents, strict=True):
        if column.field in ("latitude", "longitude") and filled and all(re.fullmatch(r"-?\d+°?", c) for c in filled):
            for beside, part in zip(columns[column.place + 1 :], ("minute", "second"), strict=False):
                is_bare = beside.field in (part, part[0]) or not any(map(str.isalnum, beside.heading))
                if beside.rank == NAMED or not is_bare or not _mostly(contents[beside.place], _SIXTIETHS):
                    break
                found[beside.place] = f"{column.field}_{part}s"
    for part in ("minutes", "seconds"):
        if not {f"latitude_{part}", f"longitude_{part}"} <= set(found.values()):
            found = {place: field for place, field in found.items() if not field.endswith((part, "seconds"))}
    return [each._replace(field=found[each.place], unit=None) if each.place in found else each for each in columns]


def _with_codes(columns: list[Column], contents: Sequence[Sequence[str]]) -> list[Column]:
    """Station may head the names beside a column of codes, and Name may head the codes."""
    fields = {each.field for each in columns}
    coded = sorted((each for each in columns if each.field in ("station", "code")), key=_station_first)
    changes: dict[int, str] = {}
    if len(coded) > 1 and coded[0].rank != NAMED:
        first, other = coded[:2]
        names, codes = contents[first.place], contents[other.place]
        is_name = not _mostly(names, _CODE) or ("code" in other.heading.lower() and "code" not in first.heading.lower())
        if is_name and _mostly(codes, _CODE) and len(set(codes)) >= len(set(names)):
            changes = {first.place: "site_name", other.place: "station"}
    elif not coded and {"latitude", "longitude"} <= fields and kind_of(columns) is None:
        for each in columns:
            if each.field in ("site_name", "id") and _mostly(contents[each.place], r"\S*[A-Za-z]\S*"):
                changes = changes or {each.place: "code"}
    return [each._replace(field=changes[each.place]) if each.place in changes else each for each in columns]


def _station_first(column: Column) -> tuple[bool, int]:
    return column.field != "station", column.rank


def _follows_date(before: Sequence[Column], filled: Sequence[str]) -> bool:
    return bool(before) and before[-1].field in ("date", "day") and _mostly(filled, r"\d\d?:\d\d.*")


def _is_of_event(column: Column) -> bool:
    return column.field == "latitude" and column.heading.lower().startswith(("e", "source", "origin", "hypo"))


def _meaning(
    column: Column, earlier: set[str | None], previous: str | None, following: str | None, filled: Sequence[str]
) -> str | None:
    """From the fields of all the columns before it, of the two beside it, and from its own cells."""
    field = column.field
    if side := _side(previous, filled):
        return side
    if field in v.SHORT_NAMES:
        assert field is not None
        if following in _SHORT_NAME_BEFORE.get(field, ()):
            return {"y": "year", "d": "day", "mo": "month"}[field]
        if field in ("m", "y") and previous in ("day", "month") and "year" not in earlier:
            return {"m": "month", "y": "year"}[field]
        if field == "et":
            return "event_type" if _mostly(filled, "[a-z]{2}") else None
        alone = {"m": "magnitude", "mm": "month", "mo": "m0"}.get(field)
        if alone == "magnitude" and filled and not _mostly(filled, r"[-+]?\d.*"):
            alone = "magnitude_type" if previous == "magnitude" else None
        return _SHORT_NAME_AFTER.get(field, {}).get(previous or "", alone)
    if field == "uncertainty":
        return _ERROR_OF.get(previous or "")
    if field == "type":
        if _mostly(filled, r"[PS][a-zA-Z]{0,4}|[ps]"):
            return "phase"
        if _mostly(filled, r"[Mm]\w{0,4}"):
            return "magnitude_type"
        if _mostly(filled, "(?i)reviewed|automatic|manual|preliminary|final"):
            return "evaluation_status"
        if any(map(_FAULT_WORD.match, filled)):
            return "fault_type"
        return None if previous in ("rake1", "rake2") and _mostly(filled, "[A-Z]{2,3}") else "event_type"
    if field == "id" and "station" not in earlier and _mostly(filled, _STATION_ID):
        return "code"
    if field == "date" and column.heading.lower() in ("datum", "data") and _mostly(filled, r"[A-Za-z]+[ -]?\d*"):
        return None
    if field == "date" and "month" in (previous, following) and _mostly(filled, r"\d\d?(?:\.0)?"):
        return "day"
    if field == "strike1" and previous == "ellipse_minor":
        return "ellipse_azimuth"
    if field in _SECOND_PLANE and field in earlier:
        return _SECOND_PLANE[field]
    if field == "magnitude" and previous == "second" and filled and all(cell.isdigit() for cell in filled):
        return "millisecond" if column.magnitude_type == "Ms" else field
    if field == "time" and column.unit == "s" and "p_time" in earlier:
        return "s_time"
    if field in ("latitude", "longitude") and previous == field and column.unit == "s":
        return f"{field}_seconds"
    if field == "north_south" and _mostly(filled, r"\d+"):
        return "station_count"
    if field in ("p_time", "s_time", "pick_time", "origin_time") and len(column.heading) <= 7 and filled:
        is_time = any(":" in cell or all(dates.split(cell)) for cell in filled)
        return field if is_time or "time" in column.heading.lower() else None
    return field


def _side(previous: str | None, filled: Sequence[str]) -> str | None:
    """A column of hemisphere letters, whatever its heading."""
    sides = (("north_south", "latitude", "[NSns]|L[US]"), ("east_west", "longitude", "[EWew]|B[TB]"))
    for field, coordinate, letters in sides:
        if (previous or "").startswith(coordinate) and _mostly(filled, letters):
            return field
    return None


def _mostly(filled: Sequence[str], pattern: str) -> bool:
    return 2 * sum(bool(re.fullmatch(pattern, cell[:LONGEST_VALUE_CHARACTERS])) for cell in filled) > len(filled)
