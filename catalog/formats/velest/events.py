"""Earthquakes with their travel times (.cnv): a header, then the picks, then an empty line."""

import re
from collections import Counter
from collections.abc import Iterator
from datetime import timedelta

from catalog.formats import fields as f
from catalog.formats.fortran import CUT_LINE, unstored, weight, whole, with_cut_marked
from catalog.formats.options import NO_OPTIONS, ReadOptions
from catalog.formats.placeholders import without_placeholder_magnitudes
from catalog.formats.records import Event, Magnitude, Origin, Pick, Record, Reject, Remark, plain_arrivals
from catalog.formats.source import Lines, SourceFile

LOCATOR = "VELEST"

# The parts of the date are padded with blanks or zeros, so they are counted back from the seconds.
_HEADER = re.compile(
    r" {0,2}(?P<year>\d{4}|\d?\d)(?P<month>[ \d]\d)(?P<day>[ \d]\d) (?P<hour>[ \d]\d|  )(?P<minute>[ \d]\d)"
    r"(?: {1,4}|(?=-))(?P<seconds>-?\d{0,3}\.\d+) {1,6}(?P<latitude>\d{0,2}\.\d+) ?(?P<north>[NSns])"
    r" {0,6}(?P<longitude>\d{0,3}\.\d+) ?(?P<east>[EWew])(?P<rest>.*)"
)
_LIKE_A_HEADER = re.compile(r"[ \d]{6} [ \d]{4} |.{0,40}\d[NS] +\S{1,12}[EW]\b")
_EVENT_ID = re.compile(r"\bEVID:?\s*(\S+)", re.IGNORECASE)
*_PICKS, _ANY_PICK = (
    re.compile(rf" {{0,20}}(\S{{1,12}}?) {{0,20}}([PSMpsm-]) {{0,9}}(\d) {{0,9}}(-?\d{{0,4}}\.\d{{{decimals}}}|\*+)")
    for decimals in ("2", "3", "4", "2,4")
)
_PICK_FIELDS = "a station, a phase, a weight class and a travel time with two decimals"
_END_MARK = "9999"
_USUAL_WIDTH = 12  # of one pick
_PHASES = {"P": "P", "S": "S", "M": "PmP"}


def recognises(file: SourceFile) -> bool:
    texts = [text for _, text in file.first_lines(30) if text.strip()]
    return any(map(_HEADER.match, texts[:2])) or sum(bool(_HEADER.match(text)) for text in texts) > 1


def holds_results(file: SourceFile) -> bool:
    """VELEST adds the gap and the RMS residual to the headers that it writes."""
    headers = (_HEADER.match(text) for _, text in file.first_lines(5))
    return any(header and _is_result(_values(header)) for header in headers)


def read(lines: Lines, options: ReadOptions = NO_OPTIONS) -> Iterator[Record]:
    return without_placeholder_magnitudes(lambda: _records(lines))


def _records(lines: Lines) -> Iterator[Record]:
    left_out: Counter[str] = Counter()
    event: Event | None = None
    picks: list[Pick] = []
    orphaned, width = "no header line comes before it", _USUAL_WIDTH
    for line, whole_text, is_open in with_cut_marked(lines):
        text = whole_text.expandtabs(1).rstrip()
        header = _HEADER.match(text)
        is_end = text.strip() in ("", _END_MARK)
        cells = [] if header or is_end else _whole_line(text)
        is_bad_header = not cells and (_LIKE_A_HEADER.match(text) or not (event or _PICKS[0].search(text[:200])))
        if header or is_end or is_bad_header:
            yield from _finished(event, picks)
            event, picks = None, []
            if is_end:
                orphaned = f"the empty line {line} ended the event, and no header follows that line"
                continue
            try:
                event = _event(line, header, left_out)
            except ValueError as error:
                orphaned = f"its header, line {line}, was set aside"
                yield Reject(line, whole_text, str(error), "events")
            continue
        width = len(cells[0]) if cells else width
        pattern = _ANY_PICK if cells else _PICKS[0]  # on a damaged line, a lost decimal would go unnoticed
        for cell in cells or _split(text, width):
            try:
                if event is None:
                    raise ValueError(orphaned)
                if not (match := pattern.fullmatch(cell)):
                    is_cut = is_open and text.endswith(cell)
                    raise ValueError(CUT_LINE if is_cut else f"{cell.strip()!r} is not {_PICK_FIELDS}")
                picks += _picks(line, match, event.origins[0], left_out)
            except ValueError as error:
                yield Reject(line, whole_text, str(error), "picks")
    yield from _finished(event, picks)
    yield from unstored(left_out)


