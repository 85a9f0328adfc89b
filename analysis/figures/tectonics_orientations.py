"""Dips and azimuths along an arc."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MultipleLocator

from analysis.arrays import Floats
from analysis.figures.style import AFTER, BEFORE, add_legend, counted
from analysis.rays.geodesy import mean_position, wrapped
from analysis.tectonics.axial import turn_deg
from analysis.tectonics.results import Azimuths, Dips

_ROSE_BIN_DEG = 10


def along_the_arc(axes: Axes, events: pd.DataFrame) -> Floats:
    """Label the x axis and give the events' places on it: km, or the coordinate in which they spread farther."""
    if "along_km" in events:
        axes.set_xlabel("Distance along the arc (km)")
        return np.asarray(events.along_km)
    latitudes, longitudes = events.latitude.to_numpy(), events.longitude.to_numpy()
    latitude, longitude = mean_position(latitudes, longitudes)
    x = longitude + wrapped(longitudes - longitude)
    if np.ptp(latitudes) > np.ptp(x) * math.cos(math.radians(latitude)):
        axes.set_xlabel("Latitude (°N)")
        return np.asarray(latitudes)
    axes.set_xlabel("Longitude (°E)")
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{round(float(wrapped(value)), 6):.10g}"))
    return np.asarray(x)


def azimuth_axis(axes: Axes, middle_deg: float, of: str) -> None:
    """Half a turn around the mean, so that a cluster is not cut in two."""
    axes.set(ylim=(middle_deg - 93, middle_deg + 93), ylabel=f"Azimuth of {of} (°)")
    axes.yaxis.set_major_locator(MultipleLocator(30))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value % 180:.0f}"))


def marker_pt(count: int) -> float:
    return float(np.clip(60 / math.sqrt(max(count, 1)), 1.5, 6))


def dips_figure(dips: Dips) -> Figure:
    events, whole = dips.events, dips.summary.iloc[0]
    figure = Figure(figsize=(8.5, 4.4), layout="constrained")
    axes, side = figure.subplots(1, 2, sharey=True, width_ratios=[5, 1])
    magnitudes = events.magnitude.dropna()

    def size_pt(magnitude: Floats) -> Floats:
        return np.asarray(marker_pt(len(events)) * (1 + 0.5 * np.nan_to_num(magnitude - magnitudes.min())))

    x, has_depth = along_the_arc(axes, events), events.depth_km.notna().to_numpy()
    areas, y = size_pt(events.magnitude.to_numpy()) ** 2, events.dip_deg.to_numpy()
    entries: list[Line2D | Patch] = []
    if has_depth.any():
        depths_km = events.depth_km[has_depth]
        dots = axes.scatter(
            x[has_depth], y[has_depth], areas[has_depth], depths_km, marker="^", cmap="viridis_r", ec="k", lw=0.4
        )
        figure.colorbar(dots, ax=side, label="Depth (km)").ax.invert_yaxis()
    if not has_depth.all():
        unknown = (x[~has_depth], y[~has_depth], areas[~has_depth])
        entries.append(axes.scatter(*unknown, "none", marker="^", ec="0.4", lw=0.6, label="No depth"))
    shown = np.unique(np.round([magnitudes.min(), magnitudes.max()], 1)) if len(magnitudes) else np.zeros(0)
    for magnitude, size in zip(shown, size_pt(shown), strict=True):
        entries.append(Line2D([], [], ls="", marker="^", ms=size, mfc="0.8", mec="k", mew=0.4, label=f"M {magnitude}"))
    side.hist(y, np.arange(-90, 91, 5).tolist(), orientation="horizontal", color="0.45", ec="white", lw=0.5)
    side.xaxis.get_major_locator().set_params(integer=True, nbins=3)
    for each in (axes, side):
        each.axhline(0, color="black", linewidth=0.6)
        if dips.detachment_dip_deg is not None:
            each.axhspan(0, dips.detachment_dip_deg, color="0.87", zorder=0)
    if dips.detachment_dip_deg is not None:
        entries.append(Patch(color="0.87", label=f"Detachment, 0-{dips.detachment_dip_deg:g}°"))
    top_deg = max(y.max(), dips.detachment_dip_deg or 0, 0) + 6
    axes.set(ylim=(min(y.min(), 0) - 6, top_deg), ylabel="Dip of the shallow plane (°),\nnegative for a backthrust")
    axes.set_title(f"{counted(len(events), 'thrust')}: median dip {whole.dip_median_deg:.0f}°", fontsize=11)
    side.set_xlabel("Thrusts")
    add_legend(figure, entries)
    return figure


