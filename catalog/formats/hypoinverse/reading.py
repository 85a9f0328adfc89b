"""Telling the kinds of file and of line apart, and gathering lines into events."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from catalog.errors import InputError
from catalog.formats.fortran import CUT_LINE, NO_LINE_BREAK, unstored, with_cut_marked
from catalog.formats.hypoinverse.columns import BEFORE_Y2000, TERMINATOR_ID, WIDTH, Y2000, Field, Layout
from catalog.formats.hypoinverse.phases import Readings
from catalog.formats.hypoinverse.readable import HEADING, read_summaries
from catalog.formats.hypoinverse.stations import STATION_LINE, read_stations
from catalog.formats.hypoinverse.summary import identifier, summary
from catalog.formats.options import NO_OPTIONS, ReadOptions
from catalog.formats.placeholders import without_placeholder_magnitudes
from catalog.formats.records import Event, Record, Reject, Remark
from catalog.formats.source import Lines, SourceFile

_CLOCK = r"(?:[ 0][1-9]|1[0-2])[ 0-3]\d[ 0-2]\d[ 0-6]\d"
_PLACE = r"[ \d-]{3}\d[ \d]\d[ NS][ \d]{3}\d[ \d]{2}\d[ EW][ \d]{3}\d[ \d.-]{4}\d"
_YEAR = r"(?:1[89]|20)\d\d"
_SIGNS = (
    (Y2000, re.compile(rf"\w.{{6}} .{{4}} [A-Za-z ]{{2}}.[ \d]{_YEAR}{_CLOCK}[ \d.-]{{5}}|{_YEAR}{_CLOCK}{_PLACE}")),
    (BEFORE_Y2000, re.compile(rf"[ \d]\d{_CLOCK}{_PLACE}")),
)
_SUMMARY = re.compile(r"[ \d]\d[ \d]{8}")
_TERMINATOR = re.compile(r" {4}[ \d.NSEWXO-]*")  # it may hold a trial hypocentre and the id
_LINES_TO_TELL = 20
_WHOLE_NUMBERS = (
    "date", "latitude", "longitude", "id", "number of phases", "gap", "nearest station", "emergence angle", "azimuth",
    "amplitude", "duration",
)  # fmt: skip


def recognises(file: SourceFile) -> bool:
    texts = _texts(file.first_lines(_LINES_TO_TELL))
    return _layout(texts) is not None or _are_stations(texts) or any(map(HEADING.match, texts))


def read(lines: Lines, options: ReadOptions = NO_OPTIONS) -> Iterator[Record]:
    texts = _texts(islice(lines, _LINES_TO_TELL))
    if any(map(HEADING.match, texts)):
        return without_placeholder_magnitudes(lambda: read_summaries(lines))
    if layout := _layout(texts):
        return _read_events(lines, layout)
    if _are_stations(texts):
        return read_stations(lines)
    raise InputError(
        f"{getattr(lines, 'path', 'The file')}, line 1: this is no Hypoinverse summary line, archive line or station "
        "in format 2. HYPO71's layouts are not read. Check --format, or have Hypoinverse write an archive with ARC."
    )


def _texts(lines: Lines) -> list[str]:
    return [text for _, text in lines if text.strip() and not text.startswith("$")][:4]


def _layout(texts: list[str]) -> Layout | None:
    return next((layout for layout, sign in _SIGNS if any(map(sign.match, texts))), None)


def _are_stations(texts: list[str]) -> bool:
    return any(map(STATION_LINE.match, texts))


def _read_events(lines: Lines, layout: Layout) -> Iterator[Record]:
    left_out: Counter[str] = Counter()
    block: list[tuple[int, str]] = []
    has_terminators = is_terminated = is_open = False
    for line, text, is_open in with_cut_marked(lines):
        if is_open and text.strip() and len(text) < TERMINATOR_ID.stop and _TERMINATOR.fullmatch(text):
            yield Remark(line, f"{NO_LINE_BREAK}. The id on that line is left out")
            is_terminated = True
        elif text.startswith("$"):
            left_out["shadow cards"] += 1
        elif not text.strip() or _TERMINATOR.fullmatch(text[:72]):
            # After a summary line, a stray empty line need not cut readings off: the next summary ends the event.
            has_terminators = has_terminators or len(block) > 1
            is_terminated = True
            if text.strip() or (block and not _is_summary(block[0][1], layout)):
                yield from _event(block, identifier(text[TERMINATOR_ID]), layout, left_out)
                block = []
        else:
            if _is_summary(text, layout):
                yield from _event(block, None, layout, left_out)
                block = []
            block.append((line, text))
            is_terminated = False
    if block and not is_terminated:
        line, text = block[-1]
        is_summary = _is_summary(text, layout)
        if _is_cut(text, layout.summary if is_summary else layout.phase):
            block.pop()
            yield Reject(line, text, CUT_LINE, "events" if is_summary else "picks")
        elif has_terminators or not is_summary:
            yield Remark(line, "the last event has no terminator line, so the file may be truncated")
        elif is_open:
            yield Remark(line, NO_LINE_BREAK)
    yield from _event(block, None, layout, left_out)
    yield from unstored(left_out)


def _is_summary(text: str, layout: Layout) -> bool:
    """Station codes may be numbers too, but then the year follows further on."""
    if layout is Y2000:
        return text[:6].replace(" ", "0").isdecimal() and text[:4].isdecimal() and not text[17:21].isdecimal()
    return bool(_SUMMARY.match(text)) or text[:6].isdecimal()


def _is_cut(text: str, at: dict[str, Field]) -> bool:
    """Numbers end at their field's last column, so one that stops short would be read too small."""
    numbers = [each for each in at.values() if each.decimals or each.name in _WHOLE_NUMBERS]
    return len(text) < at["date"].end or any(
        each.start < len(text) < each.end and each.text(text).strip() for each in numbers
    )


def _event(
    block: list[tuple[int, str]], last_id: str | None, layout: Layout, left_out: Counter[str]
) -> Iterator[Record]:
    if not block:
        return
    first_line, first_text = block[0]
    event, readings = Event(first_line, None), Readings(layout.phase)
    for line, text in block:
        is_summary = line == first_line and _is_summary(first_text, layout)
        try:
            if "\t" in text:
                raise ValueError("the line holds a tab, so its columns are lost")
            if is_summary:
                event, rejects = summary(line, text.ljust(WIDTH), layout.summary, left_out)
                left_out["error ellipsoids"] += bool(layout.summary["largest error"].text(text).strip(" 0"))
                yield from rejects
            elif not readings.add(line, text.ljust(WIDTH), event.origins[0].time if event.origins else None):
                left_out["station lines without a reading"] += 1
        except ValueError as error:
            is_shifted = is_summary and "." in layout.summary["latitude"].text(text)
            reason = (
                f"the summary line's numbers may be wider than their columns: {error}" if is_shifted else str(error)
            )
            yield Reject(line, text, reason, "picks" if not is_summary else "origins" if block[1:] else "events")
    event = readings.joined_to(event._replace(outside_id=event.outside_id or last_id))
    if event.origins or event.picks or event.amplitudes or event.station_magnitudes:
        yield event
