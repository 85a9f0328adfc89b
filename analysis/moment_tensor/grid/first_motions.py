"""The signs of P, from picks or a weight file, and what a tensor predicts of them."""

import math
from collections.abc import Sequence

import numpy as np

from analysis.arrays import Floats
from analysis.moment_tensor.grid import lune
from analysis.moment_tensor.grid.results import FirstMotion
from analysis.moment_tensor.grid.windows import Cutter
from analysis.waveforms.results import EventTrace

PENALTY = math.log(0.9 / 0.1)  # of the likelihood's logarithm, if a tenth of them are misread


def gathered(picked: Sequence[FirstMotion], traces: Sequence[EventTrace], cutter: Cutter) -> list[FirstMotion]:
    """The weight file's stand in for the picks of their stations."""
    listed = {
        each.station: FirstMotion(None, each.network, each.station, each.distance_km, each.azimuth_deg % 360, polarity)
        for each in traces
        if (polarity := cutter.row_of(each).polarity) and each.distance_km is not None and each.azimuth_deg is not None
    }
    return [*(each for each in picked if each.station not in listed), *listed.values()]


def radiation(motions: Sequence[FirstMotion], cutter: Cutter) -> Floats:
    """By depth, motion and element: positive where a tensor agrees with it."""
    found = np.zeros((len(cutter.depths_km), len(motions), 6))
    for place, motion in enumerate(motions):
        takeoff = np.radians(cutter.arrivals(motion.distance_km, cutter.depths_km).takeoff_deg)
        azimuth = math.radians(motion.azimuth_deg)
        ray = [-np.cos(takeoff), -np.sin(takeoff) * math.cos(azimuth), np.sin(takeoff) * math.sin(azimuth)]
        found[:, place] = motion.polarity * lune.dipoles(np.transpose(ray)[..., None])[..., 0]
    return found


def predicted(motions: Sequence[FirstMotion], cutter: Cutter, vector: Floats, depth: int) -> list[FirstMotion]:
    return [
        motion._replace(
            takeoff_deg=float(cutter.arrivals(motion.distance_km, cutter.depths_km[depth]).takeoff_deg),
            predicted_polarity=motion.polarity * (-1 if agreement < 0 else 1),
        )
        for motion, agreement in zip(motions, radiation(motions, cutter)[depth] @ vector, strict=True)
    ]
