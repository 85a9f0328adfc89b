"""How much each window counts.

The size of each wave's errors is unknown, so the best tensor is that with the least sum of share x log(misfit) over
the waves. That is the same as weighting each by its share over its own misfit: P counts little where it fits badly.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats
from analysis.moment_tensor.grid.kernel import Products
from analysis.moment_tensor.grid.settings import GridSearch
from analysis.moment_tensor.grid.spread import at_best_shifts
from analysis.moment_tensor.grid.windows import BODY, Window

_LEAST_MISFIT = 0.01
_DISTRUST = 50.0


@dataclass(frozen=True)
class Weighting:
    windows: Sequence[Window]
    settings: GridSearch

    def starts(self) -> list[dict[str, float]]:
        """Either wave can be fitted a cycle off, and then discredit the other. So each leads once."""
        return [{wave: _DISTRUST} for wave in self._shares()]

    def weights(self, misfits: Mapping[str, float]) -> Floats:
        """Of squared residuals, scaled so that the data's own misfit is 1."""
        weights = self._scaling()
        sizes = (
            weights * [each.observation.samples @ each.observation.samples for each in self.windows]
        ) ** self._power
        shares = {wave: share / misfits.get(wave, 1) for wave, share in self._shares().items()}
        for wave, share in shares.items():
            own = self._of(wave)
            weights[own] *= (share / sum(shares.values()) / sizes[own].sum()) ** (1 / self._power)
        return weights

    def misfits(self, products: Sequence[Products], vector: Floats, depth: int) -> dict[str, float]:
        """What a tensor leaves of each wave, from weighted products."""
        left, whole = (
            np.asarray(each) ** self._power
            for each in (at_best_shifts(products, vector, depth)[2], [each.energy for each in products])
        )
        return {
            wave: max(float(left[self._of(wave)].sum() / whole[self._of(wave)].sum()), _LEAST_MISFIT**self._power)
            for wave in self._shares()
        }

    def score(self, misfits: Mapping[str, float]) -> float:
        return sum(share * math.log(misfits[wave]) for wave, share in self._shares().items())

    @property
    def _power(self) -> float:
        return 0.5 if self.settings.norm == "L1" else 1

    def _scaling(self) -> Floats:
        return np.array([each.factor**2 * each.observation.step_s for each in self.windows])

    def _of(self, wave: str) -> list[bool]:
        return [each.wave == wave for each in self.windows]

    def _shares(self) -> dict[str, float]:
        settings = self.settings
        return {
            each.wave: settings.body_weight if each.wave == BODY else settings.surface_weight for each in self.windows
        }
