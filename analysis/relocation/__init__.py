"""Double-difference relocation."""

from analysis.relocation.settings import Inversion, Pairing, WeightingSet
from analysis.relocation.workflow import Relocation, relocate

__all__ = ["Inversion", "Pairing", "Relocation", "WeightingSet", "relocate"]