def _whole_line(text: str) -> list[str]:
    """Returns the picks of a line, or nothing if it is damaged.

    Versions differ in the width of the station code. The next code may touch a time, which ends with its decimals.
    """
    for pattern in _PICKS:
        cells, end = [], 0
        while match := pattern.match(text, end):
            cells.append(match[0])
            end = match.end()
        if end == len(text):
            return cells
    return []


def _split(text: str, width: int) -> list[str]:
    return [cell for start in range(0, len(text), width) if (cell := text[start : start + width]).strip()]


def _values(header: re.Match[str]) -> list[str]:
    return _EVENT_ID.sub("", header["rest"]).replace("-", " -").split()


def _is_result(values: list[str]) -> bool:
    return len(values) == 4 and values[2].isdecimal() and int(values[2][:4]) <= 360 and "." in values[3]


def _event(line: int, header: re.Match[str] | None, left_out: Counter[str]) -> Event:
    if not header:
        raise ValueError("this is no header of the form yymmdd hhmm ss.ss latitudeN longitudeE depth")
    year, month, day, hour, minute = (whole(header[name], name) for name in ("year", "month", "day", "hour", "minute"))
    time = f.utc_time(year, month, day, hour, minute, 0) + timedelta(seconds=float(header["seconds"]))
    latitude, longitude = f.latitude(header["latitude"]), f.longitude(header["longitude"])
    values = _values(header)
    depth, magnitude, *_ = *values, "", ""
    origin = Origin(
        line,
        time,
        latitude if header["north"] in "Nn" else -latitude + 0.0,
        longitude if header["east"] in "Ee" else -longitude + 0.0,
        f.number(depth, "depth (km)", -10, 1000),
    )
    size = f.optional_number(magnitude.strip("*"), "magnitude")
    if _is_result(values):
        gap_deg, rms_s = f.number(values[2], "gap (degrees)", 0, 360), f.number(values[3], "RMS (s)", 0)
        origin = origin._replace(gap_deg=gap_deg or None, rms_s=rms_s or None, locator=LOCATOR)
    else:
        left_out["further values of headers"] += any(value.strip("0.") for value in values[2:])
    left_out["magnitudes over 10, which may be event numbers"] += size is not None and size > 10
    magnitudes = [Magnitude(line, size, origin=0)] if size is not None and -9 < size <= 10 else []
    named = _EVENT_ID.search(header["rest"])
    return Event(line, f.code(named[1], "event id") if named else None, [origin], magnitudes)


def _picks(line: int, match: re.Match[str], origin: Origin, left_out: Counter[str]) -> list[Pick]:
    station, phase, code, seconds = match.groups()
    if "*" in seconds:
        raise ValueError(f"the travel time to {station} was too large for its columns")
    if phase == "-":
        left_out["S-P times"] += 1
        return []
    assert origin.time is not None
    time = origin.time + timedelta(seconds=f.number(seconds, "travel time (s)", -7200, 7200))
    return [Pick(line, None, f.code(station, "station"), _PHASES[phase.upper()], time, weight(code))]


def _finished(event: Event | None, picks: list[Pick]) -> Iterator[Record]:
    if event:
        origin = event.origins[0]
        yield event._replace(origins=[origin._replace(arrivals=plain_arrivals(len(picks)))], picks=picks)
        for pick in picks:
            if origin.time and pick.time < origin.time:
                yield Remark(pick.line, f"the travel time to {pick.station} is negative")
