"""A map of where one relocation took its events."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from analysis.figures.style import ACCENT, AFTER, BEFORE, MapFrame, Symbols, add_legend
from catalog.api import Catalog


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
