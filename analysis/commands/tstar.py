"""`hypobase q tstar` and `hypobase q plot`."""

import click


@click.command()
def tstar() -> None:
    """Measure t*."""


@click.command()
def plot() -> None:
    """Draw spectra."""
