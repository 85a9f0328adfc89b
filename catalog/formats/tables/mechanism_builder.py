"""A row's mechanism: planes, or a tensor, and its moment."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from catalog.formats.records import Mechanism
from catalog.formats.tables import cells as c
from catalog.formats.tables import quantities as q
from catalog.formats.tables import vocabulary as v
from catalog.formats.tables.headings import Column
from catalog.formats.tables.magnitudes import Magnitudes
from catalog.formats.tables.number_formats import NumberFormat
from catalog.formats.tables.sheets import Row
from catalog.formats.tables.table import Table
from catalog.tensors import DYNE_CM_PER_N_M, Plane, Tensor, double_couple

_N_M_PER_UNIT = {"N m": 1.0, "dyne cm": 1 / DYNE_CM_PER_N_M}
_ANGLE_RANGES = {"strike": (-360, 360), "dip": (0, 90), "rake": (-360, 360)}
_JOINED = {
    "plane1": ("strike1", "dip1", "rake1"),
    "plane2": ("strike2", "dip2", "rake2"),
    "plane_errors": ("strike_error_deg", "dip_error_deg", "rake_error_deg"),
}
_RANGES: dict[str, tuple[float, float]] = {
    **{name + plane: span for plane in "12" for name, span in _ANGLE_RANGES.items()},
    **dict.fromkeys(_JOINED["plane_errors"], (0, 360)),
    "dc_percent": (0, 100),
    "variance_reduction": (-1e4, 100),
}
_FAULT_TYPES = {"normal": "normal", "thrust": "thrust", "reverse": "thrust", "strikeslip": "strike-slip"}
_FAULT_TYPES |= {"nf": "normal", "tf": "thrust", "ss": "strike-slip"}
_LARGEST_MOMENT_N_M = 1e24  # Mw 9.9


class _Moments:
    """The column of a scalar moment, or the six of a tensor. Without a stated unit, the magnitudes must show it."""

    def __init__(self, table: Table, columns: Sequence[Column], exponent: Column | None, sizes: Magnitudes) -> None:
        self._table, self._columns, self._exponent, self._magnitudes = table, columns, exponent, sizes
        self.unit = next((each.unit for each in (*columns, exponent) if each and each.unit), None)
        self._scale = max(each.scale for each in columns)
        self._votes: Counter[str | None] = Counter()
        self._largest = 0.0
        self._formats = {each.place: NumberFormat(table, each) for each in columns}
        if not table.is_own:
            table.surveys.append(self._see)

    def read(self, cells: Sequence[str]) -> list[float] | None:
        """In N m once the unit is known."""
        found = [form.number(cells[place], ",") for place, form in self._formats.items()]
        known = [value for value in found if value is not None]
        if not known:
            return None
        if len(known) < len(found):
            raise ValueError(f"{self._columns[found.index(None)].heading} is missing from the tensor")
        factor = self._scale * _N_M_PER_UNIT[self.unit or "N m"]
        if self._exponent:
            if (exponent := c.number(cells[self._exponent.place], "exponent")) is None:
                raise ValueError("the exponent is missing")
            factor *= 10 ** c.within(exponent, "exponent", -10, 35)
        return known if factor == 1 else [float(f"{value * factor:.12g}") for value in known]

    def settle(self) -> bool:
        """Whether the unit is known, and agrees with the magnitudes."""
        if not self._largest:
            return True
        unit, count = self._votes.most_common(1)[0] if self._votes else (None, 0)
        if self.unit:  # the votes were cast on values in N m
            return unit == "N m" or not self._votes
        if unit and count > 0.8 * self._votes.total():
            self.unit, reason = unit, "the magnitudes show"
        elif not self._votes and self._exponent and self._largest > _LARGEST_MOMENT_N_M:
            self.unit, reason = "dyne cm", "their exponents show"
        else:
            return False
        self._table.remark(f"the moments in {self._columns[0].heading!r} are taken to be in {self.unit}, as {reason}")
        return True

    def refusal(self) -> Exception:
        first = self._columns[0]
        cause = (
            f"contradict the magnitudes if in {self.unit}" if self.unit else "have no unit, and no magnitudes show it"
        )
        return self._table.refusal(
            f"the moments in {first.heading!r} {cause}. Give the unit with "
            f"{q.flag_for(self._table, f'{first.field}_dyne_cm', first)}, or {first.field}_n_m, or with a scale as in "
            f"{first.field}_1e20_dyne_cm."
        )

    def _see(self, rows: Sequence[Row]) -> None:
        for row in rows:
            with suppress(ValueError):
                if size := _size(self.read(row.cells) or [0]):
                    self._largest = max(self._largest, size)
                    for magnitude in self._magnitudes.read(row.line, row.cells, None)[:1]:
                        excess = math.log10(size) - (1.5 * magnitude.magnitude + 9.1)
                        self._votes["N m" if abs(excess) < 1.5 else "dyne cm" if abs(excess - 7) < 1.5 else None] += 1


class MechanismBuilder:
    def __init__(self, table: Table, magnitudes: Magnitudes, *, at_centroid: bool) -> None:
        self._table = table
        self._joined = [(column, names) for field, names in _JOINED.items() if (column := table.take(field))]
        self._details = q.getters(table, _RANGES) + q.word_getters(table, "fault_type")
        if at_centroid and not table.is_own:
            self._details += q.getters(table, {"station_count": (0, 1e9)})
        exponent, scalar = table.take("exponent"), table.take("m0")
        self._is_cartesian = not table.having("mrr") and bool(table.having("mxx"))
        names = v.CARTESIAN_TENSOR if self._is_cartesian else v.SPHERICAL_TENSOR
        components = [column for name in names if (column := table.take(name))]
        if 0 < len(components) < len(names):
            lacking = [name for name in names if not table.having(name)]
            raise table.refusal(f"the tensor lacks {', '.join(lacking)}. Name its columns with --columns.")
        if self._is_cartesian:
            table.remark("the tensor's x is taken to be north, y east and z down")
        self._tensor = _Moments(table, components, exponent, magnitudes) if components else None
        self._scalar = _Moments(table, [scalar], exponent, magnitudes) if scalar else None
        self._takes_scalar_size = False
        table.conclusions.append(self._conclude)

    def read(self, row: Row, origin: int | None) -> Mechanism | None:
        details = q.values(self._details, row.cells)
        for column, names in self._joined:
            details |= _angles(row.cells[column.place], column.heading, names)
        if self._scalar and (moment := self._scalar.read(row.cells)) and moment[0]:
            details["m0"] = c.within(moment[0], "the moment (N m)", 1e-9, _LARGEST_MOMENT_N_M)
        if self._tensor and (components := self._tensor.read(row.cells)):
            details["tensor"] = self._as_tensor(components, details)
        if all(details.get(name) is None for name in ("tensor", "strike1", "dip1", "strike2", "m0")):
            return None
        if not self._table.is_own:
            _in_usual_terms(details)
        return Mechanism(row.line, origin=origin, **details)

    def _as_tensor(self, components: list[float], details: dict[str, Any]) -> Tensor:
        if not any(components):
            raise ValueError("every component of the tensor is 0")
        if self._takes_scalar_size:
            if "m0" not in details:
                raise ValueError("the moment, which scales the tensor, is missing")
            components = [each * details["m0"] / _size(components) for each in components]
        c.within(_size(components), "the tensor's moment (N m)", 1e-9, _LARGEST_MOMENT_N_M)
        if not self._is_cartesian:
            return Tensor(*components)
        zz, xx, yy, xz, yz, xy = components
        tensor = Tensor(zz, xx, yy, xz, -yz, -xy)
        plane = [details[name] for name in _JOINED["plane1"] if details.get(name) is not None]
        if len(plane) == 3:
            slip = double_couple(Plane(*plane))
            if _product(slip, tensor) < _size(tensor):  # half of what it is for a pure double couple
                raise ValueError("the tensor contradicts the plane if x is north, y east and z down")
        return tensor

    def _conclude(self) -> None:
        if self._scalar and not self._scalar.settle():
            raise self._scalar.refusal()
        if self._tensor and not self._tensor.settle():
            if not self._scalar or self._tensor.unit:
                raise self._tensor.refusal()
            self._takes_scalar_size = True
            self._table.remark("the tensor's components have no unit, and are scaled to the row's moment")


def _angles(cell: str, heading: str, names: Sequence[str]) -> dict[str, float]:
    if c.is_null(cell):
        return {}
    cell = cell.strip("()[]")
    parts = cell.split("/") if "/" in cell else re.split(r"\s*[,;]\s*|\s+", cell)
    if len(parts) != 3 and (len(parts) != 2 or "/" not in cell):
        raise ValueError(f"{heading} {cell!r} is not strike/dip/rake")
    angles = {name: c.number(part.strip(" ±"), name) for name, part in zip(names, parts, strict=False)}
    return {name: c.within(angle, name, *_RANGES[name]) for name, angle in angles.items() if angle is not None}


def _in_usual_terms(details: dict[str, Any]) -> None:
    for plane in "12":
        strike, rake = details.get("strike" + plane), details.get("rake" + plane)
        if strike is not None and strike < 0:
            details["strike" + plane] = round(strike + 360, 10)
        if rake is not None and abs(rake) > 180:
            details["rake" + plane] = round(rake - math.copysign(360, rake), 10)
    if word := details.get("fault_type"):
        details["fault_type"] = _FAULT_TYPES.get(re.sub(r"[\W_]|fault(ing)?", "", word.lower()))
        if details["fault_type"] is None:
            details["comment"] = f"fault type: {word}"


def _product(one: Sequence[float], other: Sequence[float]) -> float:
    return sum(a * b * (1 if place < 3 else 2) for place, (a, b) in enumerate(zip(one, other, strict=True)))


def _size(components: Sequence[float]) -> float:
    return abs(components[0]) if len(components) == 1 else math.sqrt(_product(components, components) / 2)
