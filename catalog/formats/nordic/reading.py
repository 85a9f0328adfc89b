"""Nordic and Nordic2 bulletins: S-files, their concatenations such as select.out, and compact files."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

from catalog.formats.doubts import Doubts
from catalog.formats.fields import label
from catalog.formats.fortran import CUT_LINE, NO_LINE_BREAK, ends_within_line, unstored, word
from catalog.formats.nordic import codes, phases
from catalog.formats.nordic.solutions import Solutions, header_time
from catalog.formats.options import NO_OPTIONS, ReadOptions
from catalog.formats.records import Event, Record, Reject, Remark
from catalog.formats.source import Lines, SourceFile

_HEADER = re.compile(r" [ \d]{2}\d\d[ A-Za-z][ 01]\d[ 0-3]\d[ F][ \d]{4}[ \d][ \d.-]{4}.[LRD ].[ \d.+-]{15}")
_HELP = (" STAT SP IPHASW", " STAT COM NTLO")
_PHASE, _CUT = "4", "cut"
_WHAT = {"1": "origins", "H": "origins", "E": "origins", "F": "mechanisms", "M": "mechanisms"}
_OTHER_TYPES = {
    "2": "macroseismic lines",
    "5": "lines of errors of readings",
    "I": "further ID lines",
    "P": "names of pictures",
    "S": "lines of spectral parameters",
}
# Type 1 lines in a row are one event's solutions unless there are more, or they are further apart, than this.
_MOST_SOLUTIONS, _WIDEST_SPREAD_S = 50, 300
_FURTHEST_ID = timedelta(hours=2)
_TYPE_1_HOLDS = "The time of the type 1 line is stored; check which is right"


class _Line(NamedTuple):
    number: int
    type: str
    text: str


def recognises(file: SourceFile) -> bool:
    for _, text in file.first_lines(30):
        if text.startswith(_HELP):
            return True
        if _HEADER.match(text.ljust(80)) and (text[79:].rstrip() == "1" or (len(text) <= 80 and text[21:22].strip())):
            return True
    return False


def read(lines: Lines, options: ReadOptions = NO_OPTIONS) -> Iterator[Record]:
    left_out: Counter[str] = Counter()
    doubts = Doubts()
    for block in _blocks(lines):
        if isinstance(block, list):
            yield from _event(block, left_out, doubts)
        else:
            yield block
    yield from unstored(left_out)
    yield from doubts.remarks()


def _type(text: str, is_first: bool) -> str:
    if not text.isascii() and len(text) < 80 == len(text.encode()):  # SEISAN counts bytes
        return text[-1]
    mark = text[79:80]
    if mark in " 4":
        if text.startswith(_HELP):
            return "7"
        return "1" if is_first and _HEADER.match(text.ljust(80)) else _PHASE
    return "3" if len(text) > 80 and text.rstrip()[80:].endswith("3") else mark


def _blocks(lines: Lines) -> Iterator[list[_Line] | Remark]:
    """Each event's lines. An event ends at a blank line, or where a type 1 line follows its readings."""
    block: list[_Line] = []
    headers, is_compact, has_blanks, has_marks = 0, False, False, False
    for number, text in lines:
        if not text or text.isspace() or text == "0".rjust(80):
            yield from _parted(block, is_compact)
            has_blanks = has_blanks or bool(block)
            block, headers, is_compact = [], 0, False
            continue
        if not block and text[0] != " " and text[78:].rstrip() == "1" and _HEADER.match(f" {text}"):
            text = f" {text}"  # pasting drops the blank that a text starts with
        kind = _type(text, not block or headers == len(block))
        if kind == "1":
            has_marks = has_marks or len(text) >= 80
            is_compact = is_compact or (headers >= _MOST_SOLUTIONS and _is_list(block))
            if is_compact or (headers and _is_reading(block[-1])):
                yield from _parted(block, is_compact)
                block, headers = [], 0
            headers += 1
        block.append(_Line(number, kind, text))
    if not block:
        return
    last = block[-1]
    is_short_header = last.type == "1" and len(last.text) < 79
    if (last.type == _PHASE and phases.is_cut(last.text, _help_line(block))) or (is_short_header and has_marks):
        block[-1] = last._replace(type=_CUT)
    elif is_short_header and ends_within_line(lines):
        yield Remark(last.number, NO_LINE_BREAK)
    elif headers < len(block) and not is_compact:
        yield Remark(last.number, "the last event has no blank line after it, so the file may be truncated")
    yield from _parted(block, is_compact or (not has_blanks and all(each.type in ("1", _CUT) for each in block)))


