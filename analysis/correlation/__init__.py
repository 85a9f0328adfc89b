"""Differential times from the catalog's waveforms, by cross-correlation."""

from analysis.correlation.settings import Correlation
from analysis.correlation.workflow import CorrelationRun, correlate

__all__ = ["Correlation", "CorrelationRun", "correlate"]
