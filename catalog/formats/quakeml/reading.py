"""Read QuakeML 1.2, and the older and real-time kinds as far as they agree with it."""

from collections.abc import Iterator
from copy import deepcopy

from catalog.errors import InputError
from catalog.formats import xml_stream
from catalog.formats.options import NO_OPTIONS, ReadOptions
from catalog.formats.quakeml import members, real_time
from catalog.formats.quakeml.events import MEMBERS, EventReader
from catalog.formats.quakeml.layout import EXTENSION, Notes
from catalog.formats.records import Event, Record, Remark
from catalog.formats.source import SourceFile
from catalog.formats.xml_stream import Element, local_name

_ROOTS = ("quakeml", "eventParameters")
_DEEPEST_EARTHQUAKE_KM = 800


def recognises(file: SourceFile) -> bool:
    return xml_stream.root_name(file) in _ROOTS


def read(file: SourceFile, options: ReadOptions = NO_OPTIONS) -> Iterator[Record]:
    if not recognises(file):
        raise InputError(f"{file.path} is not QuakeML: it does not start with a quakeml element. Leave out --format.")
    is_ours = EXTENSION.encode() in file.head
    return records_of(file) if is_ours else _noting_depths(records_of(file))


def records_of(file: SourceFile) -> Iterator[Record]:
    """For QuakeML whose units are not in doubt."""
    notes = Notes()
    yield from _records(file, notes)
    yield from notes.remarks()


def _noting_depths(records: Iterator[Record]) -> Iterator[Record]:
    """Some services wrote km where QuakeML has metres. A mine's catalog looks the same, so nothing is changed."""
    deepest_m = 0.0
    for record in records:
        if deepest_m <= _DEEPEST_EARTHQUAKE_KM and isinstance(record, Event):
            deepest_m = max([deepest_m, *(1000 * abs(origin.depth_km or 0) for origin in record.origins)])
        yield record
    if 0 < deepest_m <= _DEEPEST_EARTHQUAKE_KM:
        yield Remark(
            0,
            f"no depth is over {deepest_m:g} m, so the file may give km where QuakeML has metres. They are read as "
            "metres; if they are km, multiply them by 1000 in the file",
        )


def _records(file: SourceFile, notes: Notes) -> Iterator[Record]:
    waiting: list[Element] = []
    for element in xml_stream.elements(file, "event", "loosePick", "eventParameters"):
        name, parent = local_name(element), element.getparent()
        if name == "eventParameters":
            yield from _remaining(waiting, element, notes)
            waiting = []
        elif parent is None or local_name(parent) not in _ROOTS:
            notes.leave(f"{name} inside another element")
        elif name == "loosePick":
            yield _loose(element, notes)
        elif (reader := EventReader(element, notes)).has_references or local_name(parent[0]) in MEMBERS:
            waiting.append(deepcopy(element))
        else:
            yield from reader.read()
    for element in waiting:
        yield from EventReader(element, notes).read()


def _remaining(waiting: list[Element], parameters: Element, notes: Notes) -> Iterator[Record]:
    for event in real_time.filled_events(waiting, parameters):
        if event.sourceline is None:
            notes.fault("origins belong to no event, and each is read as an event", f"line {event[0].sourceline}")
        yield from EventReader(event, notes).read()
    for element in parameters:
        if (name := local_name(element)) == "pick":
            yield _loose(element, notes)
        elif name in MEMBERS:
            yield members.reject(element, "no event refers to it", MEMBERS[name])
        elif name not in ("event", "loosePick", "creationInfo"):
            notes.leave(f"eventParameters {name}")


def _loose(element: Element, notes: Notes) -> Record:
    try:
        return members.pick(element, members.namespace_of(element), notes)
    except ValueError as error:
        return members.reject(element, error, "picks")
