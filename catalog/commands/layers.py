"""`hypobase layers`."""

import click

from catalog.commands.options import format_option, open_catalog, print_rows
from catalog.queries.layers import list_layers


@click.command()
@format_option()
def layers(format_name: str) -> None:
    """List the regions, profiles, layers of faults and grids, stored or shipped with Hypobase."""
    print_rows(list_layers(open_catalog().connection()), format_name)