def azimuths_figure(azimuths: Azimuths) -> Figure:
    """A rose for each axis, whose petals' areas are the counts, beside its azimuths along the arc."""
    figure = Figure(figsize=(9, 6.6), layout="constrained")
    layout = figure.add_gridspec(2, 2, width_ratios=[1, 2.3], hspace=0.08)
    whole = azimuths.summary[azimuths.summary.fault_type == "all"].set_index("axis")
    placed = azimuths.events.dropna(subset=["latitude", "longitude"])
    for row, (name, colour, marker) in enumerate([("P", BEFORE, "s"), ("T", AFTER, "o")]):
        azimuth, plunge = f"{name.lower()}_azimuth_deg", f"{name.lower()}_plunge_deg"
        rose, axes = figure.add_subplot(layout[row, 0], projection="polar"), figure.add_subplot(layout[row, 1])
        counting = azimuths.events[azimuths.events[plunge] <= azimuths.max_plunge_deg]
        counts, edges_deg = np.histogram(counting[azimuth] % 180, np.arange(0, 181, _ROSE_BIN_DEG))
        starts = np.radians(np.concatenate([edges_deg[:-1], edges_deg[:-1] + 180]))
        rose.bar(starts, np.sqrt(np.tile(counts, 2)), math.radians(_ROSE_BIN_DEG), align="edge", fc=colour, ec="white")
        most = max(int(counts.max()), 1)
        rose.set(theta_zero_location="N", theta_direction=-1, ylim=(0, math.sqrt(most)), yticks=[], axisbelow=True)
        rose.set_xticks(np.radians([0, 90, 180, 270]), list("NESW"))
        rose.set_xlabel(f"The rim is {counted(most, 'event')}", fontsize=9)
        title, middle_deg = f"{name} axes of {counted(len(counting), 'event')}", 90.0
        if name in whole.index and not math.isnan(mean_deg := whole.mean_deg[name]):
            middle_deg, error_deg = float(turn_deg(mean_deg, 45)) + 45, whole.mean_95_deg[name]
            rose.plot(np.radians([mean_deg, 0, mean_deg + 180]), [math.sqrt(most), 0, math.sqrt(most)], "k", lw=1)
            axes.axhline(middle_deg, color="black", linewidth=1)
            title += f": mean {mean_deg:.0f}°"
            if not math.isnan(error_deg):
                axes.axhspan(middle_deg - error_deg, middle_deg + error_deg, color="0.87", zorder=0)
                title += f" ± {error_deg:.0f}°"
        if len(placed):
            x, is_shown = along_the_arc(axes, placed), (placed[plunge] <= azimuths.max_plunge_deg).to_numpy()
            y = middle_deg + turn_deg(placed[azimuth], middle_deg)
            axes.plot(x, np.full(len(x), middle_deg), ls="")  # so that both panels span the same places
            axes.plot(x[is_shown], y[is_shown], marker, ms=marker_pt(len(x)), color=colour, mew=0)
        else:
            axes.set(xticks=[], xlabel="No mechanism has an epicentre")
        azimuth_axis(axes, middle_deg, name)
        axes.set_title(title, fontsize=11)
    add_legend(figure, [Line2D([], [], c="k", lw=1, label="Mean"), Patch(color="0.87", label="Its 95 % limits")])
    return figure
