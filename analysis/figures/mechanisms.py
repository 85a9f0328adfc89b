"""Many beachballs at once, seen from above or from the side."""

import math
from functools import cache

import numpy as np
import pandas as pd
from contourpy import FillType, contour_generator
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.transforms import IdentityTransform
from numpy.typing import ArrayLike

from analysis.arrays import Floats
from analysis.figures.style import AFTER, BEFORE

# A view's rows are the page's right, its top and the line of sight, each as (up, south, east).
FROM_ABOVE = np.array([[0.0, 0, 1], [0, -1, 0], [-1, 0, 0]])
# Okabe and Ito's, and black, so that the three also differ in print without colour.
_COLOURS = {"thrust": BEFORE, "normal": AFTER, "strike-slip": "#000000"}
_MATRIX_PLACES = [[0, 3, 4], [3, 1, 5], [4, 5, 2]]
_NODES = 48  # even, so that no node lies on a nodal plane through the centre


def from_the_side(azimuth_deg: float) -> Floats:
    """The view of a vertical section that runs towards this azimuth from left to right."""
    sine, cosine = math.sin(math.radians(azimuth_deg)), math.cos(math.radians(azimuth_deg))
    return np.array([[0, -cosine, sine], [1, 0, 0], [0, -sine, -cosine]])


def compression(tensor: ArrayLike, view: Floats) -> Path:
    """Where P leaves as a push, on the unit disc: the hemisphere behind the page, in equal area."""
    x, y, rays = _far_hemisphere()
    matrix = np.asarray(tensor, float)[_MATRIX_PLACES]
    turned = view @ (matrix / np.abs(matrix).max()) @ view.T
    radiation = ((rays @ turned) * rays).sum(axis=-1)
    points, codes = contour_generator(x, y, radiation, fill_type=FillType.ChunkCombinedCode).filled(0, 9)[:2]
    return Path(np.zeros((1, 2))) if points[0] is None else Path(points[0], codes[0])


@cache
def _far_hemisphere() -> tuple[Floats, Floats, Floats]:
    # A square mesh bent onto the disc has no seam, which a polar one would leave in the fill.
    u, v = np.meshgrid(*[np.linspace(-1, 1, _NODES)] * 2)
    x, y = u * np.sqrt(1 - v**2 / 2), v * np.sqrt(1 - u**2 / 2)
    # Just inside the rim, where a nodal plane in the page would leave the sign to rounding.
    square = np.minimum(x**2 + y**2, 1 - 1e-6)
    return x, y, np.stack([x * np.sqrt(2 - square), y * np.sqrt(2 - square), 1 - square], axis=-1)


class Beachballs:
    """Coloured by faulting class. They grow with Mw, and shrink as they get many."""

    def __init__(self, mechanisms: pd.DataFrame, scale: float = 1.0) -> None:
        self._mw = mechanisms.mw.dropna().astype(float)
        self._classes = set(mechanisms.fault_type)
        self._usual_pt = float(np.clip(scale * 130 / math.sqrt(max(len(mechanisms), 1)), 5, 15 * scale))

    def draw(
        self, axes: Axes, x: ArrayLike, y: ArrayLike, mechanisms: pd.DataFrame, views: ArrayLike, *, clip: bool = True
    ) -> None:
        """`views` is one for all, or one for each. The balls stay round whatever the axes' aspect."""
        if mechanisms.empty:
            return
        diameters_pt = self._diameters_pt(mechanisms.mw.to_numpy(float, na_value=np.nan))
        order = np.argsort(-diameters_pt, kind="stable")  # so that no small ball hides under a large one
        each_view = np.broadcast_to(views, (len(mechanisms), 3, 3))
        tensors, classes, disc = list(mechanisms.tensor), list(mechanisms.fault_type), Path.unit_circle()
        # Three paths for each ball in one collection: a patch for each is many times slower.
        balls = PathCollection(
            [path for ball in order for path in (disc, compression(tensors[ball], each_view[ball]), disc)],
            sizes=np.repeat((diameters_pt[order] / 2) ** 2, 3),
            offsets=np.repeat(np.column_stack([x, y]).astype(float)[order], 3, axis=0),
            offset_transform=axes.transData,
            transform=IdentityTransform(),
            facecolors=[face for ball in order for face in ("white", _COLOURS.get(classes[ball], "0.5"), "none")],
            edgecolors=["none", "none", "black"],
            linewidths=min(self._usual_pt / 22, 0.6),
            snap=False,
            clip_on=clip,
            zorder=5,
        )
        axes.add_collection(balls, autolim=False)

    def legend_entries(self) -> list[Artist]:
        entries: list[Artist] = [
            Patch(color=colour, label=name.capitalize()) for name, colour in _COLOURS.items() if name in self._classes
        ]
        shown = np.unique(np.round([self._mw.min(), self._mw.max()], 1)) if len(self._mw) else np.zeros(0)
        for mw, size_pt in zip(shown, self._diameters_pt(shown), strict=True):
            entries.append(
                Line2D([], [], ls="", marker="o", ms=size_pt, mfc="white", mec="black", mew=0.6, label=f"Mw {mw:.1f}")
            )
        return entries

    def _diameters_pt(self, mw: Floats) -> Floats:
        above_usual = np.nan_to_num(mw - self._mw.median()) if len(self._mw) else np.zeros(len(mw))
        return np.asarray(self._usual_pt * np.clip(1 + 0.2 * above_usual, 0.6, 1.6))
