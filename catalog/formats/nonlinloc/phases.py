"""The phase lines that observation files and location files share."""

from collections import Counter
from datetime import datetime, timedelta

from catalog.formats import fields as f
from catalog.formats.fortran import ONSETS, POLARITIES, weight
from catalog.formats.records import Amplitude, Pick
from catalog.formats.station_labels import codes_of

_LAYOUT = "station instrument component onset phase motion date hhmm seconds type error coda amplitude period"
_FIELD_COUNT = 14
_ERROR_TYPES = ("GAU", "BOX", "FIX", "NONE", "QUAL")
_UNKNOWN = ("?", "-", ".", "_")
_ERROR_OF_UNUSED_S = 999  # control files give an error such as 99999.9 s to a pick of quality 4


def is_phase_line(text: str) -> bool:
    fields = text.split()
    return len(fields) > 9 and fields[9].upper() in _ERROR_TYPES and fields[6].isdecimal()


def is_heading(text: str) -> bool:
    """Whether the line names the fields, as some programs write above the phases."""
    fields = text.lower().split()
    return len(fields) > 9 and fields[0].startswith(("sta", "id")) and not any(map(f.is_number, fields))


def event_id(text: str) -> str | None:
    """Returns the id on a PUBLIC_ID line, in the form that the same event has in QuakeML."""
    from catalog.formats.quakeml.identity import meaningful_end  # recognising a file must not load the XML reader

    return meaningful_end(text.strip().removeprefix("PUBLIC_ID").strip())


class Readings:
    """Gathers the picks and amplitudes of one event. A line is added whole, or raises ValueError."""

    def __init__(self, left_out: Counter[str]) -> None:
        self.picks: list[Pick] = []
        self.amplitudes: list[Amplitude] = []
        self._left_out = left_out

    def add(self, line: int, text: str) -> None:
        """Reads the fields before any `>`. Since version 6 a prior weight may be the last of them."""
        fields = text.partition(">")[0].split()
        f.expect(fields[:_FIELD_COUNT], _LAYOUT)
        label, instrument, component, onset, phase, motion = fields[:6]
        codes, time = codes_of(f.code(label, "station")), _time(*fields[6:9])
        channel = codes.channel if component in _UNKNOWN else f.code(component, "component")
        error_s, share = _error_and_weight(*fields[9:11])
        duration_s, size, period_s = map(_measured, fields[11:14], ("coda duration", "amplitude", "period"))
        further = fields[_FIELD_COUNT:]
        if further and f.is_number(further[0]) and (prior := f.number(further.pop(0), "prior weight", 0)) != 1:
            share = prior if share is None else share * prior
        # A star marks a phase that is not to be used, or an instrument that has no absolute time.
        if phase.startswith("*") or instrument.startswith("*"):
            share = 0.0
        name = None if phase.lstrip("*") in ("", *_UNKNOWN) else f.code(phase.lstrip("*"), "phase")
        polarity = POLARITIES.get(motion)

        self._left_out["instrument names"] += instrument not in _UNKNOWN
        self._left_out["first motions in an unknown code"] += polarity is None and motion not in _UNKNOWN
        for kind, field in zip(("coda durations", "amplitudes", "periods"), fields[11:14], strict=True):
            self._left_out[f"negative {kind}"] += f.is_number(field) and -1 != f.number(field, kind) < 0
        self._left_out["further fields of phase lines"] += bool(further)
        site, index = (line, codes.network, codes.station), len(self.picks)
        for value, unit, kind, period in ((size, None, "A", period_s), (duration_s, "s", "END", None)):
            if value:
                amplitude = Amplitude(*site, value, unit, kind, period, None, codes.location, channel, pick=index)
                self.amplitudes.append(amplitude)
        self.picks.append(Pick(*site, name, time, share, codes.location, channel, error_s, ONSETS.get(onset), polarity))


def _time(date: str, clock: str, seconds: str) -> datetime:
    day, minute = f.integer(date, "date", 101, 99991231), f.integer(clock, "hour and minute", 0, 2460)
    start = f.utc_time(day // 10000, day // 100 % 100, day % 100, minute // 100, minute % 100, 0)
    return start + timedelta(seconds=f.number(seconds, "seconds", -60, 7200))


def _error_and_weight(kind: str, field: str) -> tuple[float | None, float | None]:
    if kind.upper() not in _ERROR_TYPES:
        raise ValueError(f"the error type {kind[:20]!r} is none of {', '.join(_ERROR_TYPES)}")
    if kind.upper() == "QUAL":
        return None, weight(str(f.integer(field, "quality", 0, 9)))
    error_s = _measured(field, "error (s)")
    return (None, 0.0) if error_s and error_s >= _ERROR_OF_UNUSED_S else (error_s, None)


def _measured(field: str, name: str) -> float | None:
    """NonLinLoc writes -1 or 0 for what was not measured."""
    value = None if field == "?" else f.optional_number(field, name)
    return value if value is not None and value > 0 else None
