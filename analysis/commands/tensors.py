"""`hypobase mt`."""

import math
import re
from pathlib import Path
from typing import Any

import click

from catalog.api import Catalog
from catalog.commands.options import (
    SET_ASIDE_STATUS,
    checking_usage,
    format_option,
    no_prefer_option,
    open_catalog,
    print_rows,
    selection_options,
)
from catalog.queries.selection import Selection

_RESULTS = """
    SELECT label, shortest_period_s || '-' || longest_period_s AS periods_s, depth_km, round(strike1)::int AS strike,
           round(dip1)::int AS dip, round(rake1)::int AS rake, round(mw::numeric, 2) AS mw,
           round(dc_percent)::int AS dc_percent, round(variance_reduction::numeric, 1) AS variance_reduction,
           station_count AS stations, coalesce(grade, 'failed') AS grade
    FROM tensor_inversions WHERE run_id = %s ORDER BY inversion_id
"""


def _depths(context: click.Context, parameter: click.Parameter, text: str | None) -> list[float] | None:
    if text is None:
        return None
    try:
        if ":" not in text:
            return [float(each) for each in text.split(",")]
        first, last, step, *rest = (*map(float, text.split(":")), 3.0)
        count = math.floor((last - first) / step + 1e-9) + 1
        if len(rest) < 2 and step > 0 and 0 < count <= 1000:
            return [round(first + step * each, 6) for each in range(count)]
    except (ValueError, ArithmeticError):
        pass
    raise click.BadParameter(f"{text!r} is not FROM:TO:STEP in km, such as 3:60:3, or a list such as 8,10,12.")


def _codes(context: click.Context, parameter: click.Parameter, text: str | None) -> list[str] | None:
    return None if text is None else [each.strip() for each in text.split(",")]


@click.group()
def mt() -> None:
    """Compute, draw and compare moment tensors."""


@mt.command()
@click.option("--model", required=True, metavar="NAME", help="Velocity model; see `hypobase model list`.")
@click.option("--periods", "periods_s", type=(float, float), metavar="LOW HIGH", help="The band, in s.")
@click.option("--depths", "depths_km", callback=_depths, metavar="FROM:TO:STEP", help="Trial depths. Default: 3:99:3.")
@click.option("--window", "window_s", type=(float, float), metavar="START END", help="In s after the origin time.")
@click.option("--full", is_flag=True, help="Solve for the isotropic part too.")
@click.option("--stations", callback=_codes, metavar="CODES", help="Only these, such as CMB,BK.*.")
@click.option("--exclude", "excluded_stations", callback=_codes, metavar="CODES", help="Not these stations.")
@click.option("--channels", callback=_codes, metavar="CODES", help="Only these after rotation, such as BH?,*Z.")
@click.option("--max-distance", "max_distance_km", type=float, metavar="KM", help="Default: 1000.")
@click.option("--min-snr", "min_signal_to_noise", type=float, metavar="RATIO", help="Of signal to noise. Default: 2.")
@click.option("--max-shift", "max_shift_s", type=float, metavar="S", help="How far a synthetic may move in time.")
@click.option("--damping", type=float, metavar="SHARE", help="A fixed damping, such as 0.01; 0 for none.")
@click.option("--triangles", type=int, metavar="N", help="How many the source time function has.")
@click.option("--triangle-width", "triangle_s", type=float, metavar="S", help="Half the width of each.")
@click.option("--variance-increase", "variance_increase_percent", type=float, metavar="PERCENT", help="Default: 10.")
@click.option("--jobs", type=click.IntRange(1), metavar="N", help="Threads. Default: one for each core.")
@click.option("--out", type=click.Path(path_type=Path, file_okay=False), metavar="DIR", help="Draw each event here.")
@format_option()
@no_prefer_option
@selection_options
def regional(
    model: str,
    jobs: int | None,
    out: Path | None,
    format_name: str,
    no_prefer: bool,
    selection: Selection,
    **given: Any,
) -> None:
    """Invert complete regional waveforms for the tensor, the centroid depth and Mw.

    Band, windows and shifts are chosen for each event unless given. The same command resumes an interrupted run.
    The exit status is 3 if any event failed; the view `tensor_inversions` says why.
    """
    from analysis.moment_tensor import Regional, regional_tensors

    with checking_usage():
        settings = Regional(**{name: value for name, value in given.items() if value is not None})
    if out:
        out.mkdir(parents=True, exist_ok=True)
    catalog = open_catalog()
    result = regional_tensors(catalog, selection, model=model, settings=settings, prefer=not no_prefer, jobs=jobs)
    if out:
        _draw_all(catalog, result.run_id, out)
    print_rows(catalog._sql(_RESULTS, [result.run_id]), format_name)
    click.echo(
        f"Run {result.run_id}: {result.solved:,} of {result.solved + len(result.failed):,} events solved.", err=True
    )
    if result.failed:
        raise SystemExit(SET_ASIDE_STATUS)


def _draw_all(catalog: Catalog, run_id: int, folder: Path) -> None:
    from analysis.figures import tensor_figure
    from analysis.figures.style import save

    query = "SELECT DISTINCT event_id, label FROM tensor_depths d JOIN events USING (event_id) WHERE d.run_id = %s"
    for event_id, label in catalog._sql(query, [run_id]).rows:
        name = re.sub(r"[^A-Za-z0-9_.-]", "_", label or "")[:60]
        save(tensor_figure(catalog, event_id, run_id=run_id), folder / f"{event_id}-{name}.png")
    click.echo(f"Wrote the figures to {folder}.", err=True)


@mt.command()
@click.argument("event")
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path, dir_okay=False),
    required=True,
    metavar="FIGURE",
    help="A .png, .pdf or .svg file.",
)
@click.option(
    "--kind",
    type=click.Choice(["summary", "fits", "depths", "beachball"]),
    default="summary",
    help="Default: summary, which has the other three.",
)
@click.option("--run", "run_id", type=int, metavar="RUN", help="Default: the preferred or the latest inversion.")
def plot(event: str, output: Path, kind: str, run_id: int | None) -> None:
    """Draw an event's waveform fits, variance with depth, and beachball with stations."""
    from analysis.figures import tensor_figure
    from analysis.figures.style import check_name, save

    with checking_usage():
        check_name(output)
    save(tensor_figure(open_catalog(), event, run_id=run_id, kind=kind), output)
    click.echo(f"Wrote {output}.", err=True)


@mt.command()
@click.argument("first")
@click.argument("second")
@format_option()
@selection_options
def compare(first: str, second: str, format_name: str, selection: Selection) -> None:
    """Give Kagan angles, and SECOND's Mw and depth less FIRST's. Each is a run's number or an agency."""
    from analysis.moment_tensor import comparison

    rows = comparison.comparison(open_catalog().connection(), first, second, selection)
    print_rows(rows, format_name)
    click.echo(comparison.summary(rows), err=True)
