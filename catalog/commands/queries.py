"""`hypobase events` and `sql`."""

import sys

import click

from catalog.commands.options import format_option, open_catalog, print_rows, selection_options
from catalog.queries.selection import Selection


@click.command()
@format_option()
@selection_options
def events(format_name: str, selection: Selection) -> None:
    """List events with their preferred origins and magnitudes."""
    print_rows(open_catalog()._events(selection), format_name)


@click.command(context_settings={"ignore_unknown_options": True})  # a query may open with a -- comment
@click.argument("query")
@format_option()
@click.option("--write", is_flag=True, help="Allow changes. The statement is recorded as a run, but cannot be undone.")
def sql(query: str, format_name: str, write: bool) -> None:
    """Run a query, read-only unless --write is given. A QUERY of - is read from standard input."""
    text = sys.stdin.read() if query == "-" else query
    if not text.strip():
        raise click.UsageError('The query is empty. Try: hypobase sql "SELECT * FROM events LIMIT 5"')
    print_rows(open_catalog()._sql(text, write=write), format_name)
