"""What a file says of an event, cut down to what tells it from other events."""

import hashlib
import math
import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from catalog.formats.records import Event, Origin
from catalog.ingest.clock_errors import DAY_S
from catalog.tensors import moment_magnitude

EARTH_RADIUS_KM = 6371.0
# Bulletins number their events from 1, so a short id names an event only together with its time.
ID_WINDOW = timedelta(days=1)
_SAME_TIME_S = 15.0
_LONGEST_TRAVEL_S = 1500.0
_DISTINCTIVE_ID = re.compile(r"\d{7,}|(?=.*[A-Za-z])(?=(.*\d){3}).{7,}|(?=.*[A-Za-z])(?=.*\d).{10,}")
# Global CMT names its solutions MMDDYY and a letter until 2004, and YYYYMMDDHHMM and a letter since then.
_CMT_NAME = re.compile(r"[BCMSZ]?(\d{6}|\d{12})[A-Z]")


class Report(NamedTuple):
    """The first fields are columns of `reports`. Without an origin, `time` is that of the first pick."""

    agency: str | None
    outside_id: str | None
    time: datetime | None
    time_precision_s: float | None
    latitude: float | None
    longitude: float | None
    magnitude: float | None
    digest: int | None
    has_origin: bool


def report_of(event: Event, agency: str | None) -> Report:
    """`event` has its preferred solutions marked."""
    origin, magnitude, mechanism = event.origin, event.magnitude, event.mechanism
    size = magnitude.magnitude if magnitude else None
    if origin:
        # A negative precision would turn the window of matching inside out.
        precision_s = origin.time_precision_s and max(origin.time_precision_s, 0.0)
        place = (origin.time, precision_s, origin.latitude, origin.longitude)
    else:
        place = (min((pick.time for pick in event.picks), default=None), None, None, None)
    # A list that was appended to itself may give one origin twice, before and after its magnitude was revised.
    telling_size = None if origin and event.outside_id is None and _identifies_an_event(origin) else size
    numbers = (*place[2:], origin and origin.depth_km, telling_size, *(mechanism[2:5] if mechanism else ()))
    essence = (event.outside_id, place[0] and place[0].timestamp(), [(each and float(each)) or 0 for each in numbers])
    digest = int.from_bytes(hashlib.blake2b(repr(essence).encode(), digest_size=8).digest(), signed=True)
    if origin and origin.time is None and mechanism and (named := _time_of_cmt_name(event.outside_id)):
        place = (*named, *place[2:])
        if size is None and mechanism.m0:
            size = round(moment_magnitude(mechanism.m0), 2)
    return Report(event.agency or agency, event.outside_id, *place, size, digest, origin is not None)


def _identifies_an_event(origin: Origin) -> bool:
    """Whether two earthquakes cannot share this time and place: a minute and 0.01 degree, or a second and any place."""
    if origin.time is None or origin.latitude is None or origin.longitude is None:
        return False
    if (origin.time_precision_s or 0) > 60 or not (origin.time.minute or origin.time.second or origin.time.microsecond):
        return False  # A whole hour may stand for an unknown time.
    has_seconds = bool(origin.time.second or origin.time.microsecond)
    return has_seconds or any(round(degrees, 1) != degrees for degrees in (origin.latitude, origin.longitude))


def _time_of_cmt_name(outside_id: str | None) -> tuple[datetime, float] | None:
    """The time and its precision in s, for tables of Global CMT's solutions that have no other date."""
    if found := _CMT_NAME.fullmatch(outside_id or ""):
        layout, precision_s = ("%m%d%y", DAY_S) if len(found[1]) == len("MMDDYY") else ("%Y%m%d%H%M", 60)
        with suppress(ValueError):
            return datetime.strptime(found[1], layout).replace(tzinfo=UTC), precision_s
    return None


def is_distinctive(outside_id: str | None) -> bool:
    """Whether an id is unlikely to be a counter that another bulletin has too."""
    return outside_id is not None and _DISTINCTIVE_ID.fullmatch(outside_id) is not None


