"""Figures of one event's moment tensor inversion."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D

from analysis.figures.beachball import draw_beachball, projected
from analysis.figures.style import AFTER, BEFORE, add_legend
from catalog.api import Catalog
from catalog.errors import InputError, NotFoundError
from catalog.queries.selection import find_event
from catalog.tensors import Tensor, decompose

KINDS = ("summary", "fits", "depths", "beachball")

_UNUSED = "0.65"
_ROW_IN, _WIDTH_IN, _TOP_IN = 0.52, 10.0, 3.7
_MOST_BALLS = 17
_INVERSION = """
    SELECT i.* FROM tensor_inversions i LEFT JOIN mechanisms m USING (mechanism_id)
    WHERE i.event_id = %s AND coalesce(i.run_id = %s, true) ORDER BY m.is_preferred IS TRUE DESC, i.run_id DESC LIMIT 1
"""


def tensor_figure(catalog: Catalog, event: str | int, *, run_id: int | None = None, kind: str = "summary") -> Figure:
    """Records against synthetics ("fits"), variance with depth ("depths"), the "beachball" with its stations, or all.

    The inversion is that of `run_id`, or else the preferred or the latest one. A failed one is drawn too.
    """
    if kind not in KINDS:
        raise InputError(f"There is no figure {kind!r}. Choose from {', '.join(KINDS)}.")
    found = catalog.sql(_INVERSION, [find_event(catalog.connection(), event), run_id])
    if found.empty:
        raise NotFoundError(
            f"Event {event} has no inversion{f' in run {run_id}' if run_id else ''}. Run `hypobase mt regional`."
        )
    inversion = found.iloc[0]
    fits, depths = (
        catalog.sql(f"SELECT * FROM {view} WHERE inversion_id = %s ORDER BY {order}", [int(inversion.inversion_id)])
        for view, order in (("tensor_fits", "azimuth_deg, station, reason NULLS FIRST"), ("tensor_depths", "depth_km"))
    )
    if depths.empty:
        raise NotFoundError(f"Run {inversion.run_id} made no fit for event {event}: {inversion.reason}.")
    fits = fits[fits.synthetic_m.notna()].fillna({"network": ""})
    tensor = Tensor(*depths.loc[depths.relative_cost.idxmin(), list(Tensor._fields)])
    fits_in = _ROW_IN * fits.groupby(["network", "station"]).ngroups + 0.9
    size_in = {
        "summary": (_WIDTH_IN, _TOP_IN + fits_in + 0.8),
        "fits": (_WIDTH_IN, fits_in + 0.8),
        "depths": (7.5, 4.4),
        "beachball": (7.5, 5.5),
    }
    figure = Figure(figsize=size_in[kind], layout="constrained")
    figure.suptitle(_title(inversion), fontsize=10, parse_math=False, wrap=True)
    if kind == "summary":
        top, bottom = np.ravel(np.asarray(figure.subfigures(2, 1, height_ratios=(_TOP_IN, fits_in))))
        left, right = top.subplots(1, 2, width_ratios=(2, 3))
        _draw_stations(left, tensor, fits)
        _draw_depths(right, depths, inversion)
        _draw_fits(bottom, fits)
    elif kind == "fits":
        _draw_fits(figure, fits)
    elif kind == "depths":
        _draw_depths(figure.add_subplot(), depths, inversion)
    else:
        _draw_stations(figure.add_subplot(), tensor, fits)
    if kind in ("summary", "fits"):
        entries: Any = (("Observed", "black", "-"), ("Synthetic", BEFORE, "--"), ("Not used", _UNUSED, "-"))
        add_legend(
            figure, [Line2D([], [], label=name, color=colour, linestyle=style) for name, colour, style in entries]
        )
    return figure


def _title(inversion: Any) -> str:
    head = (
        f"{inversion.label}, run {inversion.run_id}, {inversion.shortest_period_s:g}-{inversion.longest_period_s:g} s"
    )
    if inversion.reason:
        return f"{head}\nFailed: {inversion.reason}"
    return (
        f"{head}\nMw {inversion.mw:.2f} at {inversion.depth_km:g} km, {inversion.strike1:.0f}/{inversion.dip1:.0f}/"
        f"{inversion.rake1:.0f}, DC {inversion.dc_percent:.0f} %, "
        f"variance reduction {inversion.variance_reduction:.0f} %, grade {inversion.grade}"
    )


def _draw_stations(axes: Axes, tensor: Tensor, fits: pd.DataFrame) -> None:
    """Stations stand around the rim, since surface waves leave level."""
    draw_beachball(axes, tensor, AFTER, with_planes=True)
    parts = decompose(tensor)
    for name, axis, colour in (("T", parts.t, "white"), ("P", parts.p, "black")):
        x, y = map(float, projected(axis.azimuth_deg, max(axis.plunge_deg, 10)))
        axes.text(x, y, name, color=colour, ha="center", va="center", fontweight="bold")
    last_deg = -math.inf
    for (_, station), traces in fits.groupby(["network", "station"], sort=False):
        azimuth_deg, colour = traces.azimuth_deg.iloc[0], "black" if traces.reason.isna().any() else _UNUSED
        x, y = map(float, projected(azimuth_deg, 0))
        axes.plot(1.08 * x, 1.08 * y, marker=(3, 0, 180 - azimuth_deg), markersize=7, color=colour)
        if azimuth_deg - last_deg >= 6:  # a name that would cover the last one is left out
            turn_deg = 90 - azimuth_deg + 180 * (x < 0)
            side = "right" if x < 0 else "left"
            axes.text(
                1.16 * x,
                1.16 * y,
                station,
                rotation=turn_deg,
                rotation_mode="anchor",
                ha=side,
                va="center",
                fontsize=7,
                color=colour,
                parse_math=False,
            )
            last_deg = azimuth_deg
    axes.set(xlim=(-1.5, 1.5), ylim=(-1.5, 1.5))


def _draw_depths(axes: Axes, depths: pd.DataFrame, inversion: Any) -> None:
    variance, best = 100 - depths.variance_reduction, depths.relative_cost.idxmin()
    axes.plot(depths.depth_km, variance, ".-", color="black", linewidth=1, label="Variance")
    axes.plot(depths.depth_km, depths.relative_cost * variance[best], ":", color=AFTER, label="With damping")
    if not inversion.reason:
        axes.axvspan(
            inversion.min_depth_km, inversion.max_depth_km, color=AFTER, alpha=0.15, linewidth=0, label="Depth range"
        )
    low, high = variance.min(), max(variance.max(), variance.min() + 1)
    margin_km = 0.04 * max(np.ptp(depths.depth_km), 10)
    axes.set(
        xlabel="Centroid depth (km)",
        ylabel="Variance (% of the data)",
        ylim=(max(0, low - 0.25 * (high - low)), high + 0.3 * (high - low)),
    )
    axes.set_xlim(depths.depth_km.min() - margin_km, depths.depth_km.max() + margin_km)
    every = math.ceil(len(depths) / _MOST_BALLS)
    for place, trial in depths.iloc[best % every :: every].iterrows():
        middle = (trial.depth_km - axes.get_xlim()[0]) / np.ptp(axes.get_xlim())
        ball = axes.inset_axes((middle - 0.026, 0.87, 0.052, 0.12))
        draw_beachball(ball, trial[list(Tensor._fields)].to_numpy(float), AFTER if place == best else "0.35")
    axes.legend(frameon=False, fontsize=8, loc="lower right", ncols=3)


def _draw_fits(figure: FigureBase, fits: pd.DataFrame) -> None:
    """A row for each station, by azimuth, with one scale for its components; a dropped one is shrunk to fit."""
    stations = list(fits.groupby(["network", "station"], sort=False))
    panels = dict(zip("ZRT", figure.subplots(1, 3, sharex=True, sharey=True), strict=True))
    labels = []
    for row, ((_, station), traces) in enumerate(stations):
        traces = traces[~traces.channel.str[-1].str.upper().duplicated()]
        scaled_by = traces[traces.reason.isna()] if traces.reason.isna().any() else traces
        peak_m = max(np.abs(each).max() for each in (*scaled_by.observed_m, *scaled_by.synthetic_m))
        labels.append(
            f"{station}  {traces.azimuth_deg.iloc[0]:.0f}°\n{traces.distance_km.iloc[0]:.0f} km, {1e6 * peak_m:.3g} µm"
        )
        for trace in traces.itertuples():
            axes, is_used = panels[trace.channel[-1].upper()], pd.isna(trace.reason)
            times_s = trace.start_s + trace.step_s * np.arange(len(trace.observed_m))
            for samples, colour, style in ((trace.observed_m, "black", "-"), (trace.synthetic_m, BEFORE, "--")):
                heights = 0.45 * np.array(samples) / max(peak_m, np.abs([trace.observed_m, trace.synthetic_m]).max())
                axes.plot(times_s, heights - row, style, color=colour if is_used else _UNUSED, linewidth=0.9)
            note = f"{trace.shift_s:+g} s, {trace.variance_reduction:.0f} %" if is_used else _shortened(trace.reason)
            axes.text(
                0.99,
                0.18 - row,
                note,
                transform=axes.get_yaxis_transform(),
                ha="right",
                fontsize=7,
                color="0.3",
                parse_math=False,
            )
    for name, axes in zip(("Vertical", "Radial", "Transverse"), panels.values(), strict=True):
        axes.set(xlabel="Time after the origin (s)", ylim=(0.4 - len(stations), 0.6))
        axes.set_title(f"{name}: shift, variance reduction", fontsize=9)
        axes.tick_params(left=False)
        axes.spines[["top", "right", "left"]].set_visible(False)
    panels["Z"].set_yticks(-np.arange(len(stations)), labels, fontsize=7.5, parse_math=False)


def _shortened(reason: str) -> str:
    return reason.removeprefix("it is ").split(":")[0].split(" that ")[0].split(" as the ")[0][:32]
