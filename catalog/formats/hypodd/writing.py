"""Write a phase file, and the stations beside it."""

import logging
from array import array
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

import numpy as np

from catalog.formats.hypodd.lines import LONGEST_TRAVEL_TIME_S
from catalog.formats.records import Contents, Event, Origin, plain_arrivals

_log = logging.getLogger("hypobase")

_LARGEST_ID = 999_999_999  # what hypoDD's nine digits hold


def write(contents: Contents, path: Path) -> None:
    left_out: Counter[str] = Counter()
    keeps_labels = _labels_are_ids(contents)
    with path.open("w", encoding="utf-8") as stream:
        for event in contents.events():
            origin = event.origin
            if origin is None or None in origin[1:5]:
                left_out["events without a time, a place or a depth"] += 1
                continue
            stream.write(_header(event, origin, str(event.outside_id if keeps_labels else event.line)))
            stream.writelines(_pick_lines(event, origin, left_out))
    # The list has one place for each code, so the last epoch and network stand.
    stations = {each.station: each for each in contents.stations() if _is_word(each.station)}
    if stations:
        with path.with_name(f"{path.stem}.station.dat").open("w", encoding="utf-8") as stream:
            for code, each in stations.items():
                elevation = "" if each.elevation_m is None else f" {each.elevation_m!r}"
                stream.write(f"{code:<7} {each.latitude!r} {each.longitude!r}{elevation}\n")
    if not keeps_labels:
        _log.warning(
            "hypoDD needs distinct whole numbers as ids, so each event has its event_id in place of its label."
        )
    if left_out:
        _log.warning("Left out of the phase file: %s.", "; ".join(f"{n:,} {what}" for what, n in left_out.items()))


def _labels_are_ids(contents: Contents) -> bool:
    ids = array("i")
    for label in contents.labels():
        if not (label.isascii() and label.isdecimal() and len(label) < 20 and int(label) <= _LARGEST_ID):
            return False
        ids.append(int(label))
    ordered = np.asarray(ids)
    ordered.sort()  # in place, as these are all that an export holds for each event
    return bool((ordered[1:] != ordered[:-1]).all())


def _header(event: Event, origin: Origin, event_id: str) -> str:
    assert origin.time is not None
    magnitude = event.magnitude.magnitude if event.magnitude else -9
    errors = (origin.horizontal_error_km or 0, origin.depth_error_km or 0, origin.rms_s or 0)
    numbers = " ".join(
        f"{each:.10g}" for each in (origin.latitude, origin.longitude, origin.depth_km, magnitude, *errors)
    )
    return f"# {origin.time.year:04d} {origin.time:%m %d %H %M %S.%f} {numbers} {event_id}\n"


def _weight(of_pick: float | None, of_locator: float | None) -> float:
    """Locators scale their weights as they please, so above 1 they count as 1."""
    return of_pick if of_pick is not None else 1.0 if of_locator is None else min(of_locator, 1.0)


def _pick_lines(event: Event, origin: Origin, left_out: Counter[str]) -> Iterator[str]:
    assert origin.time is not None
    corrections = dict(event.corrections)
    unlisted = (each for each in plain_arrivals(len(event.picks)) if each.pick not in corrections)
    for arrival in event.arrivals or unlisted:
        pick = event.picks[corrections.get(arrival.pick, arrival.pick)]
        travel_time_s = (pick.time - origin.time).total_seconds()
        phase = arrival.phase or pick.phase or ""
        if (
            _is_word(pick.station)
            and _is_word(phase)
            and phase[0].isalpha()
            and abs(travel_time_s) <= LONGEST_TRAVEL_TIME_S
        ):
            yield f"{pick.station:<7} {travel_time_s:11.6f} {_weight(pick.weight, arrival.weight):.10g} {phase}\n"
        else:
            left_out["picks without a phase name, or with a code or time that the format cannot hold"] += 1


@lru_cache(maxsize=4096)
def _is_word(text: str) -> bool:
    return bool(text) and text.isprintable() and text[0] not in "#*" and not set(text) & set(' ,;"')
