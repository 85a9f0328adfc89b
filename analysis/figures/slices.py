"""Maps of the seismicity by depth."""

import math
from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from analysis.figures.style import MapFrame, Symbols, add_legend, stages
from catalog.api import Catalog
from catalog.queries.cuts import depth_intervals
from catalog.queries.selection import EVERY_EVENT, Selection

_PANEL_WIDTH_IN = 3.6


def slices_figure(catalog: Catalog, depths_km: Sequence[float], selection: Selection = EVERY_EVENT) -> Figure:
    """A map for each slice of `Catalog.slices`; two, before and after, if events were relocated."""
    versions = stages(*(catalog.slices(depths_km, selection, before_relocation=before) for before in (False, True)))
    everything = pd.concat([events for _, events, _ in versions])
    frame, symbols = MapFrame(everything.latitude, everything.longitude), Symbols(versions[-1][1].magnitude)
    panels = [(interval, *version) for interval in depth_intervals(depths_km) for version in versions]
    columns = 2 if len(versions) == 2 or len(panels) == 4 else min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    size_in = (columns * _PANEL_WIDTH_IN + 0.7, rows * (_PANEL_WIDTH_IN * frame.height_per_width + 0.35) + 0.9)
    figure = Figure(figsize=size_in, layout="constrained")
    for place, ((top_km, bottom_km), title, events, colour) in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, place)
        inside = events[events.top_km == top_km]
        symbols.draw(axes, frame.x(inside.longitude), inside.latitude, inside.magnitude, colour)
        depths = f"{top_km:g} km and deeper" if bottom_km is None else f"{top_km:g} to {bottom_km:g} km"
        stage = f", {title.split()[0].lower()}" if len(versions) == 2 else ""
        axes.set_title(f"{depths}{stage}: {len(inside):,} events", loc="left", fontsize=10)
        frame.apply(axes)
    figure.suptitle("Depth slices" + (" before and after relocation" if len(versions) == 2 else ""), fontsize=11)
    add_legend(figure, symbols.legend_entries())
    return figure
