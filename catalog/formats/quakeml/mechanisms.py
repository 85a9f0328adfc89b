"""From a focalMechanism's values to a Mechanism."""

import numpy as np

from catalog.formats import fields as f
from catalog.formats.quakeml.layout import Texts, Values
from catalog.formats.records import Mechanism
from catalog.tensors import Axis, Tensor, decompose, tensor_from_axes

_ANGLES = ("strike", "dip", "rake")
_PLANE_FIELDS = tuple(f"{angle}{number}" for number in (1, 2) for angle in _ANGLES)


def has_orientation(values: Values) -> bool:
    return any(map(values.get, Tensor._fields)) or any(values.get(name) is not None for name in _PLANE_FIELDS)


def mechanism(line: int, values: Values) -> Mechanism:
    if not (has_orientation(values) or values.get("m0") or values.get("fault_type")):
        raise ValueError("the mechanism has no tensor, nodal plane, axes or moment")
    parts = [values.pop(name, None) for name in Tensor._fields]
    if any(parts):
        if None in parts:
            raise ValueError(f"the tensor lacks {Tensor._fields[parts.index(None)].title()}")
        values["tensor"] = Tensor(*parts)
    if values.get("fault_type") not in (None, "normal", "strike-slip", "thrust"):
        raise ValueError(f"fault_type {values['fault_type'][:40]!r} is not normal, strike-slip or thrust")
    if all(values.get(name) is None for name in _PLANE_FIELDS[:3]):
        values |= {f"{angle}1": values.pop(f"{angle}2", None) for angle in _ANGLES}
    return Mechanism(line, **values)


def planes_of_axes(texts: Texts) -> Values:
    """The axes' lengths are not used, since first-motion solutions fill them with anything."""
    t, p = (
        [f.number(texts.get(f"{axis}/{angle}/value", ""), f"{axis} {angle}") for angle in ("azimuth", "plunge")]
        for axis in ("tAxis", "pAxis")
    )
    azimuths, plunges = np.radians([t, p]).T
    vectors = np.array([np.cos(plunges) * np.cos(azimuths), np.cos(plunges) * np.sin(azimuths), np.sin(plunges)]).T
    north, east, down = np.cross(*vectors)
    b = np.degrees([np.arctan2(east, north), np.arctan2(down, np.hypot(north, east))])
    first, second = decompose(tensor_from_axes(Axis(t[0], t[1], 1), Axis(b[0], b[1], 0), Axis(p[0], p[1], -1))).planes
    return dict(zip(_PLANE_FIELDS, (*first, *second), strict=True))
