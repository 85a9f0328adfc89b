"""`hypobase q`."""

import click

from catalog.commands.plugins import OpenGroup


@click.group(cls=OpenGroup)
def q() -> None:
    """Measure t* and invert it for Q."""
