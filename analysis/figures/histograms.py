"""Panels of the tables that `hypobase stats` prints."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullFormatter, StrMethodFormatter

from analysis.figures.style import AFTER, BEFORE


def draw_depths(axes: Axes, bins: pd.DataFrame, summary: Any) -> None:
    """Depth runs down, as in a section."""
    axes.set(xlabel="Number of events", ylabel="Depth (km)")
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=True))
    axes.yaxis.set_inverted(True)
    if bins.empty:
        return
    axes.set_xlabel(f"Events per {bins.bottom_km.iloc[0] - bins.top_km.iloc[0]:.6g} km")
    axes.stairs(bins["count"], [*bins.top_km, bins.bottom_km.iloc[-1]], orientation="horizontal", fill=True, fc=AFTER)
    axes.axhline(summary.depth_50_km, color="black", linewidth=1, label=f"Median, {summary.depth_50_km:g} km")
    outer = f"Middle 80 %, {summary.depth_10_km:g} to {summary.depth_90_km:g} km"
    for depth_km, label in ((summary.depth_10_km, outer), (summary.depth_90_km, None)):
        axes.axhline(depth_km, color="black", linewidth=0.8, linestyle=":", label=label)
    axes.margins(y=0.01)
    axes.legend(loc="lower right", fontsize=8, edgecolor="none")


def draw_magnitudes(axes: Axes, bins: pd.DataFrame, width: float) -> None:
    axes.set(xlabel="Magnitude", ylabel=f"Events per {width:g} unit")
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=True))
    if len(bins):
        edges = [*(bins.magnitude - width / 2), bins.magnitude.iloc[-1] + width / 2]
        axes.stairs(bins["count"], edges, fill=True, facecolor=AFTER)


def draw_frequency_magnitude(axes: Axes, bins: pd.DataFrame, summary: Any) -> None:
    """With the summary's own completeness, b and warning, so that the figure and the table cannot differ."""
    axes.set(xlabel="Magnitude", ylabel="Number of events")
    if bins.empty:
        return
    filled = bins[bins["count"] > 0]
    axes.plot(filled.magnitude, filled.cumulative_count, "s", ms=3.5, color=AFTER, label="At or above")
    axes.plot(filled.magnitude, filled["count"], "^", ms=3.5, mfc="none", mec="0.35", mew=0.7, label="In the bin")
    if pd.notna(summary.mc):
        axes.axvline(summary.mc, color="black", linewidth=0.8, linestyle="--", label=f"Completeness {summary.mc:g}")
    if pd.notna(summary.b):
        ends = np.array([summary.mc, bins.magnitude.max()])
        error = f" ± {summary.b_error:.3f}" if pd.notna(summary.b_error) else ""
        fitted = summary.b_events * 10 ** (-summary.b * (ends - summary.mc))
        axes.plot(ends, fitted, color=BEFORE, label=f"b = {summary.b:.3f}{error}")
    axes.set(yscale="log", ylim=(0.7, max(3 * bins.cumulative_count.max(), 12)))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.legend(loc="upper right", fontsize=8, frameon=False, handletextpad=0.4)
    if pd.notna(summary.warning):
        note = textwrap.fill(f"Warning: {summary.warning}.", 62, max_lines=3)
        axes.annotate(
            note,
            (0.5, 0),
            (0, -3),
            xycoords=axes.xaxis.label,
            textcoords="offset points",
            ha="center",
            va="top",
            fontsize=7,
            parse_math=False,
        )
