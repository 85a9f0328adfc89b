"""An event as rows of the bulletin's tables."""

import re
from collections.abc import Mapping

import numpy as np

from catalog.formats.css3 import layout, notes
from catalog.formats.css3.mechanism_writing import write_mechanism
from catalog.formats.css3.output import Output, Value, fits, holds_time, julian_day, letters
from catalog.formats.css3.pick_writing import write_assoc, write_pick, write_readings
from catalog.formats.isf.events import event_type_of
from catalog.formats.records import Event, Origin, with_preferred

_EVID = re.compile(r"[1-9][0-9]{0,7}")
_EVID_COUNT = 10**8
_FIRST_SPARE_EVID = 90_000_001  # far from the numbers that most labels are


_EVENT_TYPES, _DEPTH_TYPES = letters(layout.EVENT_TYPES), letters(layout.DEPTH_TYPES)


class EventWriter:
    def __init__(self, output: Output) -> None:
        self._output = output
        self._used_evids = np.zeros(_EVID_COUNT // 8 + 1, np.uint8)  # a bit for each
        self._spare_evid = _FIRST_SPARE_EVID

    def write(self, event: Event) -> None:
        output, event = self._output, with_preferred(event)
        # Without a place, an origin whose time is written as a null would be a deleted row.
        if not event.origins or not all(
            o.latitude is not None or (o.time and holds_time(o.time)) for o in event.origins
        ):
            output.losses["events left out for want of a time or a place, though their picks are kept"] += 1
            for pick in event.picks:
                write_pick(output, pick)
            return
        evid, prime = self._new_evid(event.outside_id), event.preferred_origin or 0
        orids = [output.new_id("orid") for _ in event.origins]
        magids = [output.new_id("magid") for _ in event.magnitudes]
        arids, amplitude_arids = write_readings(output, event, orids[prime])
        for place, origin in enumerate(event.origins):
            tied = [(arids[each.pick], event.picks[each.pick], each) for each in origin.arrivals]
            associated = sum(write_assoc(output, orids[place], origin, *each) for each in tied)
            self._write_origin(
                event, place, evid=evid, orid=orids[place], nass=associated or None, **_own(event, place, magids)
            )
            self._write_errors(origin, orids[place])
        self._write_magnitudes(event, evid, orids, magids, amplitude_arids)
        mechanisms = [
            write_mechanism(output, each, orids[prime if each.origin is None else each.origin], event.agency)
            for each in event.mechanisms
        ]
        label = None if event.outside_id == str(evid) else event.outside_id or ""
        name = next((each for each in (label, event.description) if each and fits(each, "evname")), None)
        said = {
            "label": label,
            "place": None if name == event.description != event.outside_id else event.description,
            "type": None if _type_code(event.event_type) else event.event_type,
            "magnitude": f"netmag {magids[event.preferred_magnitude or 0]}" if len(magids) > 1 else None,
            "mechanism": mechanisms[event.preferred_mechanism or 0] if len(mechanisms) > 1 else None,
            "comment": event.comment,
        }
        output.losses["other agencies' event ids left out"] += len(event.aliases)
        output.row("event", evid=evid, evname=name, prefor=orids[prime], auth=event.agency, commid=self._remark(said))

    def _write_origin(self, event: Event, place: int, **values: Value) -> None:
        origin = event.origins[place]
        is_reviewed = origin.evaluation_status == "reviewed"
        said = {
            "kind": None if origin.kind == "hypocentre" else origin.kind,
            "precision": None if origin.time_precision_s is None else str(float(origin.time_precision_s)),
            "status": None if is_reviewed else origin.evaluation_status,
            "comment": origin.comment,
        }
        self._output.row(
            "origin",
            lat=origin.latitude,
            lon=origin.longitude,
            depth=origin.depth_km,
            time=origin.time,
            jdate=julian_day(origin.time),
            ndef=origin.phase_count,
            etype=f"{_type_code(event.event_type) or '-':2} {'y' if is_reviewed else '-'}",
            dtype=_DEPTH_TYPES.get(origin.depth_type),
            algorithm=origin.locator,
            auth=origin.agency or event.agency,
            commid=self._remark(said),
            **values,
        )

    def _write_errors(self, origin: Origin, orid: int) -> None:
        major_km, minor_km, azimuth_deg = origin.ellipse_major_km, origin.ellipse_minor_km, origin.ellipse_azimuth_deg
        if major_km is None and minor_km is None and origin.horizontal_error_km is not None:
            major_km, minor_km, azimuth_deg = origin.horizontal_error_km, origin.horizontal_error_km, None
        values = {
            "sxx": None if origin.longitude_error_km is None else round(origin.longitude_error_km, 5) ** 2,
            "syy": None if origin.latitude_error_km is None else round(origin.latitude_error_km, 5) ** 2,
            "sdobs": origin.rms_s,
            "smajax": major_km,
            "sminax": minor_km,
            "strike": None if azimuth_deg is None else azimuth_deg % 360,
            "sdepth": origin.depth_error_km,
            "stime": origin.time_error_s,
            "conf": None if origin.confidence_percent is None else origin.confidence_percent / 100,
        }
        if any(value is not None for value in values.values()):
            self._output.row("origerr", orid=orid, **values)

    def _write_magnitudes(
        self, event: Event, evid: int, orids: list[int], magids: list[int], arids: dict[int | None, int]
    ) -> None:
        for magid, each in zip(magids, event.magnitudes, strict=True):
            self._output.row(
                "netmag",
                magid=magid,
                orid=None if each.origin is None else orids[each.origin],
                evid=evid,
                magtype=each.magnitude_type,
                nsta=each.station_count,
                magnitude=each.magnitude,
                uncertainty=each.magnitude_error,
                auth=each.agency or event.agency,
            )
        for one in event.station_magnitudes:
            if sta := self._output.station(one.network, one.station, "station magnitudes"):
                self._output.row(
                    "stamag",
                    magid=None if one.network_magnitude is None else magids[one.network_magnitude],
                    sta=sta,
                    arid=arids.get(one.amplitude),
                    orid=None if one.origin is None else orids[one.origin],
                    evid=evid,
                    magtype=one.magnitude_type,
                    magnitude=one.magnitude,
                )

    def _new_evid(self, label: str | None) -> int:
        evid = int(label) if label and _EVID.fullmatch(label) else self._spare_evid
        while self._used_evids[evid // 8] & 1 << evid % 8:
            evid = self._spare_evid = self._spare_evid % (_EVID_COUNT - 1) + 1
        self._used_evids[evid // 8] |= 1 << evid % 8
        return evid

    def _remark(self, said: Mapping[str, str | None]) -> int | None:
        lines = list(notes.to_lines(said))
        commid = self._output.new_id("commid") if lines else None
        for number, text in enumerate(lines, 1):
            self._output.row("remark", commid=commid, lineno=number, remark=text)
        return commid


def _type_code(event_type: str | None) -> str | None:
    """CSS3.0's code, or a word that is short enough to stand as it is."""
    word = event_type or ""
    is_own = len(word) <= 2 and word.isascii() and word.isalnum() and word.lower() not in layout.EVENT_TYPES
    is_own = is_own and word != "uk" and event_type_of(word)[0] == word
    return word if is_own else _EVENT_TYPES.get(word)


def _own(event: Event, origin: int, magids: list[int]) -> dict[str, Value]:
    """The copies of netmag's values that an origin row holds."""
    values: dict[str, Value] = {}
    for magid, each in zip(magids, event.magnitudes, strict=True):
        kind = (each.magnitude_type or "").lower()
        if each.origin == origin and kind in ("mb", "ms", "ml") and kind not in values:
            values |= {kind: each.magnitude, f"{kind}id": magid}
    return values
