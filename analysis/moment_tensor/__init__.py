"""Moment tensors from the catalog's waveforms."""

from analysis.moment_tensor.batch import TensorRun
from analysis.moment_tensor.comparison import compare_mechanisms
from analysis.moment_tensor.grid.settings import GridSearch
from analysis.moment_tensor.grid.workflow import grid_tensors
from analysis.moment_tensor.settings import Regional
from analysis.moment_tensor.teleseismic.settings import Teleseismic
from analysis.moment_tensor.teleseismic.workflow import teleseismic_tensors
from analysis.moment_tensor.workflow import regional_tensors

__all__ = [
    "GridSearch",
    "Regional",
    "Teleseismic",
    "TensorRun",
    "compare_mechanisms",
    "grid_tensors",
    "regional_tensors",
    "teleseismic_tensors",
]
