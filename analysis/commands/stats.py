"""`hypobase stats`."""

from pathlib import Path
from typing import Any

import click

from analysis.commands.figure_files import check_figure_name, figure_option, save_figure
from catalog.commands.options import (
    SET_ASIDE_STATUS,
    checking_usage,
    format_option,
    mechanisms_from_option,
    open_catalog,
    print_rows,
    selection_options,
)
from catalog.queries.results import Rows
from catalog.queries.selection import Selection
from catalog.queries.statistics import GROUPS, TABLES, Binning, statistics, warn_of_omissions


def _completeness(context: click.Context, parameter: click.Parameter, text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


@click.command()
@click.argument("table", type=click.Choice(TABLES), default="summary")
@click.option("--by", type=click.Choice(GROUPS), help="A row or a histogram for each.")
@click.option("--cell", "cell_deg", default=1.0, metavar="DEGREES", help="The size of a cell. Default: 1.")
@click.option("--bin", default=0.1, metavar="WIDTH", help="What magnitudes are rounded to. Default: 0.1.")
@click.option("--depth-bin", "depth_bin_km", default=5.0, metavar="KM", help="Of the depths' histogram. Default: 5.")
@click.option(
    "--completeness",
    default="curvature",
    callback=_completeness,
    metavar="M|curvature|stability",
    help="The lowest magnitude for b, or how to find it. Default: curvature.",
)
@click.option("--decluster", is_flag=True, help="Store a Gardner-Knopoff declustering, and count only its mainshocks.")
@click.option("--foreshocks", type=click.FloatRange(0, 1), metavar="SHARE", help="Of its time window. Default: 1.")
@click.option("--mainshocks", type=int, metavar="RUN", help="Count only those of an earlier declustering.")
@format_option(None)
@figure_option
@mechanisms_from_option
@selection_options
def stats(
    table: str,
    decluster: bool,
    foreshocks: float | None,
    mainshocks: int | None,
    format_name: str | None,
    output: Path | None,
    selection: Selection,
    **given: Any,
) -> None:
    """Count the selected events, and give their rate, depths, moment, completeness and b-value.

    \b
    summary     those figures (the default); -o draws the events through time
    magnitudes  the frequency-magnitude distribution; -o draws it with its fit
    depths      a histogram of depth
    tensors     the Kostrov sum of the mechanisms; -o draws their P and T axes
    """
    with checking_usage():
        binning = Binning(**given)
        check_figure_name(output)
        if output:
            from analysis.figures.statistics import check_grouping

            check_grouping(table, binning.by)
    if decluster and mainshocks is not None:
        raise click.UsageError("Give --decluster to make a declustering, or --mainshocks to use one, not both.")
    if foreshocks is not None and not decluster:
        raise click.UsageError("--foreshocks goes with --decluster.")
    catalog, skipped = open_catalog(), 0
    if decluster:
        from analysis import seismicity

        found = seismicity.decluster(catalog, selection, foreshock_share=1 if foreshocks is None else foreshocks)
        click.echo(f"Run {found.run_id}: {found.mainshocks:,} mainshocks among {found.events:,} events.", err=True)
        mainshocks, skipped = found.run_id, found.skipped
    if output:
        from analysis.figures import stats_figure

        save_figure(stats_figure(catalog, table, selection, mainshocks=mainshocks, **given), output)
    if format_name or not output:
        _print(statistics(catalog.connection(), selection, table, binning, mainshocks), format_name or "table")
    if not output:  # the figure has counted them
        warn_of_omissions(catalog.connection(), selection, table, binning.by, mainshocks)
    if skipped:
        raise SystemExit(SET_ASIDE_STATUS)


def _print(rows: Rows, format_name: str) -> None:
    """One long row is easier to read down the terminal, and its warning is also given as one."""
    is_empty = not rows.rows or (rows.columns[0] == "events" and not rows.rows[0][0])
    if "warning" in rows.columns and len(rows.rows) == 1:
        if warning := rows.rows[0][-1]:
            click.echo(f"Warning: {warning}.", err=True)
        if format_name == "table":
            rows = Rows(["figure", "value"], list(zip(rows.columns[:-1], rows.rows[0], strict=False)))
    print_rows(rows, format_name)
    if is_empty:
        click.echo("Warning: no selected event counts here.", err=True)
