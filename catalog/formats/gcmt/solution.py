"""What NDK and CMTSOLUTION share: a hypocentre with its magnitudes, then a centroid with its tensor."""

import re
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple, TypeAlias

from catalog.formats import fields as f
from catalog.formats.doubts import Doubts
from catalog.formats.records import Alias, Event, Magnitude, Mechanism, Origin, Record, Reject
from catalog.formats.source import Lines
from catalog.tensors import Tensor, moment_magnitude

GCMT = "GCMT"

Block: TypeAlias = list[tuple[int, str]]

_LONGEST_BLOCK = 100
_NAME = re.compile(r"[A-Z]?(\d{6}[A-Z]|\d{12}[A-Z])")
# Fortran's fields touch when they are full, so a number ends where its decimals do or a sign begins.
_HYPOCENTRE = re.compile(
    r"\s*+(?P<agency>[A-Za-z][\w-]{0,7}?)?\s*+(?P<year>\d{4})[/ -]\s*(?P<month>\d\d?)[/ -]\s*(?P<day>\d\d?)"
    r"\s+(?P<hour>\d\d?)[: ]\s*(?P<minute>\d\d?)[: ]\s*(?P<second>-?[\d.]+)(?P<rest>.*)"
)
_LEADING_NUMBER = re.compile(r"\s*([-+]?(?:\d+(?:\.\d*)?|\.\d+)|nan)(?=[\s+-]|$|(?<=\.\d)[A-Z])", re.IGNORECASE)
_LONGITUDE_AND_DEPTH = re.compile(r"(\.\d{4})(\d{3,4}\.\d)")


class Hypocentre(NamedTuple):
    origin: Origin
    magnitudes: Sequence[Magnitude]
    region: str | None


def gcmt_aliases(name: str) -> list[Alias]:
    """NDK puts a letter for the kind of data before the name that CMTSOLUTION and older lists give."""
    match = _NAME.fullmatch(name)
    return [Alias(GCMT, match[1])] if match and match[1] != name else []


def is_hypocentre(text: str) -> bool:
    return _HYPOCENTRE.match(text) is not None


def events(lines: Lines, starts: Callable[[str, str], bool], event: Callable[[Block], Event]) -> Iterator[Record]:
    """`starts` tells from a line and the next whether an event begins, so damage to one event spares the others."""
    doubts = Doubts()
    for block in _blocks(lines, starts):
        try:
            yield (found := event(block))
        except ValueError as error:
            yield Reject(*block[0], str(error), "events")
            continue
        if _contradicts(found.outside_id or "", found.origins[0].time):
            doubts.add(
                found.line, "names of events give another date than their hypocentres", "The hypocentre's is stored"
            )
    yield from doubts.remarks()


def _contradicts(name: str, time: datetime | None) -> bool:
    """A name holds mmddyy, or since 2005 yyyymmddhhmm. Near midnight it may be of the day before or after."""
    if not (time and (match := _NAME.fullmatch(name))):
        return False
    form = "%m%d%y" if len(match[1]) == len("mmddyyA") else "%Y%m%d"
    days = (time + timedelta(hours=hours) for hours in (0, -1, 1))
    return not any(match[1].startswith(day.strftime(form)) for day in days)


def _blocks(lines: Lines, starts: Callable[[str, str], bool]) -> Iterator[Block]:
    block: Block = []
    for line, text in lines:
        if not text.strip() or text.lstrip().startswith("#"):
            continue
        if len(block) > 1 and (starts(block[-1][1], text) or len(block) > _LONGEST_BLOCK):
            yield block[:-1]
            block = block[-1:]
        block.append((line, text))
    if len(block) > 1 and starts(block[-1][1], ""):
        yield block[:-1]
        block = block[-1:]
    if block:
        yield block


def hypocentre(line: int, text: str) -> Hypocentre:
    """A magnitude of 0.0 stands for none."""
    match = _HYPOCENTRE.match(text)
    if not match:
        raise ValueError("expected a catalog, a date and a time, then the hypocentre")
    year, month, day, hour, minute = map(int, match.group("year", "month", "day", "hour", "minute"))
    time = f.utc_time(year, month, day, hour, minute, f.number(match["second"], "second"))
    rest, numbers = _LONGITUDE_AND_DEPTH.sub(r"\1 \2", match["rest"]), []
    for name in ("latitude", "longitude", "depth", "mb", "MS"):
        if not (number := _LEADING_NUMBER.match(rest)):
            if name == "mb" and rest.lstrip()[:1].isalpha():  # both magnitudes are blank
                numbers += ["", ""]
                break
            raise ValueError(f"{name} {rest.split()[0]!r} is not a number" if rest.strip() else f"{name} is missing")
        numbers.append(number[1])
        rest = rest[number.end() :]
    agency = match["agency"]
    origin = Origin(line, time, f.latitude(numbers[0]), f.longitude(numbers[1]), f.depth_km(numbers[2]), agency=agency)
    magnitudes = [
        Magnitude(line, value, name, agency, origin=0)
        for name, field in zip(("mb", "MS"), numbers[3:], strict=True)
        if (value := f.optional_number(field, name, -9, 10))
    ]
    return Hypocentre(origin, magnitudes, rest.strip() or None)


def centroid_time(start: Hypocentre, field: str) -> datetime:
    assert start.origin.time
    return start.origin.time + timedelta(seconds=f.number(field, "time shift", -86400, 86400))


def tensor_n_m(fields: Sequence[str], exponent: int = 0) -> Tensor:
    """From Mrr, Mtt, Mpp, Mrt, Mrp and Mtp in units of 10^exponent dyne cm."""
    values = (f.number(field, name.title(), -1e35, 1e35) for field, name in zip(fields, Tensor._fields, strict=True))
    tensor = Tensor(*(float(Decimal(repr(value)).scaleb(exponent - 7)) for value in values))
    if not any(tensor):
        raise ValueError("the tensor is all zeros")
    return tensor


def solution(name: str, start: Hypocentre, centroid: Origin, mechanism: Mechanism, m0_n_m: float) -> Event:
    """Its Mw is by IASPEI's rule, as the project's is. A name of another shape than the project's has no agency."""
    agency = GCMT if _NAME.fullmatch(name) else None
    if not m0_n_m > 0:
        raise ValueError("the scalar moment is 0")
    mw = f.number(f"{moment_magnitude(m0_n_m):.2f}", "the moment's Mw", -9, 10)
    return Event(
        start.origin.line,
        f.code(name, "event name") if name else None,
        [start.origin, centroid._replace(kind="centroid", agency=agency)],
        [Magnitude(mechanism.line, mw, "Mwc" if agency else "Mw", agency, origin=1), *start.magnitudes],
        mechanisms=[mechanism._replace(agency=agency, origin=1)],
        preferred_origin=0,
        preferred_magnitude=0,
        preferred_mechanism=0,
        agency=agency,
        aliases=gcmt_aliases(name),
        description=start.region,
    )
