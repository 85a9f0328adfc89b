"""Writing rows at their exact widths, and counting what does not fit."""

import logging
import time
from collections import Counter
from collections.abc import Mapping
from contextlib import ExitStack
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import TypeAlias

from catalog.formats import idc
from catalog.formats.css3.layout import ATTRIBUTES, CHANNEL_AND_LOCATION, EPOCH, NULL_TIME_S, TABLES, Attribute

_log = logging.getLogger("hypobase")

Value: TypeAlias = str | float | datetime | None

_FIELDS = {table: names.split() for table, names in TABLES.items()}
_NULL_CELLS = {
    name: each.null.ljust(each.width) if each.kind == "s" else each.null.rjust(each.width)
    for name, each in ATTRIBUTES.items()
}
_NULL_ROWS = {table: {name: _NULL_CELLS[name] for name in names} for table, names in _FIELDS.items()}


def fits(text: str, name: str) -> bool:
    """Whether a field gives this text back as it is."""
    return len(text.encode()) <= ATTRIBUTES[name].width and text.isprintable() and text == text.strip() not in ("", "-")


def letters(words: Mapping[str, str]) -> dict[str | None, str]:
    """The first letter that stands for each word."""
    return {word: letter for letter, word in reversed(list(words.items()))}


def holds_time(moment: datetime) -> bool:
    seconds = (moment - EPOCH).total_seconds()
    return moment.year > 5 and seconds < NULL_TIME_S and not 0 <= -seconds - NULL_TIME_S <= 1


def julian_day(moment: datetime | None) -> int | None:
    return None if moment is None else 1000 * moment.year + moment.timetuple().tm_yday


class Output:
    """Tables with no rows are written too, lest those of an earlier export stay and join the new ones by their ids."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self.losses: Counter[str] = Counter()
        self._path = path
        self._streams = {
            table: stack.enter_context(Path(f"{path}.{table}").open("w", encoding="utf-8", newline="\n"))  # noqa: SIM115
            for table in TABLES
            if table not in ("wfdisc", "affiliation")
        }
        self._load_date = f" {time.time():17.5f}\n"
        self._last_ids: Counter[str] = Counter()
        self._own_codes: dict[tuple[str | None, str], str] = {}
        self._owners: dict[str, tuple[str | None, str]] = {}
        self._network_counts: Counter[str] = Counter()

    def new_id(self, name: str) -> int:
        self._last_ids[name] += 1
        return self._last_ids[name]

    def row(self, table: str, **values: Value) -> None:
        cells = _NULL_ROWS[table].copy()
        for name, value in values.items():
            if value is not None:
                cells[name] = self._cell(name, value)
        self._streams[table].write(" ".join(cells.values()) + self._load_date)

    def station(self, network: str | None, station: str, what: str) -> str | None:
        """The database's own code, which has no network. None, and a loss, if snetsta cannot hold the codes."""
        key = network, station
        if key not in self._own_codes:
            if not (fits(station, "sta") and (network is None or fits(network, "snet"))):
                self.losses[f"{what} left out for a station or network code that does not fit"] += 1
                return None
            self._own_codes[key] = self._new_code(network, station)
        return self._own_codes[key]

    def _new_code(self, network: str | None, station: str) -> str:
        """A code without a network is that of the only station that has it, so that picks join their site."""
        owner = self._owners.get(station)
        self._network_counts[station] += network is not None
        if owner and owner[1] == station and self._network_counts[station] == 1 and None in (network, owner[0]):
            self._owners[station] = network or owner[0], station
            return station
        others = (f"{station[: 5 - len(str(number))]}_{number}" for number in count(2))
        own = station if owner is None else next(code for code in others if code not in self._owners)
        self._owners[own] = network, station
        return own

    def channel(self, location: str | None, channel: str | None) -> str | None:
        joined = f"{channel}_{location}"
        if channel and location and fits(joined, "chan") and CHANNEL_AND_LOCATION.fullmatch(joined):
            return joined
        self.losses["location codes left out"] += bool(location)
        return channel

    def finish(self) -> None:
        for own, (network, station) in self._owners.items():
            if network or own != station:
                self.row("snetsta", snet=network, fsta=station, sta=own)
        if +self.losses:
            _log.warning("CSS3.0 cannot hold everything in %s. %s.", self._path.name, idc.listed(self.losses))

    def _cell(self, name: str, value: str | float | datetime) -> str:
        attribute = ATTRIBUTES[name]
        if isinstance(value, str):
            if not (value.isascii() and value.isprintable() and len(value) <= attribute.width):
                plain = "".join(each if each.isprintable() else " " for each in value).encode()
                text = plain[: attribute.width].decode(errors="ignore")
                self.losses[f"{name} values cut or put on one line"] += text != value
                return text + " " * (attribute.width - len(text.encode()))
            return value.ljust(attribute.width)
        if isinstance(value, datetime):
            text = _number((value - EPOCH).total_seconds(), attribute) if holds_time(value) else ""
        else:
            text = _number(value, attribute)
        if not 0 < len(text) <= attribute.width:
            self.losses[f"{name} values too large, written as null"] += 1
            return _NULL_CELLS[name]
        return text.rjust(attribute.width)


def _number(value: float, attribute: Attribute) -> str:
    """With the schema's decimals, or as many more or fewer as the value needs and the width allows."""
    if attribute.kind == "d":
        return str(int(value))
    text = f"{value:.{attribute.decimals}{attribute.kind}}"
    spare = attribute.width - len(text)
    if attribute.kind == "e" or (spare >= 0 and float(text) == value):
        return text
    decimals = max(0, attribute.decimals + spare)
    text = f"{value:.{decimals}f}"
    if len(text) > attribute.width and decimals:  # rounding carried into a new digit
        return _number(float(text), attribute)
    if decimals > attribute.decimals:
        shortest = repr(float(text))
        text = shortest if "e" not in shortest else text.rstrip("0")
        return text + "0" * (attribute.decimals - len(text.partition(".")[2]))
    return text
