"""`hypobase mt teleseismic`."""

from typing import Any

import click

from analysis.commands.tensor_options import depths_option, inversion_options, run_inversion

_PAIR = (float, float)


@click.command()
@click.option("--model", required=True, metavar="NAME", help="The crust at the source; jeffreys_bullen if unknown.")
@click.option("--periods", "periods_s", type=_PAIR, metavar="LOW HIGH", help="The band, in s.")
@depths_option("1:50:1, or around a deeper origin")
@click.option("--receiver-model", metavar="NAME", help="The crust at the stations. Default: jeffreys_bullen.")
@click.option("--tstar", "tstar_s", type=_PAIR, metavar="P SH", help="Attenuation, in s. Default: 1 4.")
@click.option("--distances", "distances_deg", type=_PAIR, metavar="NEAR FAR", help="In degrees. Default: 30 90.")
@click.option("--double-couple", is_flag=True, help="Solve for a double couple, not any deviatoric tensor.")
@click.option(
    "--time-function",
    type=click.Choice(["impulse", "triangle", "trapezoid", "cosine"]),
    help="The shape to keep. Default: the one that fits best.",
)
@click.option("--duration", "duration_s", type=float, metavar="S", help="Of the time function. Default: fitted.")
@click.option("--subevents", type=int, metavar="N", help="The most to find. Default: 1, or 6 from magnitude 7.")
@click.option("--rupture-time", "rupture_s", type=float, metavar="S", help="The longest that the rupture may last.")
@click.option(
    "--rupture-azimuth",
    "rupture_azimuth_deg",
    type=float,
    metavar="DEG",
    help="Of the line of subevents. Default: the better strike.",
)
@click.option("--min-snr", "min_signal_to_noise", type=float, metavar="RATIO", help="Of signal to noise. Default: 2.")
@click.option("--max-shift", "max_shift_s", type=_PAIR, metavar="P SH", help="How far a synthetic may move, in s.")
@inversion_options
def teleseismic(**given: Any) -> None:
    """Invert P and SH waves at 30 to 90 degrees for the tensor, the depth and the source time function.

    Band, windows and shifts follow the magnitude unless given. The same command resumes an interrupted run.
    The exit status is 3 if any event failed; the view `tensor_inversions` says why.
    """
    from analysis.moment_tensor import Teleseismic, teleseismic_tensors

    run_inversion(teleseismic_tensors, Teleseismic, given)
