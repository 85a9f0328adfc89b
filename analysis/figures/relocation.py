"""Figures of one relocation run: where the events went, and how the fit changed."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from analysis.figures.style import ACCENT, AFTER, BEFORE, MapFrame, Symbols, add_legend
from catalog.api import Catalog

_KINDS = {"ct": "Catalog times", "cc": "Cross-correlation times"}


def map_figure(catalog: Catalog, run_id: int, profile: tuple[tuple[float, float], tuple[float, float]]) -> Figure:
    """Epicentres before and after, with the run's stations and the line of a profile."""
    query = (
        "SELECT o.latitude, o.longitude, e.magnitude FROM relocations r JOIN events e USING (event_id) "
        "JOIN origins o ON o.origin_id = r.{} WHERE r.run_id = %s AND r.reason IS NULL"
    )
    before, after = (catalog.sql(query.format(column), [run_id]) for column in ("start_origin_id", "origin_id"))
    stations = catalog.sql(
        "SELECT DISTINCT ST_Y(geom) AS latitude, ST_X(geom) AS longitude FROM station_residuals WHERE run_id = %s",
        [run_id],
    )
    everything = pd.concat([before, after, stations])
    frame, symbols = MapFrame(everything.latitude, everything.longitude), Symbols(after.magnitude)
    figure = Figure(figsize=(10, 4.6 * frame.height_per_width + 1.2), layout="constrained")
    panels = (("Before relocation", before, BEFORE), ("After relocation", after, AFTER))
    marks: list[Line2D] = []
    for axes, (title, events, colour) in zip(figure.subplots(1, 2), panels, strict=True):
        symbols.draw(axes, frame.x(events.longitude), events.latitude, events.magnitude, colour)
        latitudes, longitudes = zip(*profile, strict=True)
        marks = axes.plot(frame.x(stations.longitude), stations.latitude, "^", color=ACCENT, label="Station")
        marks += axes.plot(frame.x(longitudes), latitudes, color="black", linewidth=1, label="Section")
        axes.set_title(f"{title}: {len(events):,} events", loc="left", fontsize=10)
        frame.apply(axes)
    add_legend(figure, [*symbols.legend_entries(), *marks])
    return figure


def residual_figure(catalog: Catalog, run_id: int) -> Figure:
    """Histograms of the double-difference residuals before and after, for each kind of time."""
    histograms = catalog.run(run_id)["diagnostics"]["residuals"]
    figure = Figure(figsize=(7 + 3 * (len(histograms) - 1), 3.4), layout="constrained")
    for axes, (kind, histogram) in zip(
        figure.subplots(1, len(histograms), squeeze=False).flat, histograms.items(), strict=True
    ):
        edges_ms = [1000 * edge for edge in histogram["edges_s"]]
        for stage, colour in (("before", BEFORE), ("after", AFTER)):
            label = f"{stage.title()}: RMS {1000 * histogram[stage]['rms_s']:.0f} ms"
            axes.stairs(histogram[stage]["counts"], edges_ms, fill=True, color=colour, alpha=0.6, label=label)
        axes.set(xlabel="Double-difference residual (ms)", ylabel="Number of times")
        axes.set_title(f"{_KINDS[kind]}: {histogram['count']:,}", loc="left", fontsize=10)
        axes.legend(frameon=False)
    return figure
