"""The searches for one event, and what follows from the last of them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from analysis.arrays import Floats
from analysis.moment_tensor import bands
from analysis.moment_tensor.grid import describing, first_motions, lune, posterior, search, spread
from analysis.moment_tensor.grid.kernel import Misfit, Products
from analysis.moment_tensor.grid.lune import Space
from analysis.moment_tensor.grid.matching import Matching
from analysis.moment_tensor.grid.results import Spread
from analysis.moment_tensor.grid.search import Cost, Trials
from analysis.moment_tensor.grid.settings import GridSearch
from analysis.moment_tensor.grid.weighting import Weighting
from analysis.moment_tensor.results import Trial
from analysis.moment_tensor.uncertainty import Omission
from catalog.tensors import Tensor, decompose, kagan_angle_deg

_USUAL_COUNTS = {"full": 200_000, "deviatoric": 50_000, "dc": 20_000}
_COARSE_COUNT = 10_000
_RIVAL_DEPTHS = 5
_MOSTLY_CRACK_DEG = 45.0


class Exploration:
    """Coarse searches set the rupture's length, the waves' weights and the temperature; then comes the whole one."""

    def __init__(
        self,
        matching: Matching,
        radiation: Floats,
        depths_km: Floats,
        settings: GridSearch,
        magnitude: float | None,
        threads: int,
    ) -> None:
        self.matching, self.depths_km, self._settings = matching, depths_km, settings
        self._space, self._random = Space.named(settings.space), np.random.default_rng(settings.seed)
        self._is_l1, self._count = settings.norm == "L1", settings.tensors or _USUAL_COUNTS[settings.space]
        self._threads, weighting = threads, Weighting(matching.used, settings)
        unweighted, tried = matching.products(magnitude or bands.USUAL_MAGNITUDE), []
        for misfits in weighting.starts():
            for _ in range(len(weighting.starts())):
                self._run(unweighted, weighting.weights(misfits), min(_COARSE_COUNT, self._count))
                misfits = weighting.misfits(self.products, self.vector, self.depth)
            mw = float(self._columns(self._by_depth[[self.depth]])["total_mw"][0])
            tried.append((weighting.score(misfits), misfits, mw, self._temperature))
        _, misfits, mw, temperature = min(tried, key=lambda each: each[0])
        # Wrong units must not stretch the rupture beyond the band.
        unweighted = matching.products(min(mw, bands.at_most(magnitude) + 0.5))
        penalty = first_motions.PENALTY * settings.polarity_weight * temperature
        self._run(unweighted, weighting.weights(misfits), self._count, radiation, penalty)

    def _run(self, unweighted: Sequence[Products], weights: Floats, count: int, *first_motion: Any) -> None:
        self.weights, self.products = weights, [each * weight for each, weight in zip(unweighted, weights, strict=True)]
        cost = self._cost = Cost(Misfit.of(self.products, is_l1=self._is_l1), *first_motion)
        self._searched = search.search(cost, self._space, count, self._threads)
        self._by_depth = search.best_by_depth(cost, self._space, self._searched, self._random)
        self.depth = int(self._by_depth.costs.argmin())
        self.vector = self._sized(self._by_depth[[self.depth]])[0]
        data = (self.products, self.matching.stations())
        self._temperature = spread.temperature(*data, self.vector, self.depth, self._space, is_l1=self._is_l1)

    def _sized(self, trials: Trials, cost: Cost | None = None) -> Floats:
        sizes = (cost or self._cost).at(trials.vectors, trials.depths)[1]
        return np.asarray(trials.vectors * np.maximum(sizes, 1e-6)[:, None])

    def _columns(self, trials: Trials) -> dict[str, Floats]:
        misfits = Cost(self._cost.misfit).at(trials.vectors, trials.depths)[0]
        columns = describing.tensor_columns(self.matching.unit_n_m * self._sized(trials), self.depths_km[trials.depths])
        return columns | {"variance_reduction": 100 * (1 - misfits ** (1 + self._is_l1))}

    def tensor(self, vector: Floats) -> Tensor:
        return Tensor(*(self.matching.unit_n_m * vector * lune.TO_TENSOR).tolist())

    def curve(self) -> list[Trial]:
        reductions, costs = self._columns(self._by_depth)["variance_reduction"], self._by_depth.costs
        relative = (costs / costs.min()) ** (1 + self._is_l1)
        tensors = map(self.tensor, self._sized(self._by_depth))
        return list(map(Trial, self.depths_km.tolist(), reductions.tolist(), relative.tolist(), tensors))

    def spread(self) -> tuple[Spread, posterior.Population]:
        """With an even draw from the posterior, for the errors."""
        size, unit_n_m = float(np.linalg.norm(self.vector)), self.matching.unit_n_m
        even = posterior.prior(self._space, len(self.depths_km), size, self._random)
        found = posterior.cooled(even, self._cost, self._temperature, self._space, size, self._random)
        kept, stored = found.drawn(4000, self._random), found.drawn(self._settings.samples, self._random)
        cells = self._columns(
            search.best_by_cell(self._cost, self._space, self._searched, self._by_depth, self._random)
        )
        samples = describing.tensor_columns(unit_n_m * found.vectors[stored], self.depths_km[found.depths[stored]])
        described = describing.described(unit_n_m * self.vector, even, found, self._space, cells, samples)
        count = math.ceil(self._count / len(self._space)) * len(self._space) * len(self.depths_km)
        described.summary.update(tensor_count=count, temperature=self._temperature)
        return described, posterior.Population(found.vectors[kept], found.depths[kept], np.ones(len(kept)))

    def omissions(self) -> list[Omission]:
        """Each station left out in turn, from the best few depths."""
        stations, omissions = self.matching.stations(), []
        starts = self._by_depth[np.argsort(self._by_depth.costs)[:_RIVAL_DEPTHS]]
        for station in np.unique(stations) if stations.any() else ():
            others = [each for each, own in zip(self.products, stations, strict=True) if own != station]
            cost = replace(self._cost, misfit=Misfit.of(others, is_l1=self._is_l1))
            trials = search.polished(
                cost, cost.trials(starts.vectors, starts.depths), self._space, self._random, effort=48
            )
            best = trials[[int(trials.costs.argmin())]]
            vector, depth_km = self._sized(best, cost)[0], float(self.depths_km[best.depths[0]])
            name = self.matching.used[int(np.argmax(stations == station))].observation.station
            omissions.append(Omission(name, self._turn_deg(vector), depth_km, decompose(self.tensor(vector)).mw))
        return omissions

    def _turn_deg(self, vector: Floats) -> float:
        """Kagan's angle needs three distinct axes, which an explosion, a crack and a CLVD lack."""
        if lune.source_models(lune.eigenvalues(self.vector))["zeta_deg"] < _MOSTLY_CRACK_DEG:
            return kagan_angle_deg(self.tensor(vector), self.tensor(self.vector))
        cosine = vector @ self.vector / np.linalg.norm(vector) / np.linalg.norm(self.vector)
        return float(np.degrees(np.arccos(np.clip(cosine, -1, 1))))
