"""`hypobase tectonics`."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from analysis.commands.figure_files import check_figure_name, figure_option, save_figure
from analysis.commands.flags import given_only
from catalog.commands.options import (
    Numbers,
    checking_usage,
    format_option,
    mechanisms_from_option,
    open_catalog,
    print_rows,
    selection_options,
)
from catalog.commands.plugins import OpenGroup
from catalog.queries.results import Rows

_KM = Numbers("KM,...")
_grid_option = click.option("--grid", required=True, metavar="NAME", help="A grid that `hypobase layers` lists.")


@click.group(cls=OpenGroup)
def tectonics() -> None:
    """Study faults and stress from mechanisms, hypocentres and grids."""


def _output_options(command: Callable[..., Any]) -> Callable[..., Any]:
    each = click.option("--each", is_flag=True, help="Print the events instead of their summary.")
    selecting = mechanisms_from_option(selection_options(command))
    decorated: Callable[..., Any] = each(format_option(None)(figure_option(selecting)))
    return decorated


@tectonics.command()
@click.option("--centre", type=Numbers("LAT,LON"), help="Of the arc's small circle, towards which its thrusts dip.")
@click.option("--depths", "depths_km", type=_KM, help="Also summarise between these depths.")
@click.option("--detachment", "detachment_dip_deg", type=float, metavar="DIP", help="Count the dips up to this one.")
@_output_options
def dips(**given: Any) -> None:
    """Give the dips of the thrusts' shallow nodal planes along an arc."""
    _report("nodal_dips", **given)


@tectonics.command()
@click.option("--max-plunge", "max_plunge_deg", type=float, metavar="DEGREES", help="Of axes that count. Default: 45.")
@_output_options
def axes(**given: Any) -> None:
    """Give the mean and the scatter of the P and T azimuths."""
    _report("axis_azimuths", **given)


@tectonics.command()
@_grid_option
@click.option("--level", "level_m", type=float, metavar="M", help="The contour's height. Default: 3500.")
@click.option("--filters", "filters_km", type=_KM, help="Widths of the boxcar. Default: 25,50,75,100,200.")
@click.option("--shifts", "shifts_km", type=_KM, help="How far an epicentre may move sideways. Default: 0,10,20.")
@click.option("--within", "within_km", type=float, metavar="KM", help="Of the contour, to count. Default: 100.")
@click.option("--towards", "towards_deg", type=float, metavar="AZIMUTH", help="Meet the contour along this azimuth.")
@_output_options
def front(**given: Any) -> None:
    """Compare the thrusts' P axes with the normal of a contour of filtered topography."""
    _report("front_misfits", **given)


@tectonics.command()
@_output_options
def plane(**given: Any) -> None:
    """Fit a plane to the hypocentres, and give the mean planes of their mechanisms."""
    _report("cluster_plane", **given)


@tectonics.command()
@click.option("--frictions", type=Numbers("MU,..."), help="Coefficients of friction. Default: 0.3,0.4,0.6.")
@click.option("--dips", "dips_deg", type=Numbers("DIP,..."), help="These dips instead of the normal mechanisms'.")
@_output_options
def reactivation(**given: Any) -> None:
    """Give the stress ratio at which a normal fault slips, by dip and friction."""
    _report("reactivation", **given)


@tectonics.command()
@_grid_option
@click.option("--filter", "filter_km", type=float, metavar="KM", help="First smooth with a boxcar this wide.")
@click.option("--classes", type=int, metavar="N", help="How many classes of equal area. Default: 5.")
@_output_options
def gradient(**given: Any) -> None:
    """Give the density of epicentres against the gradient of gravity, or of any grid."""
    _report("gradient_densities", **given)


def _report(function: str, each: bool, format_name: str | None, output: Path | None, **given: Any) -> None:
    import analysis.tectonics

    settings = given_only(given)
    catalog = open_catalog()
    with checking_usage():
        check_figure_name(output)
        findings = getattr(analysis.tectonics, function)(catalog, **settings)
    if format_name or not output:
        table = findings.events if each else findings.summary
        rows = [list(map(_printed, table.columns, row)) for row in table.astype(object).itertuples(index=False)]
        print_rows(Rows(list(table.columns), rows), format_name or "table")
    if findings.run_ids:
        runs = ", ".join(map(str, findings.run_ids))
        click.echo(f"This rests on run{'s' * (len(findings.run_ids) > 1)} {runs}.", err=True)
    if output:
        from analysis.figures.tectonics import tectonics_figure

        save_figure(tectonics_figure(findings), output)


def _printed(column: str, value: object) -> object:
    """Without digits that mean nothing."""
    if not isinstance(value, float):
        return value
    if not math.isfinite(value):
        return None
    if column in ("latitude", "longitude"):
        return round(value, 6)
    return round(value, 2) + 0.0 if column.endswith("_deg") else float(f"{value:.4g}")
