"""Dataless SEED, XML-SEED, RESP, and SeisComP and ArcLink inventories, which ObsPy turns into StationXML."""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from catalog.errors import InputError
from catalog.formats import xml_stream
from catalog.formats.options import ReadOptions
from catalog.formats.records import Channel, Record, Reject, Remark, Station
from catalog.formats.source import SourceFile
from catalog.formats.stations import stationxml
from catalog.formats.waveforms import plugins

SEED_VOLUME = re.compile(rb"\d{6}V[ *]0(05|08|1[012])[ \d]{4}")

_XML_ROOTS = {"seiscomp": "SC3ML", "inventory": "INVENTORYXML", "xseed": "XSEED"}
_RESP_LINE = re.compile(r"^\ufeff?B0(50F03|52F0[34])\s", re.MULTILINE)
_NOT_IN_RESP: dict[str, Any] = dict.fromkeys(
    ("latitude", "longitude", "elevation_m", "burial_m", "azimuth_deg", "dip_deg")
)


def recognises(file: SourceFile) -> bool:
    return _format(file) is not None


def read(file: SourceFile, options: ReadOptions) -> Iterator[Record]:
    name = _format(file)
    if name is None:
        raise InputError(f"{file.path} is not dataless SEED, RESP or an inventory that ObsPy reads. Check --format.")
    if name in _XML_ROOTS.values():
        # ObsPy's parser would expand entities, and says less of damage.
        for _ in xml_stream.elements(file, "station", "blockette"):
            pass
    with plugins.unpacked(file) as path, tempfile.TemporaryDirectory() as folder:
        converted = Path(folder, "inventory.xml")
        plain = Path(folder, "RESP") if name == "RESP" else path
        if name == "RESP":  # ObsPy takes only UTF-8 without a mark
            with plain.open("w", encoding="utf-8") as copy:
                copy.writelines(f"{text}\n" for _, text in file)
        with plugins.guarded(file.path, name) as complaints:
            inventory = plugins.function("inventory", name, "readFormat")(str(plain))
            inventory.write(str(converted), format="STATIONXML")
        if not any(network.stations for network in inventory):
            raise InputError(f"{file.path} holds no station that ObsPy can read as {name}. It may be truncated.")
        for ordinal, record in enumerate(stationxml.read(SourceFile.open(converted), options), 1):
            if name == "RESP" and isinstance(record, Channel):
                yield record._replace(line=ordinal, **_NOT_IN_RESP)
            elif isinstance(record, Station | Channel | Reject):
                yield record._replace(line=ordinal)
            elif name != "RESP":
                yield record
    if complaints:
        yield Remark(0, f"ObsPy warns: {plugins.summary(complaints)}")


def _format(file: SourceFile) -> str | None:
    if SEED_VOLUME.match(file.head):
        return "SEED"
    if file.encoding and _RESP_LINE.search(file.head.decode(file.encoding, "replace")):
        return "RESP"
    name = _XML_ROOTS.get(xml_stream.root_name(file) or "")
    return None if name == "SC3ML" and not re.search(rb"<(\w+:)?Inventory\b", file.head) else name
