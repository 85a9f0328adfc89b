"""From an event element to an Event: its members, and the references between them."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from catalog.formats.quakeml import members as m
from catalog.formats.quakeml import tables
from catalog.formats.quakeml.identity import identify
from catalog.formats.quakeml.layout import IN_EXTENSION, Layout, Notes, Texts, Values, flatten
from catalog.formats.quakeml.mechanisms import has_orientation, mechanism, planes_of_axes
from catalog.formats.quakeml.values import EXACT_TEXT, LABEL
from catalog.formats.records import (
    Alias,
    Amplitude,
    Arrival,
    Event,
    Magnitude,
    Mechanism,
    Origin,
    Pick,
    Reject,
    StationMagnitude,
)
from catalog.formats.xml_stream import Element

T = TypeVar("T")

# Each with the name under which it is counted.
MEMBERS = {
    "origin": "origins",
    "magnitude": "magnitudes",
    "pick": "picks",
    "amplitude": "amplitudes",
    "stationMagnitude": "station magnitudes",
    "focalMechanism": "mechanisms",
}
REFERENCES = ("originReference", "magnitudeReference", "focalMechanismReference")

_ALIAS, _PARTIAL_ORIGIN, _ITS_ARRIVAL = (IN_EXTENSION + name for name in ("alias", "origin", "arrival"))
_IN_EVENT = frozenset([*MEMBERS, *REFERENCES, "description", "comment", _ALIAS, _PARTIAL_ORIGIN])
# Before QuakeML 1.2, magnitudes could lie inside their origin.
_IN_ORIGIN = frozenset(["arrival", "comment", "magnitude", "stationMagnitude", _ITS_ARRIVAL])
_IN_MAGNITUDE = frozenset(["stationMagnitudeContribution"])
_IN_MECHANISM = frozenset(["momentTensor", "comment", "principalAxes"])
_PLACE_NAMES = ("region name", "flinn-engdahl region", "", "nearest cities", "earthquake name")
_STREAM = ("network", "station", "location", "channel")


class EventReader:
    """Reads one event. What other writers leave to be inferred is not inferred in a file that Hypobase wrote."""

    def __init__(self, element: Element, notes: Notes, origin_layout: Layout = tables.ORIGIN) -> None:
        self._origin_layout = origin_layout
        self._element, self._notes, self._namespace = element, notes, m.namespace_of(element)
        self._texts, self._members = flatten(element, self._namespace, _IN_EVENT)
        self._is_ours = element.get(IN_EXTENSION + "label") is not None
        self._places: dict[str, dict[str, int | None]] = {}
        self._rejects: list[Reject] = []
        self._picks: list[Pick] = []
        self._amplitudes: list[Amplitude] = []
        self._station_magnitudes: list[StationMagnitude] = []
        self._magnitudes: list[Magnitude] = []
        self._origins: list[Origin] = []
        self._mechanisms: list[Mechanism] = []
        self._may_be_centroids: set[int] = set()
        self._region: str | None = None

    @property
    def has_references(self) -> bool:
        return not self._members.keys().isdisjoint(REFERENCES)

    def read(self) -> list[Event | Reject]:
        members = self._members
        for partial in members.get(_PARTIAL_ORIGIN, ()):
            position = partial.get(IN_EXTENSION + "position", "")[:9]
            members.setdefault("origin", []).insert(int(position) if position.isdecimal() else 0, partial)
        self._read_all("pick", self._pick, self._picks)
        self._read_all("origin", self._origin, self._origins)
        if "origin" in members and not self._origins and "pick" not in members:
            first, *others = (reject for reject in self._rejects if reject.what == "origins")
            lost = [f"{what} ({len(members[kind])})" for kind, what in MEMBERS.items() if kind in members][1:]
            reason = f"{first.reason}; with the event go its {', '.join(lost)}" if lost else first.reason
            return [first._replace(what="events", reason=reason), *others]
        self._read_all("amplitude", self._amplitude, self._amplitudes)
        self._read_all("stationMagnitude", self._station_magnitude, self._station_magnitudes)
        self._read_all("magnitude", self._magnitude, self._magnitudes)
        self._read_all("focalMechanism", self._focal_mechanism, self._mechanisms)
        return [self._event(), *self._rejects]

    def _event(self) -> Event:
        m.add_comments(self._texts, self._members.get("comment", ()), self._namespace)
        self._add_description()
        values = m.checked(tables.EVENT, self._element, self._texts, self._notes)
        for name, kind in (("origin", "origin"), ("magnitude", "magnitude"), ("mechanism", "focalMechanism")):
            self._resolve(values, f"preferred_{name}", kind)
        if self._is_ours:
            outside_id, aliases = values.pop("label", None), self._own_aliases()
        else:
            origins = self._members.get("origin", [])
            outside_id, values["agency"], aliases = identify(self._element, origins, values.get("agency"))
            values.setdefault("description", self._region)
            if values.get("preferred_magnitude") is None and self._magnitudes[1:]:
                scales = ((each.magnitude_type or "").lower() for each in self._magnitudes)
                values["preferred_magnitude"] = next((at for at, name in enumerate(scales) if name[:2] == "mw"), None)
            for place in self._may_be_centroids if self._mechanisms else ():
                is_derived = any(each.origin == place and each.tensor for each in self._mechanisms)
                if is_derived and place != values.get("preferred_origin"):
                    self._origins[place] = self._origins[place]._replace(kind="centroid")
        found = (self._origins, self._magnitudes, self._picks, self._mechanisms, self._amplitudes)
        return Event(
            self._element.sourceline or 0, outside_id, *found, self._station_magnitudes, aliases=aliases, **values
        )

    def _own_aliases(self) -> list[Alias]:
        aliases = []
        for each in self._members.get(_ALIAS, ()):
            try:
                if outside_id := LABEL.read(each.get("id", "")):
                    aliases.append(Alias(EXACT_TEXT.read(each.get("agency", "")) or None, outside_id))
            except ValueError as error:
                self._notes.fault("values that cannot be read are left out", f"alias: {error}")
        return aliases

    def _add_description(self) -> None:
        names: Texts = {}
        for element in self._members.get("description", ()):
            texts = flatten(element, self._namespace, m.NOTHING)[0]
            kind = texts.get("type", "").lower()
            if kind in _PLACE_NAMES and kind not in names and "text" in texts:
                names[kind] = texts["text"]
            else:
                self._notes.leave("further event description")
        if self._is_ours:
            names.pop("earthquake name", None)  # the label
        if names:
            self._texts["description/text"] = names.pop(min(names, key=_PLACE_NAMES.index))
            for _ in names:
                self._notes.leave("further event description")

    def _read_all(self, kind: str, read: Callable[[Element], T | None], records: list[T]) -> None:
        if kind not in self._members:
            return
        places = self._places[kind] = {}
        for element in self._members[kind]:
            try:
                record = read(element)
            except ValueError as error:
                record = None
                self._rejects.append(m.reject(element, error, MEMBERS[kind]))
            public_id = element.get("publicID", "").strip()
            if public_id and public_id in places:
                self._notes.fault("ids are repeated within an event, where references go to the first", public_id)
            else:
                places[public_id] = None if record is None else len(records)
            if record is not None:
                records.append(record)

    def _resolve(self, values: Values, name: str, kind: str) -> int | None:
        """Turn an id into a place."""
        if (public_id := values.get(name)) is None:
            return None
        places = self._places.get(kind, {})
        if public_id not in places:
            self._notes.fault("references point to nothing in their event, and are left out", public_id)
        place = values[name] = places.get(public_id)
        return place

    def _pick(self, element: Element) -> Pick:
        return m.pick(element, self._namespace, self._notes)

    def _origin(self, element: Element) -> Origin:
        texts, members = flatten(element, self._namespace, _IN_ORIGIN)
        m.add_comments(texts, members.get("comment", ()), self._namespace)
        for kind in ("magnitude", "stationMagnitude"):
            if kind in members:
                self._members.setdefault(kind, []).extend(members[kind])
        elements = members.get("arrival") or members.get(_ITS_ARRIVAL) or []
        try:
            values = m.origin_values(self._origin_layout, element, texts, self._notes)
        except ValueError:
            self._rejects += [m.reject(each, "its origin is set aside", "arrivals") for each in elements]
            raise
        values.pop("position", None)
        region = values.pop("region", None)
        self._region = self._region or region
        if not self._is_ours:
            m.take_ndk_agency(values)
        if "kind" not in values and not elements:
            self._may_be_centroids.add(len(self._origins))
        return Origin(element.sourceline, arrivals=self._arrivals(elements), **values)

    def _arrivals(self, elements: Sequence[Element]) -> list[Arrival]:
        arrivals: dict[int, Arrival] = {}
        places, picks = self._places.get("pick", {}), self._picks
        for element in elements:
            values = m.plain_values(tables.ARRIVAL, element, self._namespace, self._notes)
            pick_id = values.get("pick") or "(none)"
            place = values["pick"] = places.get(pick_id)
            if place is None or place in arrivals:
                cause = "has an arrival in this origin already" if place is not None else "is not in this event"
                cause = "is set aside" if place is None and pick_id in places else cause
                self._rejects.append(m.reject(element, f"pickID {pick_id[:200]} {cause}", "arrivals"))
                continue
            if picks[place].phase is None and not self._is_ours:
                picks[place] = picks[place]._replace(phase=values.get("phase"))
            if values.get("phase") == picks[place].phase:
                values["phase"] = None
            arrivals[place] = Arrival(**values)
        return list(arrivals.values())

    def _amplitude(self, element: Element) -> Amplitude:
        values = m.plain_values(tables.AMPLITUDE, element, self._namespace, self._notes)
        m.required(values, "amplitude", "genericAmplitude")
        if (place := self._resolve(values, "pick", "pick")) is not None and not self._is_ours:
            values.setdefault("time", self._picks[place].time)
            _inherit_stream(values, self._picks[place])
        m.settle_station(values)
        return Amplitude(element.sourceline, **values)

    def _station_magnitude(self, element: Element) -> StationMagnitude:
        values = self._magnitude_values(
            tables.STATION_MAGNITUDE, element, flatten(element, self._namespace, m.NOTHING)[0]
        )
        m.required(values, "magnitude", "mag")
        if (place := self._resolve(values, "amplitude", "amplitude")) is not None:
            _inherit_stream(values, self._amplitudes[place])
        m.settle_station(values)
        return StationMagnitude(element.sourceline, **values)

    def _magnitude(self, element: Element) -> Magnitude | None:
        texts, members = flatten(element, self._namespace, _IN_MAGNITUDE)
        if self._is_withdrawn(element, texts, "magnitudes", "preferredMagnitudeID"):
            return None
        values = self._magnitude_values(tables.MAGNITUDE, element, texts)
        if values.get("magnitude") is None:
            self._notes.leave("magnitude without a value")
            return None
        readings = self._station_magnitudes
        for each in members.get("stationMagnitudeContribution", ()):
            contribution = m.plain_values(tables.CONTRIBUTION, each, self._namespace, self._notes)
            if (place := self._resolve(contribution, "id", "stationMagnitude")) is None:
                continue
            if readings[place].network_magnitude is None:
                readings[place] = readings[place]._replace(network_magnitude=len(self._magnitudes))
            else:
                self._notes.leave("stationMagnitudeContribution to a second magnitude")
        return Magnitude(element.sourceline, **values)

    def _is_withdrawn(self, element: Element, texts: Texts, what: str, preference: str) -> bool:
        """The catalog cannot mark a magnitude or a mechanism as rejected, so a stored one could become preferred."""
        if not m.is_rejected(texts):
            return False
        public_id = element.get("publicID", "").strip()
        is_preferred = public_id == self._texts.get(preference)
        fate = "are stored because their event prefers them" if is_preferred else "are left out"
        self._notes.fault(f"{what} are marked as rejected, and {fate}", public_id)
        return not is_preferred

    def _magnitude_values(self, layout: Layout, element: Element, texts: Texts) -> Values:
        values = m.checked(layout, element, texts, self._notes)
        if "origin" not in values and (parent := element.getparent()) is not self._element:
            values["origin"] = parent.get("publicID")
        self._resolve(values, "origin", "origin")
        return values

    def _focal_mechanism(self, element: Element) -> Mechanism | None:
        """Each moment tensor after the first becomes a mechanism of its own, at the end of the event's."""
        texts, members = flatten(element, self._namespace, _IN_MECHANISM)
        if self._is_withdrawn(element, texts, "mechanisms", "preferredFocalMechanismID"):
            return None
        m.add_comments(texts, members.get("comment", ()), self._namespace)
        first, *others = members.get("momentTensor") or [None]
        if first is not None:
            texts |= m.tensor_texts(first, self._namespace)
        for other in others:
            holder = element.makeelement(element.tag)
            holder.sourceline = min(other.sourceline, 65535)
            holder.append(other)
            self._members["focalMechanism"].append(holder)
        values = m.checked(tables.MECHANISM, element, texts, self._notes)
        self._resolve(values, "origin", "origin")
        if trigger := texts.get("triggeringOriginID"):
            self._may_be_centroids -= {self._places.get("origin", {}).get(trigger)}
        for axes in members.get("principalAxes", ()):
            if has_orientation(values):
                self._notes.leave("focalMechanism principalAxes")
            else:
                values |= planes_of_axes(flatten(axes, self._namespace, m.NOTHING)[0])
        return mechanism(element.sourceline, values)


def _inherit_stream(values: Values, source: Pick | Amplitude) -> None:
    if "station" not in values:
        values |= {name: getattr(source, name) for name in _STREAM}
