"""Iterative deconvolution (Kikuchi and Kanamori 1982, 1986): pulses of one mechanism, in time and along a line.

The pulse that explains most of the residual is added, again and again. After each, the earlier ones are placed
anew and all moments are fitted together, since the first is otherwise drawn to the middle of the rupture.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.optimize import nnls

from analysis.arrays import Flags, Floats, Integers
from analysis.moment_tensor.fitting import Sweep
from analysis.moment_tensor.teleseismic.equations import BodyEquations, Fitted
from analysis.moment_tensor.teleseismic.time_functions import Pulse, Rupture, Subevent
from catalog.tensors import Tensor, decompose

_FASTEST_RUPTURE_KM_S = 4.0
_PLACES_EACH_WAY = 20
_LEAST_GAIN = 0.01  # of the data's variance, for each subevent after the first
_SHORTENINGS = (1.0, 0.7, 0.5, 0.35, 0.25)
_TRIED_DEPTHS, _ROUNDS, _REPLACEMENTS = 2, 3, 3


def with_subevents(equations: BodyEquations, sweep: Sweep, used: Flags) -> Iterator[Fitted]:
    """Ruptures that follow from the best point source, each found in turn with tensor, depth and shifts.

    A later subevent can pass for a depth phase, so the search starts from the point's better depths and the bulletin's.
    """
    costs = np.pad(sweep.costs, 1, constant_values=math.inf)
    dips = np.flatnonzero((sweep.costs <= costs[:-2]) & (sweep.costs <= costs[2:]))
    listed = int(np.abs(equations.synthetics.depths_km - equations.synthetics.plan.depth_km).argmin())
    for depth in dict.fromkeys([*dips[np.argsort(sweep.costs[dips])][:_TRIED_DEPTHS].tolist(), listed]):
        now, found = equations, sweep
        for _ in range(_ROUNDS):
            rupture = _deconvolved(now, found, used, depth, equations.rupture.pulse)
            if len(rupture.subevents) < 2:
                break
            now = BodyEquations(equations.synthetics, rupture)
            before, found = found.costs[depth], now.sweep(used)
            depth = found.best
            yield now, found
            if found.costs.min() > (1 - _LEAST_GAIN) * before:
                break


def _deconvolved(equations: BodyEquations, sweep: Sweep, used: Flags, depth: int, whole: Pulse) -> Rupture:
    settings = equations.synthetics.plan.settings
    strikes_deg = [plane.strike_deg for plane in decompose(Tensor(*sweep.tensors[depth])).planes]
    azimuths_deg = strikes_deg if settings.rupture_azimuth_deg is None else [settings.rupture_azimuth_deg % 360]
    shortenings = _SHORTENINGS if whole.duration_s and not settings.duration_s else (1.0,)
    tried = []
    for share in shortenings:
        pulse = whole._replace(duration_s=share * whole.duration_s)
        search = _Search(equations, sweep, used, depth, pulse)
        tried += [(*search.along(azimuth_deg), pulse, azimuth_deg) for azimuth_deg in azimuths_deg]
    _, subevents, pulse, azimuth_deg = min(tried, key=lambda each: each[0])
    return Rupture(pulse, subevents, azimuth_deg)


class _Search:
    """Records and the pulse's synthetics are weighted so that all records together have unit energy."""

    def __init__(self, equations: BodyEquations, sweep: Sweep, used: Flags, depth: int, pulse: Pulse) -> None:
        synthetics, weights = equations.synthetics, equations.weights(used)
        plan, places = synthetics.plan, np.flatnonzero(used).tolist()
        self._step_s, self._count = synthetics.step_s, plan.subevents
        self._windows = [synthetics.windows[place] for place in places]
        shifts_s = self._step_s * (sweep.shifts[depth, used] + equations.least)
        bounds_s = np.array(
            [plan.shift_s(w.wave, w.slowness_s_km, is_picked=w.is_picked, is_point=False) for w in self._windows]
        )
        self._residuals_s = np.clip(shifts_s - np.median(shifts_s), -bounds_s, bounds_s)
        first_s = plan.delays_s[0] - bounds_s.min()
        starts_s = first_s + np.arange(0, max(plan.rupture_s - pulse.duration_s, 0) - first_s, self._step_s)
        furthest_km = _FASTEST_RUPTURE_KM_S * plan.rupture_s / 2
        offsets_km = np.linspace(-furthest_km, furthest_km, 2 * _PLACES_EACH_WAY + 1)
        offsets_km = offsets_km[np.argsort(np.abs(offsets_km))]  # so that a tie goes to the nearest
        starts_s, offsets_km = (each.ravel() for each in np.meshgrid(starts_s, offsets_km))
        is_reached = np.abs(offsets_km) <= _FASTEST_RUPTURE_KM_S * (starts_s - first_s + pulse.duration_s / 2)
        self._starts_s, self._offsets_km = starts_s[is_reached], offsets_km[is_reached]

        spare_s = furthest_km * max(each.slowness_s_km for each in self._windows) + bounds_s.max()
        self._least = math.floor((first_s - spare_s) / self._step_s)
        most = math.ceil((starts_s.max() + spare_s) / self._step_s)
        scales = np.sqrt(weights / (weights @ equations.energies)) / synthetics.sizes_m
        self._records = [scales[place] * synthetics.windows[place].samples for place in places]
        self._pulses = [
            scales[place] * synthetics.of_tensor(place, Rupture(pulse), self._least, most, depth, sweep.tensors[depth])
            for place in places
        ]

    def along(self, azimuth_deg: float) -> tuple[float, tuple[Subevent, ...]]:
        """The variance, with a charge for each subevent, and the subevents in the order of finding."""
        towards = [w.slowness_s_km * math.cos(math.radians(w.azimuth_deg - azimuth_deg)) for w in self._windows]
        delays_s = self._starts_s + self._residuals_s[:, None] - np.outer(towards, self._offsets_km)
        lags = np.rint(delays_s / self._step_s).astype(np.int64) - self._least
        powers = sum(np.einsum("sn,sn->s", pulse, pulse)[lag] for pulse, lag in zip(self._pulses, lags, strict=True))
        data = np.concatenate(self._records)

        def fitted(chosen: list[int]) -> tuple[Floats, Floats]:
            moments = nnls(columns := self._columns(lags[:, chosen]), data)[0]
            return moments, columns * moments

        def strongest(residual: Floats) -> int:
            parts = np.split(residual, np.cumsum([len(each) for each in self._records])[:-1])
            pulls = sum((pulse @ part)[lag] for pulse, part, lag in zip(self._pulses, parts, lags, strict=True))
            return int(np.argmax(pulls / np.sqrt(np.maximum(powers, 1e-6 * np.max(powers)))))

        kept: list[int] = []
        variances: list[float] = []
        residual = data
        while len(kept) < self._count:
            chosen = [*kept, strongest(residual)]
            for _ in range(_REPLACEMENTS):
                before = list(chosen)
                for place in range(len(chosen)):
                    parts = fitted(chosen)[1]
                    chosen[place] = strongest(data - parts.sum(axis=1) + parts[:, place])
                if chosen == before:
                    break
            residual = data - fitted(chosen)[1].sum(axis=1)
            if kept and residual @ residual > variances[-1] - _LEAST_GAIN:
                break
            kept = chosen
            variances.append(float(residual @ residual))
        moments = fitted(kept)[0]
        found = tuple(
            Subevent(float(self._starts_s[each]), float(self._offsets_km[each]), float(moment / moments.sum()), left)
            for each, moment, left in zip(kept, moments, variances, strict=True)
            if moment > 0
        )
        return variances[-1] + _LEAST_GAIN * len(found), found

    def _columns(self, lags: Integers) -> Floats:
        return np.hstack([pulse[lag] for pulse, lag in zip(self._pulses, lags, strict=True)]).T
