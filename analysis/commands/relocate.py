"""`hypobase relocate`."""

from pathlib import Path

import click

from catalog.commands.options import SET_ASIDE_STATUS, no_prefer_option, open_catalog, print_progress, selection_options
from catalog.queries.selection import Selection


@click.command()
@click.option("--model", metavar="NAME", help="Velocity model; see `hypobase model list`. Default: the control file's.")
@click.option("--ph2dt", type=click.Path(path_type=Path), metavar="FILE", help="ph2dt.inp: how picks are paired.")
@click.option("--control", type=click.Path(path_type=Path), metavar="FILE", help="hypoDD.inp, version 1 or 2.")
@click.option(
    "--out", type=click.Path(path_type=Path, file_okay=False), metavar="DIR", help="Write hypoDD's files here."
)
@no_prefer_option
@selection_options
def relocate(
    model: str | None, ph2dt: Path | None, control: Path | None, out: Path | None, no_prefer: bool, selection: Selection
) -> None:
    """Relocate events by double differences and store the new origins.

    Files that a control file names are ingested if they lie beside it; otherwise the catalog's own picks and
    stations serve. Events start from their bulletin origins, or from those of --run. The exit status is 3 if
    some could not be relocated; the view `relocations` says why.
    """
    if model is None and control is None:
        raise click.UsageError("Give --model NAME or --control hypoDD.inp. `hypobase model list` shows the models.")
    from analysis import relocation

    result = relocation.relocate(
        open_catalog(),
        selection,
        model=model,
        ph2dt=ph2dt,
        control=control,
        out=out,
        prefer=not no_prefer,
        progress=print_progress,
    )
    total = result.relocated + sum(result.not_relocated.values())
    print_progress(f"Run {result.run_id}: {result.relocated:,} of {total:,} events relocated.")
    for reason, count in result.not_relocated.items():
        print_progress(f"  {count:,} not relocated: {reason}")
    if out:
        print_progress(f"Wrote {out / 'hypoDD.reloc'} and its companions.")
    if result.not_relocated or result.lines_set_aside:
        raise SystemExit(SET_ASIDE_STATUS)
