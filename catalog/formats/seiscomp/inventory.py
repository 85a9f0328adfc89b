"""The inventory of a file, which ObsPy reads once it has been given a copy in a schema version that it knows."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from lxml import etree

from catalog.formats import xml_stream
from catalog.formats.records import Channel, Record, Reject, Station
from catalog.formats.source import SourceFile
from catalog.formats.stations import conversion
from catalog.formats.xml_stream import Element, local_name

# Versions differ only in which elements they have, and ObsPy looks for the same ones in all.
_VERSION = "0.12"
_NAMESPACE = f"http://geofon.gfz-potsdam.de/ns/seiscomp3-schema/{_VERSION}"
_PLACE = ("latitude", "longitude", "elevation")


def read(file: SourceFile) -> Iterator[Record]:
    root = etree.Element(_tag("seiscomp"), version=_VERSION, nsmap={None: _NAMESPACE})
    inventory = etree.SubElement(root, _tag("Inventory"))
    for element in xml_stream.children(file, "Inventory", "EventParameters"):
        if local_name(element.getparent()) == "Inventory":
            _append_copy(inventory, element)
    _name_units(inventory)
    _inherit_places(inventory)
    listed = sum(1 for _ in inventory.iter(_tag("stream")))
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "inventory.xml")
        etree.ElementTree(root).write(copy)
        for record in conversion.read(file, copy, "SC3ML", listed):
            if isinstance(record, Channel) and record.latitude == record.longitude == 0:
                yield record._replace(latitude=None, longitude=None)
            elif isinstance(record, Station) and record.latitude == record.longitude == 0:
                yield Reject(record.line, f"{record.network}.{record.station}", "it has no coordinates", "stations")
            else:
                yield record


def _tag(name: str) -> str:
    return f"{{{_NAMESPACE}}}{name}"


def _append_copy(parent: Element, element: Element) -> None:
    copy = etree.SubElement(parent, _tag(local_name(element)), element.attrib)
    copy.text = element.text
    for child in element:
        _append_copy(copy, child)


def _name_units(inventory: Element) -> None:
    """ObsPy takes a sensor without a unit for one of velocity, although its streams say what it measures."""
    sensors = {each.get("publicID"): each for each in inventory.iterchildren(_tag("sensor"))}
    for stream in inventory.iter(_tag("stream")):
        sensor, unit = sensors.get(stream.get("sensor")), stream.findtext(_tag("gainUnit"))
        if sensor is not None and unit and not sensor.findtext(_tag("unit")):
            _set(sensor, "unit", unit)


def _inherit_places(inventory: Element) -> None:
    """A sensor's location without coordinates is at its station. ObsPy would put it at 0."""
    for location in inventory.iter(_tag("sensorLocation")):
        for name in _PLACE:
            if not location.findtext(_tag(name)) and (text := location.getparent().findtext(_tag(name))):
                _set(location, name, text)


def _set(parent: Element, name: str, text: str) -> None:
    child = parent.find(_tag(name))
    (etree.SubElement(parent, _tag(name)) if child is None else child).text = text
