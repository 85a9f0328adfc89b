"""Rays in flat layers, and the distances that they span on the ellipsoid."""

from analysis.rays.layered import Arrivals, first_arrivals

__all__ = ["Arrivals", "first_arrivals"]
