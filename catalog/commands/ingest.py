"""`hypobase ingest`."""

from pathlib import Path

import click

from catalog.commands.options import SET_ASIDE_STATUS, no_prefer_option, open_catalog
from catalog.formats.registry import READERS
from catalog.ingest.summary import IngestSummary


@click.command()
@click.argument("paths", nargs=-1, required=True, type=click.Path(path_type=Path), metavar="PATH...")
@click.option("--format", "format_name", type=click.Choice(list(READERS)), help="Default: told from the content.")
@click.option("--agency", help="Who made the files.")
@click.option("--dry-run", is_flag=True, help="Give the counts and store nothing.")
@click.option("--strict", is_flag=True, help="Store nothing if any line is bad.")
@no_prefer_option
def ingest(
    paths: tuple[Path, ...], format_name: str | None, agency: str | None, dry_run: bool, strict: bool, no_prefer: bool
) -> None:
    """Store bulletins, stations, differential times, mechanism tables and models.

    All files go in together or not at all, and a file that is already there changes nothing. Bad lines go to
    the view `rejects`, and the exit status is then 3.
    """
    catalog = open_catalog()
    summary = catalog.ingest(
        paths, format=format_name, agency=agency, strict=strict, dry_run=dry_run, prefer=not no_prefer
    )
    _print_counts(summary)
    if dry_run:
        click.echo("Dry run: nothing was stored.")
    elif summary.run_id is None:
        click.echo("Nothing changed.")
    else:
        click.echo(f"Stored in {catalog.name} as run {summary.run_id}.")
        if summary.set_aside:
            query = f"SELECT * FROM rejects WHERE run_id = {summary.run_id}"
            click.echo(f'To see the lines that were set aside: hypobase sql "{query}"', err=True)
    if summary.set_aside:
        raise SystemExit(SET_ASIDE_STATUS)


def _print_counts(summary: IngestSummary) -> None:
    for file in summary.files:
        earlier = f": already ingested by run {file.earlier_run_id}" if file.earlier_run_id else ""
        click.echo(f"{click.format_filename(file.path)} ({file.format}){earlier}")
        for what, counts in sorted(file.counts.items()):
            click.echo(
                f"  {what}: {counts.read:,} read, {counts.stored:,} stored, {counts.matched:,} matched, "
                f"{counts.set_aside:,} set aside"
            )