def _parted(block: list[_Line], is_compact: bool) -> Iterator[list[_Line]]:
    starts = [place for place, each in enumerate(block) if each.type == "1" and place]
    if starts and (is_compact or (_is_list(block) and _is_spread(block))):
        yield from (block[start:end] for start, end in pairwise([0, *starts, len(block)]))
    elif block:
        yield block


def _help_line(block: list[_Line]) -> str:
    return next((each.text for each in block if each.type == "7"), "")


def _is_reading(line: _Line) -> bool:
    return line.type == "7" or (line.type == _PHASE and phases.is_timed(line.text))


def _is_list(block: list[_Line]) -> bool:
    """An S-file has readings, or one ID."""
    return not any(map(_is_reading, block)) and sum(each.type == "I" for each in block) != 1


def _is_spread(block: list[_Line]) -> bool:
    times = []
    for each in block:
        with suppress(ValueError):
            times += [header_time(each.text)] if each.type == "1" and each.text[23:38].strip() else []
    return bool(times) and (max(times) - min(times)).total_seconds() > _WIDEST_SPREAD_S


def _event(block: list[_Line], left_out: Counter[str], doubts: Doubts) -> Iterator[Record]:
    if block[-1].type == _CUT:
        number, _, text = block.pop()
        what = "events" if _HEADER.match(text.ljust(80)) or not block else phases.what_is_on(text)
        yield Reject(number, text, CUT_LINE, what)
    first = next((each for each in block if each.type == "1"), None)
    if first is None:
        yield from _refused(block, "no type 1 line above it gives its event's date")
        return
    try:
        # Phases count from the date as it is written, also when seconds of 60 carry the origin over midnight.
        time, minute = header_time(first.text), header_time(first.text[:15])
        time = min(max(time, minute), minute + timedelta(seconds=59.9))
    except ValueError as error:
        yield Reject(first.number, first.text, str(error), "events")
        block.remove(first)
        yield from _refused(block, f"its event's date, on line {first.number}, cannot be read")
        return
    readings = phases.Readings(time, _help_line(block), left_out)
    solutions, notes = Solutions(), _Notes(left_out)
    for place, (number, kind, text) in enumerate(block):
        try:
            if kind == _PHASE:
                readings.add(number, text)
                if readings.has_blank_seconds:
                    doubts.add(number, "readings have blank seconds", "They are read as 0, as SEISAN reads them")
            elif kind in _WHAT:
                yield from _add_solution(solutions, block, place)
            elif kind == "3" and text.startswith(codes.ORIGIN_NOTE, 1):
                solutions.add_note(text)
                notes.has_no_origin |= codes.NO_ORIGIN in text
            else:
                notes.add(kind, text)
                if kind == "I" and _contradicts(text[60:74], time):
                    doubts.add(number, "ID lines give another date or hour than their type 1 lines", _TYPE_1_HOLDS)
        except ValueError as error:
            yield Reject(number, text, str(error), _WHAT.get(kind) or phases.what_is_on(text))
    origins, magnitudes, mechanisms = solutions.origins, solutions.magnitudes, solutions.mechanisms
    if notes.has_no_origin and len(origins) == 1:
        origins = []
        magnitudes = [each._replace(origin=None) for each in magnitudes]
        mechanisms = [each._replace(origin=None) for each in mechanisms]
    elif origins and origins[0].line == first.number:
        origins[0] = origins[0]._replace(arrivals=readings.arrivals)
    amplitudes = readings.amplitudes()
    if origins or readings.picks or amplitudes:
        letter = first.text[22:23]
        texts = {"event_type": codes.EVENT_TYPES.get(letter, word(letter))} | notes.texts()
        yield Event(
            first.number, texts["outside_id"], origins, magnitudes, readings.picks, mechanisms, amplitudes,
            event_type=texts["event_type"], description=texts["description"], comment=texts["comment"],
        )  # fmt: skip


