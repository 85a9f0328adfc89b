"""`hypobase section` and `slice`."""

from pathlib import Path

import click

from analysis.commands.figure_files import check_figure_name, save_figure
from catalog.commands.options import Numbers, checking_usage, format_option, open_catalog, print_rows, selection_options
from catalog.queries import cuts
from catalog.queries.results import Rows
from catalog.queries.selection import Selection

_figure_option = click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path, dir_okay=False),
    metavar="FIGURE",
    help="Draw to this .png, .pdf or .svg file; rows are then printed only with --format.",
)
_before_option = click.option(
    "--before-relocation", is_flag=True, help="Print the origins that the events started from."
)


@click.command()
@click.option("--from", "head", type=Numbers("LAT,LON"), required=True, help="Where the profile starts.")
@click.option("--to", "tail", type=Numbers("LAT,LON"), required=True, help="Where it ends.")
@click.option("--width", "width_km", type=float, required=True, metavar="KM", help="Full width, half to each side.")
@format_option(None)
@_figure_option
@_before_option
@selection_options
def section(
    head: tuple[float, float],
    tail: tuple[float, float],
    width_km: float,
    format_name: str | None,
    output: Path | None,
    before_relocation: bool,
    selection: Selection,
) -> None:
    """List or draw the events in a box with square ends along a profile."""
    with checking_usage():
        cuts.check_profile(head, tail, width_km)
        check_figure_name(output)
    catalog = open_catalog()
    rows = cuts.section(catalog.connection(), head, tail, width_km, selection, before_relocation)
    if output:
        from analysis.figures import section_figure

        save_figure(section_figure(catalog, head, tail, width_km, selection), output)
    _print(rows, format_name, output)


@click.command("slice")
@click.option(
    "--depths",
    "depths_km",
    type=Numbers("KM,KM,..."),
    required=True,
    help="The top of each slice, which is included. The last slice has no bottom.",
)
@format_option(None)
@_figure_option
@_before_option
@selection_options
def depth_slices(
    depths_km: tuple[float, ...],
    format_name: str | None,
    output: Path | None,
    before_relocation: bool,
    selection: Selection,
) -> None:
    """List or map the events by depth slice."""
    with checking_usage():
        cuts.depth_intervals(depths_km)
        check_figure_name(output)
    catalog = open_catalog()
    rows = cuts.slices(catalog.connection(), depths_km, selection, before_relocation)
    if output:
        from analysis.figures import slices_figure

        save_figure(slices_figure(catalog, depths_km, selection), output)
    _print(rows, format_name, output)
    if outside := cuts.selected_count(catalog.connection(), selection) - len(rows.rows):
        click.echo(
            f"Warning: {outside:,} events are in no slice: above {depths_km[0]:g} km, or of unknown depth.", err=True
        )


def _print(rows: Rows, format_name: str | None, output: Path | None) -> None:
    if format_name or not output:
        print_rows(rows, format_name or "table")
    if not rows.rows:
        click.echo("Warning: no selected event lies there.", err=True)
