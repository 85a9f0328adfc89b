"""What the figures share: colours, symbols, map axes and saving."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Self
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, MaxNLocator

from analysis.arrays import Floats
from analysis.rays.geodesy import mean_position, wrapped
from catalog.errors import InputError
from catalog.formats.fields import KM_PER_DEGREE
from catalog.version import __version__

# From the colour-blind safe set of Okabe and Ito.
BEFORE, AFTER, ACCENT = "#D55E00", "#0072B2", "#009E73"
MUTED = "0.3"  # events, where colour already means something else

# Keeps black lines and letters readable over relief and symbols.
HALO = (withStroke(linewidth=2.5, foreground="white"),)

# What each format calls the program that made a file, and a remark on it.
_METADATA_KEYS = {
    ".png": ("Software", "Description"),
    ".pdf": ("Creator", "Subject"),
    ".svg": ("Creator", "Description"),
}
_MOST_VECTOR_POINTS = 5000
_LEGEND_ENTRY_IN = 1.05
_runs: WeakKeyDictionary[Figure, set[int]] = WeakKeyDictionary()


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
        # Fainter as they get many, so that density still shows where they overlap.
        self._opacity = float(np.clip(65 / math.sqrt(max(len(magnitudes), 1)), 0.2, 0.65))

    def draw(self, axes: Axes, x: Any, y: Any, magnitudes: "pd.Series[Any]", colour: str) -> None:
        sizes = self._diameters_pt(magnitudes.to_numpy(float, na_value=np.nan)) ** 2
        axes.scatter(
            x, y, sizes, colour, alpha=self._opacity, linewidths=0, rasterized=len(sizes) > _MOST_VECTOR_POINTS
        )

    def legend_entries(self) -> list[Line2D]:
        if self._range is None:
            return []
        whole = np.arange(math.ceil(self._range[0]), math.floor(self._range[1]) + 1.0)
        shown = whole[:: math.ceil(len(whole) / 6)] if len(whole) > 1 else np.unique(self._range)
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
        above_least = np.maximum(above_least, 0)
        # The second term keeps great earthquakes in sight among a hundred thousand dots.
        return np.asarray(np.maximum(self._least_pt * (1 + 0.8 * above_least), 0.28 * above_least**2))


def add_legend(figure: Figure, entries: Sequence[Artist]) -> None:
    """Below the panels, in as many rows as the figure's width needs."""
    if not entries:
        return
    rows = math.ceil(len(entries) / max(figure.get_figwidth() // _LEGEND_ENTRY_IN, 1))
    columns = math.ceil(len(entries) / rows)
    # matplotlib fills columns first, and a reader goes along rows.
    ordered = [entry for column in range(columns) for entry in entries[column::columns]]
    tallest_pt = max((entry.get_markersize() for entry in entries if isinstance(entry, Line2D)), default=0)
    legend = figure.legend(
        handles=ordered,
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        fontsize=9,
        columnspacing=1.2,
        handletextpad=0.5,
        labelspacing=max(0.5, tallest_pt / 18 - 0.1),
    )
    for text in legend.get_texts():
        text.set_parse_math(False)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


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
        half_width = min(half_width, 180 * self._shrink)
        self._x_limits = (x.min() + x.max()) / 2 + np.array([-1, 1]) * half_width / self._shrink
        self._y_limits = np.clip((latitudes.min() + latitudes.max()) / 2 + np.array([-1, 1]) * half_height, -90, 90)
        self.height_per_width = float(np.ptp(self._y_limits)) / (2 * half_width)

    @classmethod
    def of_box(cls, west: float, east: float, south: float, north: float) -> Self:
        """Exactly this box, unless it is a sliver. West above east crosses the 180th meridian."""
        east += 360 * (east < west)
        frame = cls([south, north, north], [(west + east) / 2, west, east])
        width = (east - west) * frame._shrink
        if width > 0 and 0.1 < (north - south) / width < 10:
            frame._middle_longitude, frame.height_per_width = (west + east) / 2, (north - south) / width
            frame._x_limits, frame._y_limits = np.array([west, east]), np.array([south, north])
        return frame

    @property
    def box(self) -> tuple[float, float, float, float]:
        """West, east, south and north, with longitudes as `x` gives them."""
        (west, east), (south, north) = self._x_limits.tolist(), self._y_limits.tolist()
        return west, east, south, north

    def holds(self, latitudes: Any, longitudes: Any, margin_share: float = 0) -> Any:
        west, east, south, north = self.box
        reach = 0.5 + margin_share
        return (np.abs(self.x(longitudes) - (west + east) / 2) <= reach * (east - west)) & (
            np.abs(np.asarray(latitudes, float) - (south + north) / 2) <= reach * (north - south)
        )

    def x(self, longitudes: Any) -> Floats:
        """Longitudes without a jump at the 180th meridian."""
        return self._middle_longitude + wrapped(np.asarray(longitudes, float) - self._middle_longitude)

    def apply(self, axes: Axes) -> None:
        axes.set(xlim=self._x_limits, ylim=self._y_limits, aspect=1 / self._shrink)
        axes.set(xlabel="Longitude (°E)", ylabel="Latitude (°N)")
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{round(float(wrapped(x)), 6):.10g}"))
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{round(y, 6):.10g}"))
        axes.label_outer()
        width_km = float(np.ptp(self._x_limits)) * self._shrink * KM_PER_DEGREE
        power = 10 ** math.floor(math.log10(width_km / 4))
        bar_km = power * max(step for step in (1, 2, 5) if step * power <= width_km / 4)
        ends = (0.96 - bar_km / width_km, 0.96)
        axes.plot(
            ends, (0.04, 0.04), color="black", linewidth=2, solid_capstyle="butt", transform=axes.transAxes, zorder=9
        )
        # Over many degrees of latitude, the bar is true only at the middle one.
        middle = float(self._y_limits.mean())
        where = f" at {abs(middle):.0f}°{'NS'[middle < 0]}" if np.ptp(self._y_limits) > 10 else ""
        backing = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 1}
        axes.annotate(
            f"{bar_km:g} km{where}",
            (ends[1], 0.04),
            (0, 5),
            xycoords="axes fraction",
            textcoords="offset points",
            ha="right",
            fontsize=8,
            bbox=backing,
            zorder=9,
        )


def check_name(path: Path) -> None:
    if path.suffix.lower() not in _METADATA_KEYS:
        raise InputError(f"Cannot tell a figure format from {path}. End the name with {', '.join(_METADATA_KEYS)}.")


def with_runs(figure: Figure, run_ids: Iterable[int]) -> Figure:
    """Note the runs whose results the figure shows, for `save`."""
    _runs.setdefault(figure, set()).update(map(int, run_ids))
    return figure


def save(figure: Figure, path: str | Path) -> None:
    """Write a .png, .pdf or .svg file, whose metadata names the runs behind the figure."""
    check_name(path := Path(path))
    program, remark = _METADATA_KEYS[path.suffix.lower()]
    metadata = {program: f"Hypobase {__version__}"}
    if run_ids := _runs.get(figure):
        metadata[remark] = f"Hypobase runs: {', '.join(map(str, sorted(run_ids)))}"
    path.parent.mkdir(parents=True, exist_ok=True)
    # TrueType, as journals refuse the Type 3 fonts that matplotlib embeds by default.
    with rc_context({"pdf.fonttype": 42}):
        figure.savefig(path, dpi=300, bbox_inches="tight", metadata=metadata)


def place_name(point: tuple[float, float]) -> str:
    latitude, longitude = point[0], math.remainder(point[1], 360)
    return f"{abs(latitude):.7g}°{'NS'[bool(latitude < 0)]} {abs(longitude):.7g}°{'EW'[bool(longitude < 0)]}"
