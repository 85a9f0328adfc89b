"""Moment tensors from the catalog's waveforms."""

from analysis.moment_tensor.batch import TensorRun
from analysis.moment_tensor.comparison import compare_mechanisms
from analysis.moment_tensor.settings import Regional
from analysis.moment_tensor.workflow import regional_tensors

__all__ = ["Regional", "TensorRun", "compare_mechanisms", "regional_tensors"]
