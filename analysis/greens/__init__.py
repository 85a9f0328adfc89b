"""Complete seismograms of a point source in a layered, attenuating half-space."""

from analysis.greens.basis import TERMS, Greens
from analysis.greens.medium import ElasticLayers
from analysis.greens.summation import greens_functions

__all__ = ["TERMS", "ElasticLayers", "Greens", "greens_functions"]