def are_compatible(agency: str | None, other: str | None) -> bool:
    """An unknown agency may be any, since a control file names none."""
    return agency is None or other is None or agency.lower() == other.lower()


def seconds_apart(one: Report, other: Report) -> float | None:
    """Beyond what coarse times and the travel time to a first pick explain; None if a time is unknown."""
    if one.time is None or other.time is None:
        return None
    lag_s = (one.time - other.time).total_seconds()
    if one.has_origin and other.has_origin:
        return max(abs(lag_s) - max(one.time_precision_s or 0, other.time_precision_s or 0), 0)
    if one.has_origin != other.has_origin:
        origin, travel_s = (one, -lag_s) if one.has_origin else (other, lag_s)
        if travel_s < 0:  # no wave arrives before its origin time
            return max(-travel_s - (origin.time_precision_s or 0), 0)
    return max(abs(lag_s) - _LONGEST_TRAVEL_S - max(one.time_precision_s or 0, other.time_precision_s or 0), 0)


def km_apart(one: Report, other: Report) -> float | None:
    if one.latitude is None or one.longitude is None or other.latitude is None or other.longitude is None:
        return None
    north, east = math.radians(one.latitude - other.latitude), math.radians(one.longitude - other.longitude)
    shrink = math.cos(math.radians(one.latitude)) * math.cos(math.radians(other.latitude))
    return (
        2 * EARTH_RADIUS_KM * math.asin(min(math.sqrt(math.sin(north / 2) ** 2 + shrink * math.sin(east / 2) ** 2), 1))
    )


def is_same_by_id(given: Report, stored: Report) -> bool:
    """For reports of two files that share an id: whether their times bear it out."""
    seconds, km = seconds_apart(given, stored), km_apart(given, stored)
    if seconds is None or seconds > (_SAME_TIME_S if (km or 0) <= 300 else 1):
        return False
    return is_distinctive(given.outside_id) or are_compatible(given.agency, stored.agency)


def may_be_corrected(given: Report, stored: Report) -> bool:
    """For the others. A correction may change the clock by hours, but then it leaves the place and the size."""
    seconds, km = seconds_apart(given, stored) or 0, km_apart(given, stored) or 0
    if not is_distinctive(given.outside_id) or seconds > ID_WINDOW.total_seconds():
        return False
    if seconds <= 120:
        return km <= 100
    size = 0 if given.magnitude is None or stored.magnitude is None else abs(given.magnitude - stored.magnitude)
    return km <= 10 and size <= 0.3 and are_compatible(given.agency, stored.agency)


def is_same_in_one_file(given: Report, earlier: Report) -> bool:
    """For reports of one file that share an id: rows of one event, unless they give it different origins."""
    if given.digest == earlier.digest or (given.has_origin and earlier.has_origin):
        return given.digest == earlier.digest
    return (seconds_apart(given, earlier) or 0) <= _SAME_TIME_S


def doubt_by_id(given: Report, stored: Report) -> str | None:
    """Why two reports that share an id, and are not taken for one event, may be one all the same."""
    seconds, km = seconds_apart(given, stored), km_apart(given, stored)
    agrees = (seconds is not None and seconds <= _SAME_TIME_S) or (km is not None and km <= 1 and seconds is not None)
    same_series = is_distinctive(given.outside_id) and given.agency is not None and given.agency == stored.agency
    if not (same_series or (agrees and are_compatible(given.agency, stored.agency))):
        return None
    return f"both have the id {given.outside_id}; {describe_difference(given, stored)}"


def describe_difference(given: Report, stored: Report) -> str:
    parts = []
    if given.time and stored.time:
        parts.append(f"{abs((given.time - stored.time).total_seconds()):,.1f} s")
    if (km := km_apart(given, stored)) is not None:
        parts.append(f"{km:,.1f} km")
    if given.magnitude is not None and stored.magnitude is not None:
        parts.append(f"{abs(given.magnitude - stored.magnitude):.1f} in magnitude")
    return f"they differ by {', '.join(parts)}" if parts else "they have nothing else to compare"
