"""Layered velocity models as a table: top_km, vp, and vs or vp_vs; density, qp and qs if known."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from catalog.formats import fields as f
from catalog.formats.delimited import find_header, with_decimal_point
from catalog.formats.options import NO_OPTIONS, ReadOptions
from catalog.formats.records import Layer, Model, Record, Reject, Remark
from catalog.formats.source import Lines, SourceFile

_SPELLINGS = {
    "top_km": ("top", "depth", "depth_km", "layer_top", "layer_top_km"),
    "vp": ("vp_km_s",),
    "vs": ("vs_km_s",),
    "vp_vs": ("ratio", "vp_vs_ratio"),
    "density": ("density_g_cm3", "rho", "rho_g_cm3"),
    "qp": (),
    "qs": (),
}


def recognises(file: SourceFile) -> bool:
    return find_header(file.first_lines(30), _SPELLINGS, ("top_km", "vp")) is not None


def read(lines: Lines, options: ReadOptions = NO_OPTIONS) -> Iterator[Record]:
    """Yields the model, also when it has bad lines; the caller must not store it then."""
    header = find_header(lines, _SPELLINGS, ("top_km", "vp"))
    if header is None:
        yield Reject(1, "", "no row names the columns top_km and vp", "layers")
        return
    if header.unused_names:
        yield Remark(header.line, f"these columns are not stored: {', '.join(header.unused_names)}")
    layers: list[Layer] = []
    for line, text in header.rows(lines):
        try:
            layer = _layer({name: with_decimal_point(cell) for name, cell in header.values(text).items()})
            check_layer(layer, layers)
            layers.append(layer)
        except ValueError as error:
            yield Reject(line, text, str(error), "layers")
    if layers:
        yield Model(layers)


def check_tops(tops_km: Sequence[float]) -> None:
    for upper_km, lower_km in pairwise(tops_km):
        if lower_km <= upper_km:
            raise ValueError(
                f"the top at {lower_km:g} km is not below the one before it, at {upper_km:g} km; "
                "give the depth of each layer's top, not its thickness"
            )


def check_layer(layer: Layer, above: Sequence[Layer]) -> None:
    """Raise ValueError unless this layer can lie under those above it."""
    check_tops([each.top_km for each in (*above[-1:], layer)])
    if not 0 < layer.vs_km_s < layer.vp_km_s <= 20:
        raise ValueError(f"Vp {layer.vp_km_s:g} and Vs {layer.vs_km_s:g} are not km/s with Vs between 0 and Vp")


def _layer(row: Mapping[str, str]) -> Layer:
    vp_km_s = f.number(row["vp"], "vp (km/s)", 0.01, 20)
    vs_km_s = f.optional_number(row.get("vs", ""), "vs (km/s)", 0.01, 20)
    ratio = f.optional_number(row.get("vp_vs", ""), "vp_vs", 1, 50)
    if vs_km_s is None:
        if ratio is None:
            raise ValueError("neither vs nor vp_vs is given")
        vs_km_s = vp_km_s / ratio
    elif ratio is not None and abs(vp_km_s / vs_km_s / ratio - 1) > 0.02:
        raise ValueError(f"vp_vs is {ratio:g}, but vp / vs is {vp_km_s / vs_km_s:.3f}")
    return Layer(
        f.number(row["top_km"], "top (km)", -10, 6371),
        vp_km_s,
        vs_km_s,
        f.optional_number(row.get("density", ""), "density (g/cm3)", 0.1, 15),
        f.optional_number(row.get("qp", ""), "qp", 1),
        f.optional_number(row.get("qs", ""), "qs", 1),
    )
