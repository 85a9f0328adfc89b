"""Double-difference relocation."""

from analysis.relocation.automatic.settings import Automatic
from analysis.relocation.comparison import Comparison, compare_locations
from analysis.relocation.finishing import Relocation
from analysis.relocation.settings import Inversion, Pairing, WeightingSet
from analysis.relocation.workflow import relocate

__all__ = [
    "Automatic",
    "Comparison",
    "Inversion",
    "Pairing",
    "Relocation",
    "WeightingSet",
    "compare_locations",
    "relocate",
]
