"""`hypobase mt grid`."""

from pathlib import Path
from typing import Any

import click

from analysis.commands.tensor_options import depths_option, inversion_options, run_inversion

_RESULTS = """
    SELECT label, depth_km, round(strike1)::int AS strike, round(dip1)::int AS dip, round(rake1)::int AS rake,
           round(mw::numeric, 2) AS mw, round(total_mw::numeric, 2) AS total_mw,
           round(lune_longitude_deg)::int AS lune_longitude, round(lune_latitude_deg)::int AS lune_latitude,
           is_non_dc_resolved AS non_dc_resolved,
           round(variance_reduction::numeric, 1) AS variance_reduction, station_count AS stations,
           coalesce(grade, 'failed') AS grade
    FROM tensor_inversions i LEFT JOIN tensor_searches USING (inversion_id) WHERE i.run_id = %s ORDER BY inversion_id
"""


@click.command()
@click.option("--model", required=True, metavar="NAME", help="Velocity model; see `hypobase model list`.")
@click.option("--space", type=click.Choice(["full", "deviatoric", "dc"]), help="The tensors to try. Default: full.")
@click.option("--norm", type=click.Choice(["L2", "L1"], case_sensitive=False), help="Default: L2.")
@depths_option("3:99:3")
@click.option("--weights", type=click.Path(path_type=Path), metavar="FILE", help="A CAP weight file.")
@click.option("--periods", "periods_s", type=(float, float), metavar="LOW HIGH", help="Of surface waves, in s.")
@click.option("--window", "window_s", type=float, metavar="S", help="Their window's length. Default: the whole train.")
@click.option("--max-shift", "max_shift_s", type=float, metavar="S", help="How far their synthetics may move.")
@click.option("--surface-weight", type=float, metavar="SHARE", help="Their share of the misfit. Default: 1.")
@click.option("--surface-power", type=float, metavar="POWER", help="Of distance, to scale them by. Default: 0.5.")
@click.option("--body-periods", "body_periods_s", type=(float, float), metavar="LOW HIGH", help="Of P. Default: 1.5 4.")
@click.option("--body-window", "body_window_s", type=float, metavar="S", help="Its window's length. Default: 15.")
@click.option("--body-shift", "body_shift_s", type=float, metavar="S", help="How far it may move. Default: 2.")
@click.option("--body-weight", type=float, metavar="SHARE", help="Its share of the misfit. Default: 0.5.")
@click.option("--body-power", type=float, metavar="POWER", help="Of distance, to scale it by. Default: 1.")
@click.option("--body-distance", "body_distance_km", type=float, metavar="KM", help="Its greatest. Default: 300.")
@click.option("--polarity-weight", type=float, metavar="N", help="Of first motions; 0 for none. Default: 1.")
@click.option("--tensors", type=int, metavar="N", help="How many to try at each depth. Default: up to 200000.")
@click.option("--samples", type=int, metavar="N", help="Of the posterior, to store. Default: 10000.")
@click.option("--seed", type=int, metavar="N", help="Of those samples. Default: 0.")
@click.option("--max-distance", "max_distance_km", type=float, metavar="KM", help="Default: 1000.")
@click.option("--min-snr", "min_signal_to_noise", type=float, metavar="RATIO", help="Of signal to noise. Default: 2.")
@inversion_options
def grid(**given: Any) -> None:
    """Search all moment tensors by cut and paste, and say how well the source type is known.

    The same command resumes an interrupted run. The exit status is 3 if any event failed; the view
    `tensor_inversions` says why.
    """
    from analysis.moment_tensor import GridSearch, grid_tensors

    run_inversion(grid_tensors, GridSearch, given, _RESULTS)
