"""Mechanisms as rows of mt and fplane."""

from catalog.formats.css3 import layout
from catalog.formats.css3.output import Output, Value, fits
from catalog.formats.records import Mechanism
from catalog.tensors import Tensor, decompose


def write_mechanism(output: Output, mechanism: Mechanism, orid: int, agency: str | None) -> str | None:
    """Returns its table and id."""
    values: dict[str, Value] = {"orid": orid, "auth": mechanism.agency or agency}
    values |= zip(layout.PLANE_FIELDS, mechanism[2:8], strict=True)
    if mechanism.tensor:
        table, key = "mt", "mtid"
        values |= _tensor_values(mechanism.tensor)
    elif mechanism.m0:
        table, key = "mt", "mtid"
        values |= {"scm": mechanism.m0, "pdc": None if mechanism.dc_percent is None else mechanism.dc_percent / 100}
    elif mechanism.strike1 is not None:
        table, key = "fplane", "mechid"
        values["algorithm"] = mechanism.comment if fits(mechanism.comment or "", "algorithm") else None
    else:
        output.losses["mechanisms left out for want of a tensor, a plane or a moment"] += 1
        return None
    values[key] = output.new_id(key)
    output.row(table, **values)
    return f"{table} {values[key]}"


def _tensor_values(tensor: Tensor) -> dict[str, Value]:
    parts = decompose(tensor)
    values: dict[str, Value] = {"scm": parts.m0_n_m}
    if parts.m0_n_m > 0:
        values["pdc"] = round(parts.dc_percent / 100, 2)
    values |= zip(layout.TENSOR_FIELDS, tensor, strict=True)
    values |= zip(layout.PLANE_FIELDS, (round(angle, 1) for plane in parts.planes for angle in plane), strict=True)
    for letter, (azimuth_deg, plunge_deg, value_n_m) in (("t", parts.t), ("n", parts.b), ("p", parts.p)):
        values[f"{letter}axazm"], values[f"{letter}axplg"] = round(azimuth_deg, 1), round(plunge_deg, 1)
        values[f"{letter}axlength"] = value_n_m
    return values
