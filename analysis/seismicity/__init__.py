"""Seismicity in time: declustering."""

from analysis.seismicity.workflow import Declustering, decluster

__all__ = ["Declustering", "decluster"]
