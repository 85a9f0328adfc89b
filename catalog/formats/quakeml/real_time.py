"""QuakeML-RT lists origins, picks and the rest beside the events. This moves each into its event."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from catalog.formats.quakeml.events import MEMBERS, REFERENCES
from catalog.formats.quakeml.members import namespace_of
from catalog.formats.xml_stream import Element, local_name

# An element that names one of these belongs where that one does.
_OWNERS = {"magnitude": "originID", "stationMagnitude": "originID", "amplitude": "pickID"}
_NEEDS = (
    *REFERENCES,
    *("preferredOriginID", "preferredMagnitudeID", "preferredFocalMechanismID"),
    *("pickID", "amplitudeID", "stationMagnitudeID", "derivedOriginID"),
)


def members_beside(parameters: Element) -> list[Element]:
    namespace = namespace_of(parameters)
    return list(parameters.iterchildren(*(namespace + name for name in MEMBERS)))


def filled_events(events: Sequence[Element], parameters: Element) -> Iterator[Element]:
    """The events with their members, and then an event for each origin of none. The rest stays in `parameters`."""
    namespace, members = namespace_of(parameters), members_beside(parameters)
    by_id = {member.get("publicID", "").strip(): member for member in reversed(members)}
    dependants = defaultdict(list)
    for member in members:
        if (tag := _OWNERS.get(local_name(member))) and (owner := member.findtext(namespace + tag)):
            dependants[owner.strip()].append(member)

    def fill(event: Element) -> Element:
        queue = [event]
        for element in queue:
            ids = [(each.text or "").strip() for each in element.iter(*(namespace + name for name in _NEEDS))]
            wanted = [by_id[each] for each in ids if each and each in by_id]
            for owner in element.iter(f"{namespace}origin", f"{namespace}pick"):
                wanted += dependants.pop(owner.get("publicID", "").strip(), [])
            for member in wanted:
                if member.getparent() is parameters:
                    event.append(member)
                    queue.append(member)
        return event

    yield from map(fill, events)
    for member in members:
        if member.getparent() is parameters and local_name(member) == "origin":
            event = parameters.makeelement(f"{namespace}event")
            event.append(member)
            yield fill(event)
