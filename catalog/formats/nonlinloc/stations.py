"""Stations: the GTSRCE and LOCSRCE statements of a control file, or the .stations file that NLLoc writes."""

from collections import Counter
from collections.abc import Iterator

from catalog.formats import fields as f
from catalog.formats.fortran import CUT_LINE, check_one_place, unstored, with_cut_marked
from catalog.formats.nonlinloc import layers
from catalog.formats.options import NO_OPTIONS, ReadOptions
from catalog.formats.records import Record, Reject, Remark, Station
from catalog.formats.source import Lines, SourceFile
from catalog.formats.station_labels import codes_of

_KEYWORDS = ("GTSRCE", "LOCSRCE")
_HEADING = ["Label", "x", "y", "z", "lat", "lon", "depth"]
_LAYOUTS = {
    "LATLON": "latitude longitude depth_km elevation_km",
    "LATLONDM": "degrees minutes N/S degrees minutes E/W depth_km elevation_km",
    "LATLONDS": "degrees minutes seconds N/S degrees minutes seconds E/W depth_km elevation_km",
}
_UNKNOWN_PLACE = -1e15  # NLLoc lists a station that it has no position for at -1e20


def recognises(file: SourceFile) -> bool:
    if [text.split() for _, text in file.first_lines(1)] == [_HEADING]:
        return True
    return any(fields[0] in _KEYWORDS for fields in layers.control_statements(file))


def read(lines: Lines, options: ReadOptions = NO_OPTIONS) -> Iterator[Record]:
    """As in NonLinLoc, the first position of a label counts. The layers of a control file are read too."""
    left_out: Counter[str] = Counter()
    by_label: dict[str, Station] = {}
    by_code: dict[tuple[str | None, str], Station] = {}
    is_list = False
    for line, text, is_open in with_cut_marked(lines):
        fields = text.partition("#")[0].split()
        if not fields or fields == _HEADING:
            is_list = is_list or bool(fields)
            continue
        if not is_list and fields[0] not in _KEYWORDS:
            left_out["other statements of the control file"] += fields[0] != "LAYER"
            continue
        try:
            if is_open and not is_list and len(fields) < 7:
                raise ValueError(CUT_LINE)
            label, place = (fields[0], _listed_place(fields)) if is_list else _stated_place(fields)
            if place is None:
                left_out["stations without a position"] += 1
                continue
            station = Station(line, *codes_of(f.code(label, "station"))[:2], *place)
            check_one_place(by_label, label, station)
        except ValueError as error:
            yield Reject(line, text, str(error), "stations")
            continue
        first = by_code.setdefault((station.network, station.station), station)
        left_out["positions of a station's further sensors"] += first[1:] != station[1:]
        yield first._replace(line=line)
        if is_list and len(by_label) == 1 and fields[1:3] == [fields[5], fields[4]]:
            yield Remark(0, "x and y equal longitude and latitude. If TRANS was NONE, they are km, and are wrong here")
    yield from layers.usable_model(lines, options, left_out)
    yield from unstored(left_out)


def _listed_place(fields: list[str]) -> tuple[float, float, float] | None:
    f.expect(fields, " ".join(_HEADING))
    if f.number(fields[1], "x") < _UNKNOWN_PLACE:
        return None
    return f.latitude(fields[4]), f.longitude(fields[5]), _elevation_m(fields[6], "0")


def _stated_place(fields: list[str]) -> tuple[str, tuple[float, float, float]]:
    _, label, kind, *values = *fields, *[""] * (3 - len(fields))
    if kind == "XYZ":
        raise ValueError("the position is in km on the grid. Give LATLON, or ingest the .stations file of NLLoc")
    if kind not in _LAYOUTS:
        raise ValueError(f"the coordinate type {kind[:20]!r} is none of {', '.join(_LAYOUTS)}")
    values = values[: len(_LAYOUTS[kind].split())]
    f.expect(values, _LAYOUTS[kind])
    *angles, depth, elevation = values
    if kind != "LATLON":
        half = len(angles) // 2
        angles = [_decimal(angles[:half], "latitude", "NS"), _decimal(angles[half:], "longitude", "EW")]
    return label, (f.latitude(angles[0]), f.longitude(angles[1]), _elevation_m(depth, elevation))


def _decimal(fields: list[str], name: str, sides: str) -> str:
    degrees, *parts, side = fields
    if side.upper() not in tuple(sides):
        raise ValueError(f"hemisphere {side[:20]!r} of {name} is not {sides[0]} or {sides[1]}")
    value = f.number(degrees, f"degrees of {name}", 0, 360)
    value += sum(f.number(part, f"minutes or seconds of {name}", 0, 60) / 60**at for at, part in enumerate(parts, 1))
    return f"{value if side.upper() == sides[0] else -value:.8f}"


def _elevation_m(depth: str, elevation: str) -> float:
    elevation_km = f.number(elevation, "elevation (km)") - f.number(depth, "depth (km)")
    if not -15 <= elevation_km <= 9:
        raise ValueError(f"the elevation is {elevation_km:g} km. NonLinLoc takes km, so divide metres by 1000")
    return round(1000 * elevation_km, 6) + 0.0