def _contradicts(event_id: str, origin_time: datetime) -> bool:
    """An ID is the time at which the event was registered, as yyyymmddhhmmss."""
    try:
        registered = datetime.strptime(event_id[:12], "%Y%m%d%H%M").replace(tzinfo=UTC)
    except ValueError:
        return False
    is_timed = origin_time.hour or origin_time.minute
    return abs(registered - origin_time) > (_FURTHEST_ID if is_timed else timedelta(days=1))


def _add_solution(solutions: Solutions, block: list[_Line], place: int) -> Iterator[Reject]:
    number, kind, text = block[place]
    if "\t" in text:
        raise ValueError("the line holds a tab, so its columns are lost")
    text = text.ljust(80)
    after = block[place + 1] if place + 1 < len(block) else _Line(0, "", "")
    if kind == "1":
        yield from solutions.add_hypocentre(number, text, after.type)
    elif kind == "H":
        solutions.add_precision(text)
    elif kind == "E":
        solutions.add_errors(text)
    elif kind == "F":
        solutions.add_plane(number, text)
    elif text.startswith(" MT"):
        before = block[place - 1]
        is_pair = place > 0 and before.type == "M" and not before.text.startswith(" MT")
        solutions.add_tensor(number, before.text.ljust(80) if is_pair else None, text)
    elif after.type != "M" or not after.text.startswith(" MT"):
        raise ValueError("no MT line follows this M line")


def _refused(block: list[_Line], reason: str) -> Iterator[Reject]:
    for number, kind, text in block:
        if kind in _WHAT or kind == _PHASE:
            yield Reject(number, text, reason, _WHAT.get(kind) or phases.what_is_on(text))


class _Notes:
    """An event's lines of text."""

    def __init__(self, left_out: Counter[str]) -> None:
        self.has_no_origin = False
        self._left_out = left_out
        self._id: str | None = None
        self._place: str | None = None
        self._comments: list[str] = []
        self._quoted: dict[str, str] = {}

    def add(self, kind: str, text: str) -> None:
        body = text.rstrip()[:-1]
        if kind == "I" and self._id is None:
            self._id = word(text[60:74])
        elif kind == "6":
            self._comments.append((codes.WAVEFORM_FILE + body.strip()).strip())
        elif kind == "3":
            self._add_comment(body)
        elif kind != "7":
            self._left_out[_OTHER_TYPES.get(kind, "lines of unknown types")] += 1

    def texts(self) -> dict[str, str | None]:
        found = {"outside_id": self._id, "description": self._place, "comment": "\n".join(self._comments) or None}
        for key, quoted in self._quoted.items():
            try:
                text = json.loads(quoted) if quoted.startswith('"') else quoted.strip()
                text = label(text) if codes.QUOTED[key] == "outside_id" else text
                found[codes.QUOTED[key]] = text.encode().decode().replace("\0", "\ufffd") or None
            except ValueError:
                self._left_out[f"damaged {key} comments"] += 1
        return found

    def _add_comment(self, body: str) -> None:
        key, text = body[1:7], body.strip()
        if key in codes.QUOTED and (key in self._quoted or body[7:8] == '"'):
            self._quoted[key] = self._quoted.get(key, "") + body[7:]
        elif text.startswith(("OLDACT:", "ACTION:")):
            self._left_out["lines of editing history"] += 1
        elif text.startswith(codes.LOCALITY) and self._place is None:
            self._place = text.removeprefix(codes.LOCALITY).strip()
        elif text:
            self._comments.append(text)
