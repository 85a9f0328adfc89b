"""Network, station, location and channel, from their columns or from one id such as XF.H0010..BHZ or XF_H0010_--."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import TypeAlias

from catalog.formats.station_labels import sure_codes_of
from catalog.formats.tables import cells as c
from catalog.formats.tables.headings import Column
from catalog.formats.tables.programs import PHASENET
from catalog.formats.tables.table import Table

StationCodes: TypeAlias = tuple[str | None, str, str | None, str | None]

# CI.SAC is a station, and ALFA.SAC a file.
_FILE_ENDING = re.compile(r"\.(?:mseed|MSEED|miniseed|ms|seed|sac|npz|h5|hdf5)(?:_\d+)?$|(?<=\S{3})\.SAC$")
_STATION = re.compile(r"(?=.*[A-Za-z])[A-Za-z0-9]{1,6}")
_SPLIT_LABELS = (
    "rows whose label, such as XK_ALFA_--, is split into network, station and location. "
    "Files for hypoDD must then give the station's code alone"
)
_CHANNEL = re.compile(r"[A-Z][A-Z0-9]{0,2}(?![A-Za-z0-9])")


class Codes:
    def __init__(self, table: Table, *, with_channel: bool) -> None:
        station = table.take("station", "code", "id", "site_name")
        assert station is not None
        if _holds_placeholder(table, station) and (files := [each for each in table.unused() if _is_file_name(each)]):
            table.release(station)
            station = table.use(files[0])
        self._table = table
        self._station, self._network = station, table.take("network")
        self._location = table.take("location") if with_channel else None
        self._channel = table.take("channel") if with_channel else None
        self._may_be_joined = not table.is_own and station.field != "site_name"

    def read(self, cells: Sequence[str]) -> StationCodes:
        network, station, location, channel = (
            c.code(cells[column.place], column.field or "") if column else None
            for column in (self._network, self._station, self._location, self._channel)
        )
        if station is None:
            raise ValueError("station is missing")
        joined = self._may_be_joined and (_split_id(station) if "." in station else sure_codes_of(station))
        if not joined:
            return network, station, location, channel
        if _FILE_ENDING.search(station):
            self._table.count("rows whose station code is taken from the name of a file")
        if network not in (None, joined[0]) and joined[0]:
            return network, station, location, channel
        self._table.count(_SPLIT_LABELS, "." not in station)
        return joined[0] or network, joined[1], location or joined[2], channel or joined[3]


def _holds_placeholder(table: Table, station: Column) -> bool:
    """PhaseNet writes 0000 where its input names no station."""
    return table.layout.program == PHASENET and {cells[station.place] for cells in table.layout.sample} == {"0000"}


def _is_file_name(column: Column) -> bool:
    return column.heading in ("file_name", "fname")


@lru_cache(maxsize=4096)
def _split_id(text: str) -> StationCodes:
    """Pickers leave parts off, as in XK.ALFA. and XK.ALFA..HH, and PhaseNet may give the waveform's file instead."""
    name, is_file = _FILE_ENDING.subn("", text)
    parts = re.split(r"[/\\]", name)[-1].split(".") if is_file else name.split(".")
    network, station, location, channel = [*parts, "", "", ""][:4]
    is_id = station and " " not in name and len(network) <= (8 if len(parts) == 4 and not is_file else 2)
    if is_file and len(parts) == 1 and _STATION.fullmatch(network):
        return None, network, None, None
    if is_file and not (is_id and _STATION.fullmatch(station)):
        raise ValueError(f"the station is given only as the file {text!r}; add a column of station codes")
    if not is_id:
        return None, text, None, None
    if len(parts) == 3 and len(location) == 3:
        location, channel = "", location
    if is_file:
        found = _CHANNEL.match(channel)
        location, channel = (location, found[0]) if found and len(location) <= 2 else ("", "")
    return network or None, station, location.strip("-") or None, channel.rstrip("*?") or None
