"""P and T axes on the lower hemisphere."""

import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from analysis.figures.beachball import projected
from analysis.figures.style import AFTER, BEFORE, HALO, add_legend, counted
from catalog.tensors import Tensor, decompose

# They differ in shape and fill too, as is the custom.
_MARKS = {"P": ("s", BEFORE, BEFORE), "T": ("o", "none", AFTER)}
_MOST_ON_ONE_NET = 150


def stereonet(mechanisms: pd.DataFrame) -> Figure:
    """In equal area. Many axes get a net for each kind, so that neither hides the other."""
    # From the tensor, since a mechanism that came as planes has no stored axes.
    parts = [decompose(Tensor(*tensor)) for tensor in mechanisms.tensor]
    parts = [each for each in parts if each.m0_n_m > 0]
    angles_deg = {"P": [each.p[:2] for each in parts], "T": [each.t[:2] for each in parts]}
    nets = ("PT",) if len(parts) <= _MOST_ON_ONE_NET else ("P", "T")
    figure = Figure(figsize=(4.0 * len(nets) + 0.4, 4.9), layout="constrained")
    size_pt = float(np.clip(70 / math.sqrt(max(len(parts), 1)), 1.2, 6))
    around_deg = np.linspace(0, 360, 181)
    for axes, names in zip(figure.subplots(1, len(nets), squeeze=False).flat, nets, strict=True):
        axes.plot(*projected(around_deg, 0), color="black", linewidth=1)
        for plunge_deg in (30, 60):
            axes.plot(*projected(around_deg, plunge_deg), color="0.8", linewidth=0.5, zorder=0)
            axes.text(*map(float, projected(135, plunge_deg)), f"{plunge_deg}°", size=8, c="0.3", path_effects=HALO)
        for azimuth_deg in range(0, 360, 30):
            x, y = map(float, projected(azimuth_deg, 0))
            axes.plot([0, x], [0, y], color="0.8", linewidth=0.5, zorder=0)
            name = f"{azimuth_deg}°" if azimuth_deg % 90 else "NESW"[azimuth_deg // 90]
            axes.text(1.12 * x, 1.1 * y, name, ha="center", va="center", fontsize=8 if azimuth_deg % 90 else 10)
        for name in names:
            marker, face, edge = _MARKS[name]
            points = projected(*np.reshape(angles_deg[name], (-1, 2)).T)
            axes.plot(*points, marker, ms=size_pt, mfc=face, mec=edge, mew=size_pt / 6, label=name)
        axes.set(xlim=(-1.2, 1.2), ylim=(-1.18, 1.18), aspect="equal")
        axes.set_axis_off()
    figure.suptitle(f"{counted(len(parts), 'mechanism')}: lower hemisphere, equal area", fontsize=11)
    add_legend(
        figure,
        [
            Line2D([], [], linestyle="", marker=marker, mfc=face, mec=edge, label=f"{name} axis")
            for name, (marker, face, edge) in _MARKS.items()
        ],
    )
    return figure
