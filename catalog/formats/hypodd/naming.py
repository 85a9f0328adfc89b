"""Event ids, station names and phase names as ph2dt and hypoDD can read them, the same in every exported file."""

import logging
import math
import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable
from datetime import datetime, timedelta
from itertools import chain, count
from pathlib import Path

import numpy as np

from catalog.formats.fields import KM_PER_DEGREE
from catalog.formats.records import Contents, Station

_log = logging.getLogger("hypobase")

# Direct and head waves. The programs read one letter of a phase, and compute the first arrival of that wave.
FIRST_ARRIVAL = re.compile(r"[PSps][gnbGNB*1]?")

_LARGEST_ID = 999_999_999  # what hypoDD's nine digits hold
_LONGEST_NAME = 7
_LONGEST_NEW_NAME = 5  # GrowClust reads no more
# Fortran's free format ends a value at a blank, comma or slash, and reads a star as a count of repeats.
_NAME = re.compile(rf"[A-Za-z0-9_.+-]{{1,{_LONGEST_NAME}}}")
_SAME_SITE_KM = 0.1
_NAMES_SHOWN = 8


def labels_are_ids(contents: Contents) -> bool:
    """Whether the events' labels can serve as ids. If not, every id is the event_id, and a warning says so."""
    ids = array("i")
    for label in contents.labels():
        if not (label.isascii() and label.isdecimal() and len(label) < 20 and int(label) <= _LARGEST_ID):
            break
        ids.append(int(label))
    else:
        ordered = np.asarray(ids)
        ordered.sort()  # in place, as these are all that an export holds for each event
        if (ordered[1:] != ordered[:-1]).all():
            return True
    _log.warning("hypoDD needs distinct whole numbers as ids, so each event has its event_id in place of its label.")
    return False


def warn_of_losses(path: Path, losses: Counter[str]) -> None:
    if +losses:
        listed = "; ".join(f"{what} ({number:,})" for what, number in (+losses).items())
        _log.warning("%s leaves out or changes: %s.", path.name, listed)


class StationNames:
    """One name for each site. hypoDD knows neither networks nor epochs, and reads seven characters of a name.

    A code keeps its name if it is readable and stands for one site. `sites` has the latest epoch under each name.
    """

    def __init__(self, stations: Iterable[Station]) -> None:
        sites_by_code: dict[str, list[list[Station]]] = defaultdict(list)
        for station in stations:
            sites = sites_by_code[station.station]
            if site := next((each for each in sites if _is_near(each[0], station)), None):
                site.append(station)
            else:
                sites.append([station])
        self.sites: dict[str, Station] = {}
        self._epochs: dict[str, list[tuple[Station, str]]] = defaultdict(list)
        self._renamed: list[str] = []
        for code, sites in sites_by_code.items():
            for site in sites:
                name = code
                if len(sites) > 1 or not _NAME.fullmatch(code):
                    name = next(
                        each for each in _new_names(site[-1]) if not (each in sites_by_code or each in self.sites)
                    )
                    self._renamed.append(f"{'.'.join(filter(None, site[-1][1:3]))} is {name}")
                self.sites[name] = max(reversed(site), key=lambda each: each.elevation_m is not None)
                self._epochs[code] += [(each, name) for each in site]
        self._candidates: dict[tuple[str | None, str], list[tuple[Station, str]]] = {}

    def name(self, network: str | None, code: str, time: datetime) -> str:
        """The name for a reading. Raises ValueError if every possible name could be taken for another station."""
        if (network, code) not in self._candidates:
            self._candidates[network, code] = self._epochs_of(network, code)
        epochs = self._candidates[network, code]
        if len(epochs) == 1:
            return epochs[0][1]
        if not epochs:
            for name in (code, f"{network or ''}{code}"):
                if _NAME.fullmatch(name) and name not in self.sites and name not in self._epochs:
                    return name
            raise ValueError("at stations that have neither coordinates nor a code that hypoDD can read")
        gaps = [_time_outside(epoch, time) for epoch, _ in epochs]
        nearest = [each for each, gap in zip(epochs, gaps, strict=True) if gap == min(gaps)]
        if len({epoch.network for epoch, _ in nearest}) > 1 and len({name for _, name in nearest}) > 1:
            raise ValueError("without a network, at a code that several networks use")
        return nearest[-1][1]

    def warn_of_new_names(self) -> None:
        if self._renamed:
            _log.warning(
                "hypoDD needs one name of up to %d characters for each site, so some have new names (%s): %s%s.",
                _LONGEST_NAME,
                f"{len(self._renamed):,}",
                ", ".join(self._renamed[:_NAMES_SHOWN]),
                ", ..." if len(self._renamed) > _NAMES_SHOWN else "",
            )

    def _epochs_of(self, network: str | None, code: str) -> list[tuple[Station, str]]:
        """An unknown network matches any. A list without networks may join the two codes, as in BKBKS."""
        epochs = self._epochs.get(code, [])
        if network is None:
            return epochs
        return [each for each in epochs if each[0].network == network] or [
            each for each in epochs + self._epochs.get(network + code, []) if each[0].network is None
        ]


def _new_names(station: Station) -> Iterable[str]:
    joined = re.sub(r"[^A-Za-z0-9]", "", f"{station.network or ''}{station.station}")
    letters = re.sub(r"[^A-Za-z0-9]", "", station.station) or "S"
    numbered = (f"{letters[: max(1, _LONGEST_NEW_NAME - 1 - len(str(number)))]}_{number}" for number in count(1))
    return chain([joined] if 0 < len(joined) <= _LONGEST_NEW_NAME else [], numbered)


def _is_near(one: Station, other: Station) -> bool:
    east_deg = ((one.longitude - other.longitude + 180) % 360 - 180) * math.cos(math.radians(one.latitude))
    return math.hypot(one.latitude - other.latitude, east_deg) * KM_PER_DEGREE <= _SAME_SITE_KM


def _time_outside(epoch: Station, time: datetime) -> timedelta:
    return max((epoch.start_time or time) - time, time - (epoch.end_time or time), timedelta(0))
