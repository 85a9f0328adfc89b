"""One event's blocks, put together."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from catalog.formats import idc
from catalog.formats.isf import columns, comments
from catalog.formats.isf.columns import Extension, Line
from catalog.formats.isf.phases import Readings
from catalog.formats.records import Event, Magnitude, Mechanism, Origin, Record, Reject, Remark

_CERTAINTIES = {"k": None, "s": "suspected", "f": "felt", "d": "damaging"}
_KINDS = {
    "e": "earthquake",
    "r": "rock burst",
    "i": "induced or triggered event",
    "m": "mining explosion",
    "h": "chemical explosion",
    "x": "experimental explosion",
    "n": "nuclear explosion",
}
TYPE_CODES = ("ls", "fe", "de", *(certainty + kind for certainty in "ks" for kind in _KINDS))
# The export's comments for what the format has no column for.
ID_NOTE, TYPE_NOTE, REJECTED_NOTE = "Event id: ", "Event type: ", "Origin status: rejected"
PREFERRED_NOTE = "Preferred magnitude"
_FDSN_CODE = re.compile(r'FDSN(NETWORKCODE|LOCATIONID)="([^"]*)"')
_INFORMATION_ID_AT = 115


@dataclass
class PhaseBlock:
    extension_at: int = columns.EXTENSION_AT
    origin_id: Line | None = None  # from an #OrigID comment
    lines: list[Line] = field(default_factory=list)


@dataclass
class Blocks:
    """An event's lines by block. Origins and phase information come with the comments under them."""

    title: Line
    outside_id: str | None = None
    region: str | None = None
    agency: str | None = None
    comments: list[Line] = field(default_factory=list)
    origins: list[tuple[Line, list[Line]]] = field(default_factory=list)
    magnitudes: list[Line] = field(default_factory=list)
    preferred_magnitude_line: int | None = None
    phases: list[PhaseBlock] = field(default_factory=list)
    information: list[tuple[Line, list[Line]]] = field(default_factory=list)


@dataclass
class _Origins:
    stored: list[Origin] = field(default_factory=list)
    type_codes: list[str] = field(default_factory=list)
    mechanisms: list[Mechanism] = field(default_factory=list)
    places: dict[str, int | None] = field(default_factory=dict)  # by id; None if it was set aside
    prime: int | None = None
    event_notes: dict[str, str] = field(default_factory=dict)  # the text after ID_NOTE and TYPE_NOTE


def records(blocks: Blocks, unstored: Counter[str]) -> Iterator[Record]:
    notes: list[Reject | Remark] = []
    origins = _origins(blocks, notes, unstored)
    magnitudes = _magnitudes(blocks, origins, notes, unstored)
    readings = _readings(blocks, origins, notes, unstored)
    if origins.stored or readings.picks:
        yield _event(blocks, origins, magnitudes, readings)
        yield from readings.stations
    else:
        yield Reject(*blocks.title, "the event has no origin that can be stored", "events")
        lines = [*blocks.magnitudes, *(each for block in blocks.phases for each in block.lines)]
        texts = dict(lines + [each for _, under in blocks.origins for each in under])
        kinds = {each.line: "station magnitudes" for each in readings.magnitudes}
        kinds |= {each.line: "amplitudes" for each in readings.amplitudes}
        kinds |= {each.line: "magnitudes" for each in magnitudes}
        kinds |= {each.line: "mechanisms" for each in origins.mechanisms}
        notes += [Reject(line, texts[line], "its event is not stored", what) for line, what in kinds.items()]
    yield from sorted(notes, key=lambda each: each.line)


def _event(blocks: Blocks, origins: _Origins, magnitudes: list[Magnitude], readings: Readings) -> Event:
    codes = origins.type_codes[::-1] if origins.prime is None else [origins.type_codes[origins.prime]]
    code = next((each for each in codes + origins.type_codes[::-1] if each not in ("", "uk")), "")
    event_type, certainty = event_type_of(code)
    words = [comments.inside(text) for _, text in blocks.comments] + [certainty]
    networks = {(each.origin, each.magnitude_type): place for place, each in enumerate(magnitudes)}
    tensors = [place for place, each in enumerate(origins.mechanisms) if each.tensor]
    marked = [place for place, each in enumerate(magnitudes) if each.line == blocks.preferred_magnitude_line]
    return Event(
        blocks.title[0],
        origins.event_notes.get(ID_NOTE) or blocks.outside_id,
        [
            origin._replace(arrivals=list(readings.arrivals[place].values())) if place in readings.arrivals else origin
            for place, origin in enumerate(origins.stored)
        ],
        magnitudes,
        readings.picks,
        origins.mechanisms,
        readings.amplitudes,
        [
            each._replace(network_magnitude=networks.get((each.origin, each.magnitude_type)))
            for each in readings.magnitudes
        ],
        preferred_origin=origins.prime,
        preferred_magnitude=marked[0] if marked else idc.best_magnitude(magnitudes, origins.prime),
        preferred_mechanism=tensors[0] if tensors else None,
        agency=blocks.agency,
        event_type=origins.event_notes.get(TYPE_NOTE) or event_type,
        description=blocks.region,
        comment="\n".join(filter(None, words)) or None,
    )


