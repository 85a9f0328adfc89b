"""`hypobase ingest`."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from catalog.api import Catalog
from catalog.commands.options import SET_ASIDE_STATUS, no_prefer_option, open_catalog
from catalog.formats.records import FEATURE_KINDS
from catalog.formats.registry import READERS
from catalog.ingest.summary import Counts, FileSummary, IngestSummary

_MOST_FILES_LISTED = 25


@click.command()
@click.argument("paths", nargs=-1, required=True, type=click.Path(path_type=Path), metavar="PATH...")
@click.option("--format", type=click.Choice(list(READERS)), metavar="FORMAT", help="Default: told from the content.")
@click.option("--agency", help="Who made the files, where they do not say.")
@click.option("--timezone", metavar="ZONE", help="The zone of a table's times, such as Asia/Kathmandu or +05:00.")
@click.option("--date-order", type=click.Choice(["dmy", "mdy", "ymd"]), help="The order of a table's dates.")
@click.option("--columns", metavar="NAMES", help="A table's columns in order, or name=heading pairs, with commas.")
@click.option("--no-times", is_flag=True, help="Store a table's events although it has no dates.")
@click.option("--encoding", metavar="NAME", help="Of text that is not Unicode. Default: Windows-1252.")
@click.option("--units", metavar="UNIT", help="What corrected waveforms measure, such as m/s; or a grid's unit.")
@click.option("--in-place", is_flag=True, help="Index waveform files where they lie, whatever their size.")
@click.option("--kind", type=click.Choice(FEATURE_KINDS), help="What a layer holds. Default: told from the file.")
@click.option("--name", help="The name of a layer or grid. Default: that of its file.")
@click.option("--dry-run", is_flag=True, help="Give the counts and store nothing.")
@click.option("--strict", is_flag=True, help="Store nothing if any line is bad, or any file cannot be read.")
@no_prefer_option
def ingest(paths: tuple[Path, ...], no_prefer: bool, **options: Any) -> None:
    """Store bulletins, tables, stations, waveforms, t*, velocity models and map layers from files or folders.

    All files go in together, and a file that is already there changes nothing. Bad lines go to the view
    `rejects`, and a file that cannot be read does not stop the others; the exit status is then 3. Control files
    and logs are passed over. docs/formats.md lists the formats.
    """
    catalog = open_catalog()
    report(catalog, catalog.ingest(paths, prefer=not no_prefer, **options), dry_run=options["dry_run"])


def report(catalog: Catalog, summary: IngestSummary, *, dry_run: bool = False) -> None:
    """Print the counts and what to do next, and exit with status 3 if anything was set aside."""
    _print_files(summary.files)
    doubtful = sum(file.doubtful for file in summary.files)
    if doubtful:
        where = "" if dry_run else " `hypobase matches` lists them."
        click.echo(f"{doubtful:,} new events may be ones that the catalog has.{where}")
    if summary.unread:
        files = "1 file was" if len(summary.unread) == 1 else f"{len(summary.unread):,} files were"
        click.echo(f"{files} not read; the warnings say why.")
    if dry_run:
        click.echo("Dry run: nothing was stored.")
    elif summary.run_id is None:
        click.echo("Nothing changed.")
    else:
        click.echo(f"Stored in {catalog.name} as run {summary.run_id}.")
        if summary.set_aside:
            query = f"SELECT * FROM rejects WHERE run_id = {summary.run_id}"
            click.echo(f'To see the lines that were set aside: hypobase sql "{query}"', err=True)
    if summary.set_aside or summary.unread:
        raise SystemExit(SET_ASIDE_STATUS)


def _print_files(files: Sequence[FileSummary]) -> None:
    """Many files of one format, such as S-files or SAC files, are summed."""
    by_format = defaultdict(list)
    for file in files:
        by_format[file.format].append(file)
    for name, group in by_format.items():
        if len(group) > _MOST_FILES_LISTED:
            repeats = sum(file.earlier_run_id is not None for file in group)
            click.echo(f"{len(group):,} files ({name})" + (f": {repeats:,} already ingested" if repeats else ""))
            _print_counts(_totals(group))
            continue
        for file in group:
            earlier = f": already ingested by run {file.earlier_run_id}" if file.earlier_run_id else ""
            click.echo(f"{click.format_filename(file.path)} ({name}){earlier}")
            _print_counts(file.counts)
    if sum(bool(file.counts) for file in files) > 1 and (len(by_format) > 1 or len(files) <= _MOST_FILES_LISTED):
        click.echo("In all")
        _print_counts(_totals(files))


def _totals(files: Sequence[FileSummary]) -> dict[str, Counts]:
    totals: dict[str, Counts] = defaultdict(Counts)
    for file in files:
        for what, counts in file.counts.items():
            totals[what].stored += counts.stored
            totals[what].matched += counts.matched
            totals[what].set_aside += counts.set_aside
    return totals


def _print_counts(by_kind: Mapping[str, Counts]) -> None:
    for what, counts in sorted(by_kind.items(), key=lambda item: (item[0] != "events", item[0])):
        click.echo(
            f"  {what}: {counts.read:,} read, {counts.stored:,} stored, {counts.matched:,} matched, "
            f"{counts.set_aside:,} set aside"
        )
