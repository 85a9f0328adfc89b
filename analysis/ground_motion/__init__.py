"""Stochastic finite-fault ground motion, and the same measures of recorded waveforms."""

from analysis.ground_motion.exporting import export_series
from analysis.ground_motion.recordings import RecordsRun, measure_records
from analysis.ground_motion.workflow import SimulationRun, simulate

__all__ = ["RecordsRun", "SimulationRun", "export_series", "measure_records", "simulate"]