def event_type_of(code: str) -> tuple[str | None, str | None]:
    if code == "ls":
        return "landslide", None
    if len(code) == 2 and code[0] in _CERTAINTIES and code[1] in _KINDS:
        certainty = _CERTAINTIES[code[0]]
        return _KINDS[code[1]], certainty and f"{certainty} {_KINDS[code[1]]}"
    return code or None, None


def _origins(blocks: Blocks, notes: list[Reject | Remark], unstored: Counter[str]) -> _Origins:
    found, is_marked = _Origins(), False
    for (line, text), under in blocks.origins:
        said = comments.read(under, unstored)
        words = []
        for each in said.words:
            if start := next(filter(each.startswith, (ID_NOTE, TYPE_NOTE)), None):
                found.event_notes[start] = each.removeprefix(start)[:500]
            elif each != REJECTED_NOTE:
                words.append(each)
        place = None
        try:
            origin = columns.origin(line, text)
        except ValueError as error:
            notes.append(Reject(line, text, str(error), "origins"))
        else:
            place = len(found.stored)
            kind = "centroid" if said.is_centroid else "hypocentre"
            status = "rejected" if REJECTED_NOTE in said.words else origin.evaluation_status
            found.stored.append(origin._replace(kind=kind, evaluation_status=status, comment="\n".join(words) or None))
            found.type_codes.append(text[115:117].strip())
        notes += said.rejects
        found.mechanisms += [each._replace(origin=place) for each in said.mechanisms]
        if said.is_prime or not is_marked:
            found.prime, is_marked = place, said.is_prime
            found.places[columns.identifier(text, columns.ORIGIN_ID_AT)] = place
        else:
            found.places.setdefault(columns.identifier(text, columns.ORIGIN_ID_AT), place)
    return found


def _magnitudes(
    blocks: Blocks, origins: _Origins, notes: list[Reject | Remark], unstored: Counter[str]
) -> list[Magnitude]:
    magnitudes = []
    for line, text in blocks.magnitudes:
        try:
            magnitude = columns.magnitude(line, text)
        except ValueError as error:
            notes.append(Reject(line, text, str(error), "magnitudes"))
            continue
        unstored["marks that a magnitude is only a bound"] += text[5] in "<>"
        origin_id = columns.identifier(text, columns.MAGNITUDE_ID_AT)
        is_tied = origin_id or len(blocks.origins) == 1
        magnitudes.append(magnitude._replace(origin=origins.places.get(origin_id) if is_tied else None))
    return magnitudes


def _readings(blocks: Blocks, origins: _Origins, notes: list[Reject | Remark], unstored: Counter[str]) -> Readings:
    readings = Readings(_information(blocks, notes, unstored), unstored)
    for block in blocks.phases:
        origin = origins.prime
        if block.origin_id:
            origin = origins.places.get(columns.identifier(block.origin_id[1], 0))
        if origin is None and origins.stored and block.lines:
            message = "the origin of these phases is not in the event, so they are stored without residuals"
            notes.append(Remark((block.origin_id or block.lines[0])[0], message))
        time = origins.stored[-1 if origin is None else origin].time if origins.stored else None
        for line, text in block.lines:
            try:
                readings.add(line, text, block.extension_at, origin, time)
            except ValueError as error:
                notes.append(Reject(line, text, str(error), "picks" if ":" in text[:60] else "amplitudes"))
    if readings.information:
        ids = {columns.identifier(text, columns.ARRIVAL_ID_AT) for block in blocks.phases for _, text in block.lines}
        unstored["phase information for no phase line"] += len(readings.information.keys() - ids)
    return readings


def _information(blocks: Blocks, notes: list[Reject | Remark], unstored: Counter[str]) -> dict[str, Extension]:
    found = {}
    for (line, text), under in blocks.information:
        arrival_id = columns.identifier(text, _INFORMATION_ID_AT)
        try:
            given = columns.phase_information(text)
            if not arrival_id:
                raise ValueError("ArrID is missing")
        except ValueError as error:
            notes.append(Reject(line, text, f"phase information: {error}", "picks"))
            continue
        unstored["filters, reported phase names and errors other than of times"] += bool(
            (text[14:36] + text[61:105]).strip()
        )
        codes = {name: code.strip(" -") for _, comment in under for name, code in _FDSN_CODE.findall(comment)}
        network, location = codes.get("NETWORKCODE") or given.network, codes.get("LOCATIONID") or None
        found[arrival_id] = given._replace(network=network, location=location)
    return found
