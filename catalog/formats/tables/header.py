"""Finding a sheet's separator and its row of headings."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice, zip_longest
from typing import NamedTuple

from catalog.formats import limits
from catalog.formats.tables import list_cells, programs
from catalog.formats.tables import vocabulary as v
from catalog.formats.tables.alignment import DATUM, Aligner, is_comment, rejoined
from catalog.formats.tables.columns import in_context, kind_of
from catalog.formats.tables.headings import Column, is_unit, understand
from catalog.formats.tables.naming import Naming
from catalog.formats.tables.sheets import BLANKS, Row, Sheet

_SAMPLE_ROWS = 50
_MAY_BE_HEADER = re.compile(
    "|".join(
        re.escape(spelling[:3])
        for spelling, (field, _) in v.FIELD_AND_RANK.items()
        if field in ("latitude", "station", "code", "strike1", "plane1", "mrr", "mxx")
    )
    + "|s1?/d|trace_?id|seed_?id|phase|p_idx|idx_p|itp|pick|sigma_time|z\\(km",
    re.I,
)
_HEADING_IN_BLANKS = re.compile(r'"[^"]*"|[^\s(\[]+(?:\s*(?:\([^)]{0,120}\)|\[[^\]]{0,120}\])\S*)*|\S+')
_TWO_WORDS = re.compile(r"\b(event|origin|station|site|focal|sr\.?|[ps]) (id|time|date|code|name|depth|no)\b", re.I)
_CLEAN = re.compile(r"[-+]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?|\d+[-/:][\d/:.TZ -]+", re.I)


class Layout(NamedTuple):
    """The data start below `last_line`. `kind` is None if the columns make no known table."""

    separator: str
    last_line: int
    columns: Sequence[Column]
    kind: str | None
    titles: Sequence[Row]
    sample: Sequence[Sequence[str]]
    fit: float  # the share of the first rows that line up with the columns
    program: str | None  # the picker or associator whose headings the table has
    has_lists: bool


def find_layout(sheet: Sheet, naming: Naming) -> Layout | None:
    if naming.in_order:
        return _layout_in_order(sheet, naming)
    found = [layout for separator in sheet.separators() for layout in _layouts(sheet, separator, naming)]
    return max(found, key=_merit, default=None)


def is_header(cells: Sequence[str]) -> bool:
    return kind_of([understand(cell.lstrip("#% ")) for cell in cells]) is not None


def _merit(layout: Layout) -> tuple[bool, bool, bool, int]:
    known = sum(column.field is not None for column in layout.columns)
    return layout.kind is not None, layout.fit >= 0.5, layout.separator != BLANKS, known


def _layouts(sheet: Sheet, separator: str, naming: Naming) -> Iterator[Layout]:
    """The rows that could be the header, the lowest first, down to the first data under one that is."""
    head = sheet.head(separator)
    found: list[Layout] = []
    for place, row in enumerate(head):
        if any(each.kind and each.fit >= 0.5 for each in found) and _is_data(row):
            break
        if not 2 <= len(row.cells) <= limits.MOST_TABLE_COLUMNS:
            continue
        above = head[place - 1] if place and separator != BLANKS else None
        if not (naming.pairs or _MAY_BE_HEADER.search(row.text + (above.text if above else ""))):
            continue
        for headings in (*_readings(row, separator, head[place + 1 :]), *_under_groups(above, row)):
            is_known = sum(bool(understand(each).field) for each in headings) >= 2 or programs.program_of(headings)
            if naming.lacking(headings) or not (naming.pairs or is_known):
                continue
            found.append(_layout(separator, head, place, headings, naming))
            if found[-1].fit < 0.5 and separator in ",;|\t" and BLANKS in sheet.separators():
                # Headings may be set apart by commas or tabs above data that blanks set apart.
                in_blanks = sheet.head(BLANKS)
                for same in (at for at, each in enumerate(in_blanks) if each.line == row.line):
                    other = _layout(BLANKS, in_blanks, same, list(filter(None, headings)), naming)
                    found += [other] if other.fit >= 0.5 else []
    return reversed(found)


def _readings(row: Row, separator: str, below: Sequence[Row]) -> Iterator[list[str]]:
    """The row's headings. Between blanks, those of several words are told by the width of the data."""
    widths = Counter(len(rejoined(each.cells)) for each in below[:_SAMPLE_ROWS] if _is_data(each))
    width = widths.most_common(1)[0][0] if widths else 0
    if separator != BLANKS:
        first, *rest = row.cells
        while rest and not rest[-1] and len(rest) >= width:
            rest.pop()
        yield [first if first == "#" else first.lstrip("#%! "), *rest]
        return
    text = row.text.strip().lstrip("#%!").strip()
    single = [word.strip('"') for word in _HEADING_IN_BLANKS.findall(text)]
    paired = [
        word.strip('"').replace("\0", " ") for word in _HEADING_IN_BLANKS.findall(_TWO_WORDS.sub("\\1\0\\2", text))
    ]
    ways = [paired, single, re.split(r"\s{2,}|\t", text)]
    if row.cells[0] == "#" and all(each.cells[0].isdigit() for each in below if _is_data(each)):
        ways.append(["#", *paired])
    yield paired if paired == ways[2] else next((way for way in ways if len(way) == width), paired)


