"""What the figures share: colours, symbols, map axes and saving."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from analysis.arrays import Floats
from analysis.rays.geodesy import mean_position, wrapped
from catalog.errors import InputError
from catalog.formats.fields import KM_PER_DEGREE

# From the colour-blind safe set of Okabe and Ito.
BEFORE, AFTER, ACCENT = "#D55E00", "#0072B2", "#009E73"

_SUFFIXES = (".png", ".pdf", ".svg")
_MOST_VECTOR_POINTS = 5000


def stages(now: pd.DataFrame, before: pd.DataFrame) -> list[tuple[str, pd.DataFrame, str]]:
    """Title, events and colour of each panel: one, or two if any of the events was relocated."""
    if set(before.origin_id) == set(now.origin_id):
        return [("Catalog", now, AFTER)]
    return [("Before relocation", before, BEFORE), ("After relocation", now, AFTER)]


class Symbols:
    """Circles whose diameter grows with magnitude, and which shrink as events get many."""

    def __init__(self, magnitudes: "pd.Series[Any]") -> None:
        known = magnitudes.dropna().astype(float)
        self._range = (float(known.min()), float(known.max())) if len(known) else None
        self._least_pt = float(np.clip(70 / math.sqrt(max(len(magnitudes), 1)), 0.7, 4))

    def draw(self, axes: Axes, x: Any, y: Any, magnitudes: "pd.Series[Any]", colour: str) -> None:
        sizes = self._diameters_pt(magnitudes.to_numpy(float, na_value=np.nan)) ** 2
        axes.scatter(x, y, sizes, colour, alpha=0.65, linewidths=0, rasterized=len(sizes) > _MOST_VECTOR_POINTS)

    def legend_entries(self) -> list[Line2D]:
        if self._range is None:
            return []
        whole = np.arange(math.ceil(self._range[0]), math.floor(self._range[1]) + 1.0)
        shown = whole if len(whole) > 1 else np.unique(self._range)
        return [
            Line2D(
                [],
                [],
                linestyle="",
                marker="o",
                markersize=size,
                markeredgewidth=0,
                color="0.35",
                label=f"M {magnitude:.2g}",
            )
            for magnitude, size in zip(shown, self._diameters_pt(shown), strict=True)
        ]

    def _diameters_pt(self, magnitudes: Floats) -> Floats:
        above_least = np.nan_to_num(magnitudes - self._range[0]) if self._range else np.zeros(len(magnitudes))
        return np.asarray(self._least_pt * (1 + 0.8 * np.maximum(above_least, 0)))


def add_legend(figure: Figure, entries: list[Line2D]) -> None:
    if entries:
        figure.legend(handles=entries, loc="outside lower center", ncols=len(entries), frameon=False)


class MapFrame:
    """Longitude and latitude axes around some points, true to scale at their middle."""

    def __init__(self, latitudes: Any, longitudes: Any) -> None:
        latitudes, longitudes = np.asarray(latitudes, float), np.asarray(longitudes, float)
        if not len(latitudes):
            latitudes, longitudes = np.array([-60.0, 60.0]), np.array([-80.0, 80.0])
        self._middle_longitude = mean_position(latitudes, longitudes)[1]
        x = self.x(longitudes)
        self._shrink = max(math.cos(math.radians((latitudes.min() + latitudes.max()) / 2)), 0.05)
        width, height = float(np.ptp(x)) * self._shrink, float(np.ptp(latitudes))
        longest = max(width, height, 0.005)
        half_width, half_height = (0.55 * max(side, 0.5 * longest) for side in (width, height))
        self.height_per_width = half_height / half_width
        self._x_limits = (x.min() + x.max()) / 2 + np.array([-1, 1]) * half_width / self._shrink
        self._y_limits = (latitudes.min() + latitudes.max()) / 2 + np.array([-1, 1]) * half_height

    def x(self, longitudes: Any) -> Floats:
        """Longitudes without a jump at the 180th meridian."""
        return self._middle_longitude + wrapped(np.asarray(longitudes, float) - self._middle_longitude)

    def apply(self, axes: Axes) -> None:
        axes.set(xlim=self._x_limits, ylim=self._y_limits, aspect=1 / self._shrink)
        axes.set(xlabel="Longitude (°E)", ylabel="Latitude (°N)")
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{round(float(wrapped(x)), 6):.10g}"))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{round(y, 6):.10g}"))
        axes.label_outer()
        width_km = float(np.ptp(self._x_limits)) * self._shrink * KM_PER_DEGREE
        power = 10 ** math.floor(math.log10(width_km / 4))
        bar_km = power * max(step for step in (1, 2, 5) if step * power <= width_km / 4)
        ends = (0.96 - bar_km / width_km, 0.96)
        axes.plot(ends, (0.04, 0.04), color="black", linewidth=2, solid_capstyle="butt", transform=axes.transAxes)
        axes.text(
            sum(ends) / 2, 0.055, f"{bar_km:g} km", ha="center", va="bottom", fontsize=8, transform=axes.transAxes
        )


def check_name(path: Path) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"Cannot tell a figure format from {path}. End the name with {', '.join(_SUFFIXES)}.")


def save(figure: Figure, path: Path) -> None:
    check_name(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=150, bbox_inches="tight")


def place_name(point: tuple[float, float]) -> str:
    latitude, longitude = point
    return f"{abs(latitude):.7g}°{'NS'[bool(latitude < 0)]} {abs(longitude):.7g}°{'EW'[bool(longitude < 0)]}"
