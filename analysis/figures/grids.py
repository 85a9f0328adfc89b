"""Relief or gravity under a map."""

import math

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, ListedColormap, Normalize
from matplotlib.figure import Figure

from analysis.arrays import Floats
from catalog.queries.layers import StoredGrid

_MOST_NODES = 1600  # along a side; a page shows no more
# Pale, so that every symbol stands out.
_LAND = LinearSegmentedColormap.from_list("land", ["#FAFAF5", "#E9E3D3", "#C4BBAA"])
_SEA = LinearSegmentedColormap.from_list("sea", ["#A9C6DC", "#E4EFF7"])
_GRAVITY = ListedColormap(colormaps["PuOr_r"](np.linspace(0.15, 0.85, 256)))


def grid_label(quantity: str, unit: str | None) -> str:
    return f"{quantity} ({unit or 'unit not given'})"


class Backdrop:
    """Coloured once, for all the panels of a figure. Relief is lit from the north-west."""

    def __init__(self, grid: StoredGrid, *, is_relief: bool) -> None:
        step = math.ceil(max(grid.values.shape) / _MOST_NODES)
        step = min(step, min(grid.values.shape) - 1)
        values, x, y = grid.values[::step, ::step], grid.longitudes[::step], grid.latitudes[::step]
        known = values[np.isfinite(values)]
        low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
        if not is_relief and low < 0 < high:
            low, high = -max(-low, high), max(-low, high)
        norm = Normalize(low, high if high > low else low + 1)
        self._scale = ScalarMappable(norm, _relief_colours(low, high) if is_relief else _GRAVITY)
        self._label = grid_label("Elevation" if is_relief else "Gravity", grid.unit)
        self._image = self._scale.to_rgba(values)
        if is_relief:
            self._image[..., :3] *= _light(values, x, y)[..., None]
        half_x, half_y = (x[1] - x[0]) / 2, (y[1] - y[0]) / 2
        self._extent = (x[0] - half_x, x[-1] + half_x, y[0] - half_y, y[-1] + half_y)

    def draw(self, axes: Axes) -> None:
        axes.imshow(self._image, origin="lower", extent=self._extent, interpolation="bilinear", zorder=0)

    def add_scale(self, figure: Figure, panels: list[Axes], height_in: float) -> None:
        """`height_in` is that of all the panels together."""
        bar = figure.colorbar(self._scale, ax=panels, shrink=min(2.6 / height_in, 0.9), aspect=22, pad=0.02)
        bar.set_label(self._label, parse_math=False)


def _relief_colours(low: float, high: float) -> ListedColormap:
    heights = np.linspace(low, high, 1024)
    land, sea = _LAND((heights - max(low, 0)) / max(high - max(low, 0), 1e-9)), _SEA(1 - heights / min(low, -1e-9))
    return ListedColormap(np.where(heights[:, None] < 0, sea, land))


def _light(values: Floats, longitudes: Floats, latitudes: Floats) -> Floats:
    """Scaled by the map's own slopes, so that it suits any unit and spacing."""
    northward, eastward = np.gradient(values, latitudes, longitudes * math.cos(math.radians(latitudes.mean())))
    facing = np.nan_to_num(eastward - northward)
    steep = np.percentile(np.abs(facing), 95) or 1.0
    return np.asarray(np.minimum(0.95 + 0.2 * np.tanh(facing / steep), 1))
