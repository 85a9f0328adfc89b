"""The picks, amplitudes, origins, mechanisms and events of a file, which lie side by side and refer to each other."""

from array import array
from collections import defaultdict
from collections.abc import Iterator
from typing import BinaryIO

from lxml import etree

from catalog.formats.xml_stream import Element, local_name

KINDS = ("event", "origin", "focalMechanism", "pick", "amplitude")

# An object that names one of these belongs to the same event, also if that event does not refer to it.
_OWNERS = {"amplitude": "pickID", "focalMechanism": "triggeringOriginID"}
_MAGNITUDES = ("{*}magnitude", "{*}networkMagnitude")


class Objects:
    """They wait in `spool`, a temporary file, so that memory holds only their ids. Each is known by its place."""

    def __init__(self, spool: BinaryIO) -> None:
        self.repeated_ids: list[str] = []
        self.kinds: list[str] = []
        self._spool = spool
        self._offsets, self._lines = array("q", [0]), array("q")
        self._is_taken = bytearray()
        self._places: dict[str, int] = {}
        self._dependants: defaultdict[str, list[int]] = defaultdict(list)
        self._parser = etree.XMLParser(resolve_entities=False, collect_ids=False)

    def add(self, kind: str, element: Element) -> None:
        """Of objects with one id, as in a file that joins several dumps, the first is kept."""
        place, public_id = len(self.kinds), element.get("publicID", "").strip()
        earlier = self._places.setdefault(public_id, place) if public_id else place
        if earlier != place and self.kinds[earlier] == kind:
            self.repeated_ids.append(public_id)
            return
        if kind == "origin":
            for magnitude in element.iterchildren(*_MAGNITUDES):
                self._places.setdefault(magnitude.get("publicID", "").strip(), place)
        elif kind in _OWNERS and (owner := element.findtext(f"{{*}}{_OWNERS[kind]}", "").strip()):
            self._dependants[owner].append(place)
        self._offsets.append(self._offsets[-1] + self._spool.write(etree.tostring(element, with_tail=False)))
        self._lines.append(element.sourceline)
        self._is_taken.append(False)
        self.kinds.append(kind)

    def place_of(self, public_id: str) -> int | None:
        return self._places.get(public_id) if public_id else None

    def dependants(self, element: Element) -> list[int]:
        return self._dependants.get(element.get("publicID", "").strip(), [])

    def remaining(self, kind: str) -> Iterator[int]:
        """The places of this kind that have not been taken by the time that their turn comes."""
        return (place for place, each in enumerate(self.kinds) if each == kind and not self._is_taken[place])

    def take(self, place: int) -> tuple[Element, int]:
        """A new copy of the object, since several events may share it, and the line on which it starts."""
        self._is_taken[place] = True
        self._spool.seek(self._offsets[place])
        element = etree.fromstring(self._spool.read(self._offsets[place + 1] - self._offsets[place]), self._parser)
        element.tag = element.tag.removesuffix(local_name(element)) + self.kinds[place]
        return element, self._lines[place]
