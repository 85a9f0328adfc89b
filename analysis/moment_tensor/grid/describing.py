"""The posterior in the terms that are stored and printed."""

import math
from typing import Any

import numpy as np

from analysis.arrays import Floats
from analysis.moment_tensor.grid import lune
from analysis.moment_tensor.grid.lune import Space
from analysis.moment_tensor.grid.posterior import Population, source_type_shares
from analysis.moment_tensor.grid.results import Spread
from catalog.tensors import Tensor

_RESOLVING_PERCENT = 99.0
_LEAST_ZETA_DEG = 5.0  # however good the fit, a slightly wrong source time or depth makes this much


def tensor_columns(vectors_n_m: Floats, depths_km: Floats) -> dict[str, Floats]:
    """`total_mw` is from the tensor's norm, which unlike the double couple's moment serves an explosion too."""
    m0_n_m = np.maximum(np.linalg.norm(vectors_n_m, axis=-1) / math.sqrt(2), 1.0)
    elements = dict(zip(Tensor._fields, (vectors_n_m * lune.TO_TENSOR).T, strict=True))
    return elements | {"depth_km": depths_km, "total_mw": 2 / 3 * (np.log10(m0_n_m) - 9.1)}


def described(
    best_n_m: Floats,
    even: Population,
    found: Population,
    space: Space,
    cells: dict[str, Floats],
    samples: dict[str, Floats],
) -> Spread:
    shares, levels = source_type_shares(found, space)
    points, drawn = space.points(), np.column_stack([samples[name] for name in Tensor._fields]) / lune.TO_TENSOR
    longitude_deg, latitude_deg = np.degrees(lune.position_of(points)).T
    # Per unit of v, of w or of both, as far as they vary.
    extent = np.prod(np.where(space.is_free, [2 * lune.MOST_V, 2 * lune.MOST_W], 1))
    cells = cells | {
        "v": points[:, 0],
        "w": points[:, 1],
        "lune_longitude_deg": longitude_deg,
        "lune_latitude_deg": latitude_deg,
    }
    cells |= {"density": shares * len(space) / extent, "region_percent": 100 * levels}
    volumes, probabilities = even.shares_within(best_n_m), found.shares_within(best_n_m)
    dc_percent = float(100 * levels[len(space) // 2]) if len(space) > 1 else None
    summary: dict[str, Any] = {
        name: float(value) for name, value in lune.source_models(lune.eigenvalues(best_n_m)).items()
    }
    summary |= {
        "total_mw": float(tensor_columns(best_n_m, np.zeros(()))["total_mw"]),
        "peak_longitude_deg": float(longitude_deg[shares.argmax()]),
        "peak_latitude_deg": float(latitude_deg[shares.argmax()]),
        "dc_region_percent": dc_percent,
        "is_non_dc_resolved": None
        if dc_percent is None
        else dc_percent > _RESOLVING_PERCENT and summary["zeta_deg"] > _LEAST_ZETA_DEG,
        "confidence": float(np.diff(volumes, prepend=0) @ (probabilities + np.r_[0, probabilities[:-1]]) / 2),
        "curve_volumes": volumes.tolist(),
        "curve_probabilities": probabilities.tolist(),
    }
    return Spread(summary, cells, samples | lune.source_models(lune.eigenvalues(drawn)))


def verdict(summary: dict[str, Any]) -> str | None:
    if summary["is_non_dc_resolved"] is None:
        return None
    place = "({lune_longitude_deg:z.0f}°, {lune_latitude_deg:z.0f}°) on the lune".format(**summary)
    if summary["is_non_dc_resolved"]:
        return (
            f"a non-double-couple part is resolved: the best tensor is at {place}, and the double couple lies outside "
            f"the {_RESOLVING_PERCENT:g} % region. An error of the model that all stations share can cause that too"
        )
    if summary["dc_region_percent"] > _RESOLVING_PERCENT:
        return f"no non-double-couple part is resolved: the best tensor is at {place}, too near the double couple"
    return (
        f"no non-double-couple part is resolved: the best tensor is at {place}, but the double couple lies within the "
        f"{max(math.ceil(summary['dc_region_percent']), 1)} % region"
    )
