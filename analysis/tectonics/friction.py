"""Slip on a normal fault without cohesion, where the greatest principal stress is vertical."""

import numpy as np
from numpy.typing import ArrayLike

from analysis.arrays import Floats


def stress_ratio(dip_deg: ArrayLike, friction: ArrayLike) -> Floats:
    """Greatest over least effective stress at slip: (1 + friction tan dip) / (1 - friction / tan dip).

    It is infinite where no compression makes the fault slip: up to the lock-up dip, and at 90 degrees.
    """
    dip, angle = np.radians(dip_deg), np.arctan(friction)
    is_free = (dip > angle + 1e-12) & (np.asarray(dip_deg) < 90)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(is_free, np.tan(dip) / np.tan(dip - angle), np.inf)


def lockup_dip_deg(friction: ArrayLike) -> Floats:
    return np.asarray(np.degrees(np.arctan(friction)))


def optimal_dip_deg(friction: ArrayLike) -> Floats:
    """Where the ratio is least."""
    return 45 + lockup_dip_deg(friction) / 2
