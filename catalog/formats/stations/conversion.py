"""Read an inventory with ObsPy, by way of its StationXML, and check that no channel was dropped."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from catalog.errors import InputError
from catalog.formats.options import NO_OPTIONS
from catalog.formats.records import Channel, Record, Reject, Remark, Station
from catalog.formats.source import SourceFile
from catalog.formats.stations import stationxml
from catalog.formats.waveforms import plugins

_MOST_WARNINGS = 10


def read(file: SourceFile, copy: Path, name: str, listed_channels: int) -> Iterator[Record]:
    """`copy` is the file as ObsPy can read it, in its format `name`. A record's line is its number in the file."""
    found_channels = 0
    with tempfile.TemporaryDirectory() as folder:
        converted = Path(folder, "inventory.xml")
        with plugins.guarded(file.path, name) as complaints:
            inventory = plugins.function("inventory", name, "readFormat")(str(copy))
            inventory.write(str(converted), format="STATIONXML")
        if not any(network.stations for network in inventory):
            raise InputError(f"{file.path} holds no station that ObsPy can read as {name}. It may be truncated.")
        for ordinal, record in enumerate(stationxml.read(SourceFile.open(converted), NO_OPTIONS), 1):
            found_channels += isinstance(record, Channel) or (isinstance(record, Reject) and record.what == "channels")
            if isinstance(record, Station | Channel | Reject):
                yield record._replace(line=ordinal)
            elif name != "RESP":  # it has no coordinates, so their absence is no news
                yield record
    for _ in range(listed_channels - found_channels):
        reason = f"the file lists {listed_channels:,} channel epochs, but ObsPy reads only {found_channels:,}"
        yield Reject(0, "", reason, "channels")
    yield from (Remark(0, f"ObsPy warns: {each}") for each in complaints[:_MOST_WARNINGS])
    if len(complaints) > _MOST_WARNINGS:
        yield Remark(0, f"ObsPy gives more warnings ({len(complaints) - _MOST_WARNINGS:,})")
