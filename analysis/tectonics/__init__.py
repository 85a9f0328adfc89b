"""Faults and stress from the stored mechanisms, hypocentres and grids. Nothing is stored."""

from analysis.tectonics.faults import cluster_plane, reactivation
from analysis.tectonics.landscape import front_misfits, gradient_densities
from analysis.tectonics.orientations import axis_azimuths, nodal_dips
from analysis.tectonics.results import Findings

__all__ = [
    "Findings",
    "axis_azimuths",
    "cluster_plane",
    "front_misfits",
    "gradient_densities",
    "nodal_dips",
    "reactivation",
]
