"""The figures of `hypobase stats`."""

import math
from dataclasses import replace
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from analysis.figures import histograms, loading
from analysis.figures.saving import with_runs
from analysis.figures.stereonet import stereonet
from analysis.figures.style import counted, place_name
from analysis.figures.timeline import timeline
from catalog.api import Catalog
from catalog.errors import InputError
from catalog.queries.selection import EVERY_EVENT, Selection
from catalog.queries.statistics import PERIODS, Binning, statistics, warn_of_omissions

_MOST_PANELS = 12
_MAINSHOCKS = "event_id IN (SELECT event_id FROM public.declustered WHERE run_id = {:d} AND role = 'mainshock')"


def check_grouping(table: str, by: str | None) -> None:
    if by and (table == "tensors" or (table == "summary" and by not in PERIODS)):
        raise InputError(f"The figure of {table} is not drawn by {by}. Draw each part with its own selection.")


def stats_figure(
    catalog: Catalog,
    table: str = "summary",
    selection: Selection = EVERY_EVENT,
    *,
    mainshocks: int | None = None,
    **flags: Any,
) -> Figure:
    """Events through time ("summary"), histograms of "magnitudes" or "depths", or the P and T axes of "tensors".

    `flags` are those of `hypobase stats`: `by`, `cell_deg`, `bin`, `depth_bin_km` and `completeness`. With
    `mainshocks`, only those of that declustering count.
    """
    binning = Binning(**flags)
    check_grouping(table, binning.by)
    # Also where the figure needs no table, as this refuses a wrong name or declustering.
    rows = statistics(catalog.connection(), selection, table, binning, mainshocks).frame()
    warn_of_omissions(catalog.connection(), selection, table, binning.by, mainshocks)
    shown, run_ids = selection, []
    if mainshocks is not None:
        where = f"({selection.where or 'true'}\n) AND {_MAINSHOCKS.format(mainshocks)}"
        shown, run_ids = replace(selection, where=where), [mainshocks]
    if table == "tensors":
        mechanisms = loading.mechanisms(catalog, shown)
        return with_runs(stereonet(mechanisms), [*run_ids, *mechanisms.run_id])
    events = loading.events(catalog, shown, "time")
    if table == "summary":
        figure = timeline(events, binning.by)
    else:
        summaries = statistics(catalog.connection(), selection, "summary", binning, mainshocks).frame()
        figure = _histograms(table, rows, summaries, binning)
    if mainshocks is not None:
        figure.suptitle(f"Mainshocks of run {mainshocks}", fontsize=11)
    return with_runs(figure, [*run_ids, *loading.runs_behind(catalog, events)])


def _histograms(table: str, rows: pd.DataFrame, summaries: pd.DataFrame, binning: Binning) -> Figure:
    """A panel for each group. One group of magnitudes gets its plain histogram too."""
    keys = list(summaries.columns[: summaries.columns.get_loc("events")])
    if len(summaries) > _MOST_PANELS:
        raise InputError(
            f"There are {len(summaries):,} groups by {binning.by}, and a figure holds {_MOST_PANELS}. "
            "Choose larger groups, or select fewer events."
        )
    groups = [(summary, rows[(rows[keys] == summary[keys]).all(axis=1)]) for _, summary in summaries.iterrows()] or [
        (None, rows)
    ]
    is_pair = table == "magnitudes" and len(groups) == 1
    count = len(groups) + is_pair
    columns = 2 if count == 4 else min(count, 3)
    lines = math.ceil(count / columns)
    figure = Figure(figsize=(3.8 * columns + 0.4, 3.7 * lines + 0.3), layout="constrained")
    first = None
    for place, (summary, bins) in enumerate(groups, 1):
        axes = figure.add_subplot(lines, columns, place, sharey=first if table == "depths" else None)
        first = first or axes
        name = f"{_name(summary, keys)}: " if keys and summary is not None else ""
        axes.set_title(name + counted(int(bins["count"].sum()), "event"), loc="left", fontsize=10, parse_math=False)
        if table == "depths":
            histograms.draw_depths(axes, bins, summary)
            continue
        if is_pair:
            histograms.draw_magnitudes(axes, bins, binning.bin)
            axes = figure.add_subplot(1, 2, 2)
        histograms.draw_frequency_magnitude(axes, bins, summary)
    return figure


def _name(summary: Any, keys: list[str]) -> str:
    return f"From {place_name((summary.south, summary.west))}" if "west" in keys else str(summary[keys[0]])
