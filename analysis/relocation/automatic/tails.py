"""Student's t, the robust loss. Its degrees of freedom say how long the residuals' tails are."""

import math

import numpy as np

from analysis.arrays import Floats

_CHOICES = (2.0, 3.0, 4.0, 6.0, 10.0, 20.0, 50.0)
_LEAST_SAMPLE, _LARGEST_SAMPLE = 200, 20_000
USUAL_FREEDOM = 4.0
OUTLIER_WEIGHT = 0.1


def weights(squares: Floats, freedom: float) -> Floats:
    """For squared residuals in units of the scale."""
    return (freedom + 1) / (freedom + squares)


def best_freedom(squares: Floats) -> float:
    """The likeliest of the choices, each with its own best scale."""
    if len(squares) < _LEAST_SAMPLE:
        return USUAL_FREEDOM
    squares = squares[:: 1 + len(squares) // _LARGEST_SAMPLE] + 1e-12

    def likelihood(freedom: float) -> float:
        scale = 2 * float(np.median(squares))
        for _ in range(8):
            scale = float(np.average(squares, weights=weights(squares / scale, freedom)))
        constant = math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2) - math.log(freedom * scale) / 2
        return constant - (freedom + 1) / 2 * float(np.log1p(squares / scale / freedom).mean())

    return max(_CHOICES, key=likelihood)


def spread(values: Floats, least: float) -> float:
    """The standard deviation about zero that the median size implies."""
    return max(float(np.median(np.abs(values))) / 0.6745, least) if len(values) else least
