"""Local magnitudes from the catalog's amplitudes or waveforms."""

from analysis.magnitude.settings import LocalMagnitude
from analysis.magnitude.workflow import MagnitudeRun, local_magnitudes

__all__ = ["LocalMagnitude", "MagnitudeRun", "local_magnitudes"]
