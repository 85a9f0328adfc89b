"""The summary line, which also heads each event of an archive."""

from collections import Counter
from datetime import datetime, timedelta
from functools import lru_cache

from catalog.formats import fields as f
from catalog.formats.fields import KM_PER_DEGREE
from catalog.formats.fortran import angle_deg, count, whole, word
from catalog.formats.hypoinverse.columns import Field
from catalog.formats.placeholders import NO_MAGNITUDE, taken_for_none
from catalog.formats.records import Event, Magnitude, Origin, Reject

_MAGNITUDE_TYPES = {"D": "Md", "Z": "Mz", "X": "Mx", "L": "ML", "W": "Mw"}
_UNLABELLED = {"duration": "Md", "amplitude": "Mx"}
_MAGNITUDES = ("duration", "amplitude", "external", "second amplitude", "second duration", "preferred")
_EVENT_TYPES = {"Q": "quarry blast", "B": "explosion", "N": "nuclear explosion"}


@lru_cache(maxsize=64)
def minute(date: str) -> datetime:
    month, day, hour, minutes = (whole(date[-8:][at : at + 2], f"date {date!r}:") for at in range(0, 8, 2))
    return f.utc_time(whole(date[:-8], "year"), month, day, hour, minutes, 0)


def magnitude_type(label: str, kind: str) -> str | None:
    return _MAGNITUDE_TYPES.get(label) or word(label) or _UNLABELLED.get(kind.removeprefix("second "))


def summary(line: int, text: str, at: dict[str, Field], left_out: Counter[str]) -> tuple[Event, list[Reject]]:
    """Raises ValueError if the origin is bad; a bad magnitude costs only itself."""
    remarks = at["remarks"].text(text)
    origin = _origin(line, text, at, remarks[1])
    magnitudes: list[Magnitude] = []
    preferred, rejects = None, []
    for kind in _MAGNITUDES:
        try:
            magnitude = _magnitude(line, text, at, kind)
        except ValueError as error:
            rejects.append(Reject(line, text.rstrip(), str(error), "magnitudes"))
            continue
        if magnitude and magnitude.magnitude in NO_MAGNITUDE:
            left_out[taken_for_none(magnitude.magnitude)] += 1
        elif magnitude and kind == "preferred":
            preferred = _prefer(magnitude, magnitudes)
        elif magnitude:
            magnitudes.append(magnitude)
    event = Event(
        line,
        identifier(at["id"].text(text)),
        [origin],
        magnitudes,
        preferred_magnitude=preferred,
        agency=word(at["domain"].text(text)),
        event_type=_EVENT_TYPES.get(remarks[0]),
        description=word(at["region"].text(text)),
        comment=f"Hypoinverse remarks: {remarks.strip()}" if remarks.strip() else None,
    )
    return event, rejects


def identifier(field: str) -> str | None:
    return field.strip() if field.strip(" 0*") else None


def _origin(line: int, text: str, at: dict[str, Field], remark: str) -> Origin:
    time = minute(at["date"].text(text))
    seconds = at["seconds"].number(text, -999, 9999)
    north, east = at["latitude"].text(text), at["longitude"].text(text)
    latitude = angle_deg(north[:2], north[3:], north[2], 2, "latitude", "N")
    longitude = angle_deg(east[:3], east[4:], east[3], 2, "longitude", "W")
    time += timedelta(seconds=seconds or 0)
    if not latitude and not longitude:  # the header of an event that is yet to be located
        return Origin(line, time, None, None, None, time_precision_s=60 if seconds is None else None)
    if latitude is None or longitude is None:
        raise ValueError(f"{'latitude' if latitude is None else 'longitude'} is missing")
    depth_km = at["depth below sea level"].number(text, -10, 1000)
    phase_count = count(at["number of phases"].text(text), "number of phases") or None
    nearest_km, rms_s = at["nearest station"].number(text, 0), at["RMS"].number(text, 0)
    return Origin(
        line,
        time,
        latitude,
        longitude,
        at["depth"].number(text, -10, 1000) if depth_km is None else depth_km,
        time_precision_s=60 if seconds is None else None,
        horizontal_error_km=at["horizontal error"].number(text, 0) or None,
        depth_error_km=at["vertical error"].number(text, 0) or None,
        rms_s=rms_s if phase_count else rms_s or None,
        gap_deg=at["gap"].number(text, 0, 360) or None,
        phase_count=phase_count,
        nearest_station_deg=None if nearest_km is None or not phase_count else nearest_km / KM_PER_DEGREE,
        depth_type="operator assigned" if remark in "-XO" else None,
        epicentre_fixed=remark in "XO" or None,
        time_fixed=remark == "O" or None,
        locator="Hypoinverse",
        earth_model=word(at["model"].text(text)),
    )


def _magnitude(line: int, text: str, at: dict[str, Field], kind: str) -> Magnitude | None:
    """A magnitude of 0 is one only if readings went into it."""
    value = at[f"{kind} magnitude"].number(text, -9, 10)
    if value is None or not (value or at[f"{kind} weights"].number(text)):
        return None
    spread = at[f"{kind} spread"].number(text, 0) if f"{kind} spread" in at else None
    name = magnitude_type(at[f"{kind} label"].text(text), kind)
    return Magnitude(line, value, name, magnitude_error=spread or None, origin=0)


def _prefer(chosen: Magnitude, magnitudes: list[Magnitude]) -> int:
    """The preferred magnitude repeats one of the others, before Y2000 with one more decimal."""
    differences = [
        (abs(each.magnitude - chosen.magnitude), place)
        for place, each in enumerate(magnitudes)
        if each.magnitude_type == chosen.magnitude_type
    ]
    difference, place = min(differences, default=(1, 0))
    if difference > 0.056:
        magnitudes.append(chosen)
        return len(magnitudes) - 1
    magnitudes[place] = magnitudes[place]._replace(magnitude=chosen.magnitude)
    return place
