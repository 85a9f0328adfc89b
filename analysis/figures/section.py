"""A vertical section through the seismicity."""

import math

import pandas as pd
from matplotlib.figure import Figure

from analysis.figures.style import Symbols, add_legend, place_name, stages
from catalog.api import Catalog
from catalog.queries.cuts import profile_length_km
from catalog.queries.selection import EVERY_EVENT, Selection

_WIDTH_IN = 8.0
_FLATTEST = 8  # a section longer than this many times its depth is exaggerated


def section_figure(
    catalog: Catalog,
    start: tuple[float, float],
    end: tuple[float, float],
    width_km: float,
    selection: Selection = EVERY_EVENT,
) -> Figure:
    """The events of `Catalog.section`, before and after relocation if there was one.

    The scale is true, unless the section is so long that its depth is stretched; the axis then says so.
    """
    panels = stages(
        *(catalog.section(start, end, width_km, selection, before_relocation=before) for before in (False, True))
    )
    everything = pd.concat([events for _, events, _ in panels])
    length_km = profile_length_km(catalog.connection(), start, end)
    depths_km = everything.depth_km.dropna().astype(float)
    shallowest, deepest = (float(depths_km.min()), float(depths_km.max())) if len(depths_km) else (0.0, length_km / 3)
    margin_km = max(0.06 * (deepest - shallowest), 0.01 * min(length_km, 100))
    # Show the surface, unless that would squeeze a small, deep cluster into a corner.
    top_km = shallowest - margin_km if shallowest < 0 or shallowest > max(length_km / 2, deepest - shallowest) else 0.0
    bottom_km = deepest + margin_km
    stretch = math.ceil(length_km / (bottom_km - top_km) / _FLATTEST)
    shape = stretch * (bottom_km - top_km) / length_km

    side_by_side = shape > 0.7
    rows, columns = (1, len(panels)) if side_by_side else (len(panels), 1)
    panel_height_in = min((_WIDTH_IN - 0.8) / columns * shape, 6.5)
    figure = Figure(figsize=(_WIDTH_IN, rows * (panel_height_in + 0.45) + 1.2), layout="constrained")
    symbols = Symbols(panels[-1][1].magnitude if len(panels[-1][1]) else everything.magnitude)
    grid = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
    for axes, (title, events, colour) in zip(grid.flat, panels, strict=True):
        shown = events.dropna(subset="depth_km")
        symbols.draw(axes, shown.along_km, shown.depth_km, shown.magnitude, colour)
        unknown = f", and {len(events) - len(shown):,} without a depth" if len(events) > len(shown) else ""
        axes.set_title(f"{title}: {len(shown):,} events{unknown}", loc="left", fontsize=10)
        axes.set(
            xlim=(0, length_km), ylim=(bottom_km, top_km), aspect=stretch, xlabel="Distance along the profile (km)"
        )
        axes.set_ylabel("Depth (km)" + (f",\nstretched {stretch} times" if stretch > 1 else ""))
        axes.label_outer()
    figure.suptitle(f"Section from {place_name(start)} to {place_name(end)}, {width_km:g} km wide", fontsize=11)
    add_legend(figure, symbols.legend_entries())
    return figure
