"""Gather each event's objects into one element, which is then read as QuakeML's is.

ObsPy's reader is not used: it drops events of a type that QuakeML lacks, objects of no event and the units of
amplitudes, and it refuses old and new schema versions.
"""

from collections.abc import Iterator

from catalog.formats.quakeml import members, tables
from catalog.formats.quakeml import values as v
from catalog.formats.quakeml.events import MEMBERS, EventReader
from catalog.formats.quakeml.layout import Layout, Notes
from catalog.formats.records import Event, Record, renumbered
from catalog.formats.seiscomp.objects import Objects
from catalog.formats.xml_stream import Element, local_name

_REFERENCES = ("originReference", "focalMechanismReference")
_NEEDS = (
    *_REFERENCES,
    *("preferredOriginID", "preferredMagnitudeID", "preferredFocalMechanismID"),
    *("derivedOriginID", "triggeringOriginID", "pickID", "amplitudeID"),
)
_OLD_NAMES = {"networkMagnitude": "magnitude", "stationAmplitudeID": "amplitudeID"}
_LAST_LINE_OF_LXML = 65534


# SeisComP has km where QuakeML has metres or degrees.
_ORIGIN = Layout(
    "origin",
    {
        path.replace("originUncertainty/", "uncertainty/"): (
            name,
            kind if kind not in (v.KM_AS_M, v.KM_AS_DEGREES) else v.NUMBER if name == "depth_km" else v.ERROR,
        )
        for path, (name, kind) in tables.ORIGIN.slots.items()
    },
    tables.ORIGIN.fallbacks,
    finish=tables.settle_origin_type,
)


def records(objects: Objects, notes: Notes) -> Iterator[Record]:
    for public_id in objects.repeated_ids:
        notes.fault("objects repeat the id of an earlier one, and are left out", public_id)
    for kind in ("event", "origin", "focalMechanism"):
        for place in objects.remaining(kind):
            yield from _event(objects, place, notes)
    for place in objects.remaining("pick"):
        element, line = objects.take(place)
        try:
            yield members.pick(element, members.namespace_of(element), notes)._replace(line=line)
        except ValueError as error:
            yield members.reject(element, error, "picks")._replace(line=line)
    for place in objects.remaining("amplitude"):
        element, line = objects.take(place)
        yield members.reject(element, "no event refers to it", "amplitudes")._replace(line=line)


def _event(objects: Objects, first: int, notes: Notes) -> Iterator[Record]:
    """`first` is an event, or else an origin or a mechanism of no event, as SeisComP's locators write them."""
    found = _gathered(objects, first, notes)
    event, line = found[first]
    if objects.kinds[first] != "event":
        if not any(objects.kinds[place] == "origin" for place in found):
            yield members.reject(event, "no event refers to it", "mechanisms")._replace(line=line)
            return
        notes.fault("origins belong to no event, and each is read as an event", f"line {line}")
        event = event.makeelement(f"{members.namespace_of(event)}event")
    elif len(found) == 1:
        yield members.reject(event, "none of its origins is in this file", "events")._replace(line=line)
        return
    # lxml cannot set a large line number, so each member gets its place in a list of lines.
    lines = [line, line]
    event.sourceline = 1
    for element, start in (found[place] for place in sorted(found) if found[place][0] is not event):
        for member in (element, *element.iterchildren(*(f"{{*}}{name}" for name in (*MEMBERS, "arrival")))):
            lines.append(start + (member.sourceline or 1) - 1)
            member.sourceline = min(len(lines) - 1, _LAST_LINE_OF_LXML)
        event.append(element)
    for reference in list(event.iterchildren(*(f"{{*}}{name}" for name in _REFERENCES))):
        event.remove(reference)

    def line_of(number: int) -> int:
        return lines[number] if number < min(len(lines), _LAST_LINE_OF_LXML) else line

    for record in EventReader(event, notes, _ORIGIN).read():
        yield renumbered(record, line_of) if isinstance(record, Event) else record._replace(line=line_of(record.line))


def _gathered(objects: Objects, first: int, notes: Notes) -> dict[int, tuple[Element, int]]:
    """This object and all that it leads to, by their places."""
    found = {first: objects.take(first)}
    queue = [found[first][0]]
    for element in queue:
        for old in element.iter(*(f"{{*}}{name}" for name in _OLD_NAMES)):
            old.tag = members.namespace_of(old) + _OLD_NAMES[local_name(old)]
        places = list(objects.dependants(element))
        for reference in element.iter(*(f"{{*}}{name}" for name in _NEEDS)):
            public_id = (reference.text or "").strip()
            if (place := objects.place_of(public_id)) is not None:
                places.append(place)
            elif local_name(reference) in _REFERENCES:
                notes.fault("references point to nothing in their event, and are left out", public_id)
        for place in places:
            if place not in found and objects.kinds[place] != "event":
                found[place] = objects.take(place)
                queue.append(found[place][0])
    return found