def _under_groups(upper: Row | None, lower: Row) -> Iterator[list[str]]:
    """Headings in two rows with merged cells, such as Epicentre over Lat and Long."""
    if upper is None or any(map(DATUM.match, (*upper.cells, *lower.cells))):
        return
    pairs = list(zip_longest(upper.cells, lower.cells, fillvalue=""))
    known_above = [own for top, own in pairs if understand(top).field not in (None, *v.FREE_TEXT)]
    if len(known_above) < 2 or all(known_above) or not any(own and not top for top, own in pairs):
        return
    headings, group = [], ""
    for top, own in pairs:
        group = top or (group if own else "")
        if not (group and own):
            headings.append(group or own)
            group = ""
        elif understand(group).field in ("latitude", "longitude") or (top and not understand(own).field):
            headings.append(f"{group} ({own.strip('()[]')})")
        else:
            headings.append(f"{own} ({group})")
    yield headings


def _layout(separator: str, head: Sequence[Row], place: int, headings: Sequence[str], naming: Naming) -> Layout:
    last_line, below = head[place].line + head[place].text.count("\n"), list(head[place + 1 :])
    units: list[str] = []
    if below and _is_units(below[0].cells) and (headings[0] != "label" or any(below[0].cells[1:])):
        last_line, units = below[0].line, [cell.lstrip("#") for cell in below.pop(0).cells]
        units = units[1:] if separator == BLANKS and not units[0] else units
    if separator == BLANKS and units and len(units) != len(headings):
        units = _units_by_position(head[place].text, headings, head[place + 1].text)
    return _fitted(separator, last_line, naming.columns(headings, units), head[:place], below)


def _fitted(
    separator: str, last_line: int, columns: list[Column], above: Sequence[Row], below: Sequence[Row]
) -> Layout:
    rows = [row for row in below if _is_data(row)][:_SAMPLE_ROWS]
    aligner = Aligner(separator, columns)
    has_lists = list_cells.has_lists(columns, below, separator)
    lined_up = (aligner.aligned(list_cells.rejoined(row, separator) if has_lists else row) for row in rows)
    sound = [row for row in lined_up if row.fault is None]
    fit = len(sound) / len(rows) if rows else 0.5
    if has_lists:
        sound = list(islice((each for row in sound for each in list_cells.expanded(row, columns)), _SAMPLE_ROWS))
    sample = [row.cells for row in sound if row.fault is None]
    columns = in_context(columns, sample)
    program = programs.program_of([column.heading for column in columns])
    return Layout(separator, last_line, columns, kind_of(columns), above, sample, fit, program, has_lists)


def _is_units(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell.strip("-#")]
    return not any(map(DATUM.match, filled)) and 2 * sum(map(is_unit, filled)) >= max(len(filled), 1)


def _units_by_position(header: str, headings: Sequence[str], text: str) -> list[str]:
    """Between blanks, a unit belongs to the heading that it stands under."""
    middles, end = [], 0
    for heading in headings:
        end = header.find(heading, end) + len(heading)
        middles.append(2 * end - len(heading))
    units = [""] * len(headings)
    for unit in re.finditer(r"[^\s#]+", text):
        distances = [abs(middle - unit.start() - unit.end()) for middle in middles]
        units[distances.index(min(distances))] += unit[0]
    return units


def _is_data(row: Row) -> bool:
    return not is_comment(row) and any(map(DATUM.match, row.cells))


def _layout_in_order(sheet: Sheet, naming: Naming) -> Layout | None:
    """Headings, if the sheet has any, give only units and zones."""

    def merit(separator: str) -> tuple[bool, int]:
        rows = [row for row in sheet.head(separator) if _is_data(row)]
        is_wide = 2 * sum(len(row.cells) >= max(2, len(naming.in_order)) for row in rows) > len(rows)
        digits = sum(len(re.findall(r"\d", cell)) for row in rows for cell in row.cells if _CLEAN.fullmatch(cell))
        return is_wide and separator not in (BLANKS, ","), digits

    separator = max(sheet.separators(), key=merit)
    head = sheet.head(separator)
    widths = {
        place: len(rejoined(row.cells) if separator == BLANKS else row.cells)
        for place, row in enumerate(head)
        if _is_data(row) and sum(map(bool, row.cells)) > 1
    }
    if not widths:
        return None
    width = Counter(widths.values()).most_common(1)[0][0]
    first = min(widths)
    above = (
        next(_readings(row, separator, head[first:])) for row in reversed(head[:first]) if not _is_units(row.cells)
    )
    headings = next(above, [])
    if separator == BLANKS and understand(naming.in_order[-1]).field in v.FREE_TEXT:
        width = min(width, len(naming.in_order))
    elif separator == BLANKS and _dates_hold_clocks(head[first].cells, naming):
        width -= 1
    if len(headings) != width and (separator == BLANKS or len(headings) < width):
        headings = [""] * width
    units = head[first - 1].cells if first and _is_units(head[first - 1].cells) else []
    columns = naming.columns(headings, units if separator != BLANKS or len(units) == width else [])
    return _fitted(separator, head[first].line - 1, columns, head[:first], head[first:])


def _dates_hold_clocks(cells: Sequence[str], naming: Naming) -> bool:
    """Whether one name stands for both a date and the clock time after it."""
    columns = naming.columns(naming.in_order)
    return len(Aligner(BLANKS, columns).with_clocks(rejoined(cells))) < len(rejoined(cells))
