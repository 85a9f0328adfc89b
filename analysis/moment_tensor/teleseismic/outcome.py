"""From the best fit to what is reported: fits, uncertainty, doubts, or why it is no solution."""

import copy
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from analysis.arrays import Flags
from analysis.moment_tensor import doubts, uncertainty
from analysis.moment_tensor.bands import Band
from analysis.moment_tensor.doubts import Doubt, doubted
from analysis.moment_tensor.fitting import Sweep
from analysis.moment_tensor.results import Fit, Outcome, Solution, Trial
from analysis.moment_tensor.teleseismic import rays
from analysis.moment_tensor.teleseismic.equations import BodyEquations
from analysis.moment_tensor.teleseismic.time_functions import Pulse, Rupture
from catalog.tensors import Tensor, decompose, kagan_angle_deg

_VARIANCE_INCREASE = 0.1
_LEAST_VARIANCE_REDUCTION, _LEAST_TRACES = 30.0, 4
_LEAST_EIGENVALUE_RATIO = 1e-7
_GAPS_DEG = ((270, "C"), (180, "B"), (120, "A"))  # with the best grade that a wider gap allows


class PulseTrial(NamedTuple):
    """The best point source with one kind of time function."""

    pulse: Pulse
    depth_km: float
    tensor: Tensor
    variance: float
    is_chosen: bool


@dataclass(frozen=True)
class BodyOutcome(Outcome):
    """The rupture's times count from the origin time."""

    pulses: Sequence[PulseTrial] = ()
    rupture: Rupture | None = None


def outcome_of(
    equations: BodyEquations,
    sweep: Sweep,
    used: Flags,
    reasons: Mapping[int, str],
    band: Band,
    pulses: Sequence[PulseTrial],
) -> BodyOutcome:
    depths_km = equations.synthetics.depths_km
    tensors = [Tensor(*tensor) for tensor in sweep.tensors.tolist()]
    costs = np.maximum(sweep.costs, 1e-12) / max(sweep.costs.min(), 1e-12)
    curve = list(map(Trial, depths_km.tolist(), (100 * (1 - sweep.variances)).tolist(), costs.tolist(), tensors))
    shifts_s = equations.synthetics.step_s * (sweep.shifts[sweep.best] + equations.least)
    is_p = used & [each.wave == "P" for each in equations.synthetics.windows]
    delay_s = float(np.median(shifts_s[is_p if is_p.any() else used]))
    fits = list(_fits(equations, sweep, used, reasons, delay_s))
    if failure := _failure(equations, sweep, used):
        return BodyOutcome(None, failure, band, fits, curve, pulses)

    start_s = delay_s + _travel_time_saved_s(equations, sweep, used)
    subevents = tuple(each._replace(start_s=each.start_s + start_s) for each in equations.rupture.subevents)
    rupture, best = replace(equations.rupture, subevents=subevents), curve[sweep.best]
    azimuths_deg = {fit.observation.station: fit.observation.azimuth_deg for fit in fits if not fit.observation.reason}
    omissions = uncertainty.jackknife(equations, sweep, used, depths_km)
    is_at_edge = len(depths_km) > 1 and sweep.best in (0, len(depths_km) - 1)
    solution = Solution(
        best.tensor,
        best.depth_km,
        rupture.as_triangles(),
        best.variance_reduction,
        len(azimuths_deg),
        uncertainty.gap_deg(list(azimuths_deg.values())),
        uncertainty.depth_range_km(depths_km, sweep.costs, _VARIANCE_INCREASE),
        is_at_edge,
        uncertainty.angle_bounds_deg(equations, sweep, used, _VARIANCE_INCREASE),
        omissions,
        uncertainty.grade(best.variance_reduction, omissions, is_at_edge=is_at_edge),
        notes=list(_notes(equations, pulses, rupture)),
    )
    for doubt in _doubts(equations, sweep, used, solution):
        solution = doubted(solution, doubt)
    return BodyOutcome(solution, None, band, fits, curve, pulses, rupture)


def _travel_time_saved_s(equations: BodyEquations, sweep: Sweep, used: Flags) -> float:
    """Synthetics of every depth arrive when the bulletin's would, so a deeper source must have started later."""
    synthetics, savings_s = equations.synthetics, {}
    for each in (synthetics.windows[place] for place in np.flatnonzero(used)):
        time_s = rays.ray(each.wave[0], float(synthetics.depths_km[sweep.best]), each.distance_deg).time_s
        savings_s[each.wave] = [*savings_s.get(each.wave, ()), each.arrival_s - time_s]
    return float(np.median(savings_s.get("P") or savings_s["SH"]))


def _fits(
    equations: BodyEquations, sweep: Sweep, used: Flags, reasons: Mapping[int, str], delay_s: float
) -> Iterator[Fit]:
    synthetics, best = equations.synthetics, sweep.best
    weights = equations.weights(used) / synthetics.sizes_m**2
    for place, window in enumerate(synthetics.windows):
        steps = int(sweep.shifts[best, place]) + equations.least
        [synthetic] = synthetics.of_tensor(place, equations.rupture, steps, steps, best, sweep.tensors[best])
        energy, residual = window.samples @ window.samples, window.samples - synthetic
        yield Fit(
            replace(window, reason=reasons.get(place, window.reason)),
            float(weights[place] / weights.max()),
            steps * synthetics.step_s - delay_s,
            float(window.samples @ synthetic / math.sqrt(energy) / (np.linalg.norm(synthetic) or 1)),
            float(100 * (1 - residual @ residual / energy)),
            synthetic,
            window.wave,
            float(synthetics.responses[place].takeoffs_deg[best]),
        )


def _failure(equations: BodyEquations, sweep: Sweep, used: Flags) -> str | None:
    normal = equations.summed(equations.weights(used), sweep.shifts)[0][sweep.best]
    values = np.linalg.eigvalsh(equations.basis.T @ normal @ equations.basis)
    if used.sum() < _LEAST_TRACES or not values[0] > _LEAST_EIGENVALUE_RATIO * values[-1]:
        return f"the usable traces ({used.sum()}) cannot determine every element of the tensor"
    if (reduction := 100 * (1 - sweep.variances[sweep.best])) < _LEAST_VARIANCE_REDUCTION:
        return f"the best tensor explains {reduction:.0f} % of the variance, and {_LEAST_VARIANCE_REDUCTION:.0f} % is needed"
    return None


def _notes(equations: BodyEquations, pulses: Sequence[PulseTrial], rupture: Rupture) -> Iterator[str]:
    for each in pulses:
        parts = decompose(each.tensor)
        yield (
            f"{each.pulse.kind:9} {each.pulse.duration_s:5.1f} s: variance {each.variance:.4f}, Mw {parts.mw:.2f} at "
            f"{each.depth_km:g} km, {'/'.join(f'{angle:.0f}' for angle in parts.planes[0])}{' (kept)' * each.is_chosen}"
        )
    if (most := equations.synthetics.plan.settings.subevents) > 1:
        yield f"{len(rupture.subevents)} of up to {most} subevents improve the fit"


def _doubts(equations: BodyEquations, sweep: Sweep, used: Flags, solution: Solution) -> Iterator[Doubt | None]:
    plan = equations.synthetics.plan
    if grade := next((grade for widest_deg, grade in _GAPS_DEG if solution.gap_deg > widest_deg), None):
        yield Doubt(grade, f"azimuthal coverage is poor: the stations leave a gap of {solution.gap_deg:.0f}°")
    if not any(each.wave == "SH" for each, is_used in zip(equations.synthetics.windows, used, strict=True) if is_used):
        yield Doubt("B", "no SH is used, and P alone holds strike and rake weakly")
    if not plan.settings.depths_km and solution.depth_range_km[1] >= plan.depths_km[-1]:
        yield doubts.about_depth(solution.depth_range_km[1], plan.depths_km[-1])

    opposite = copy.copy(equations)
    opposite.seeds = -sweep.tensors
    rival = opposite.sweep(used)
    turns_deg = [
        kagan_angle_deg(Tensor(*tensor), solution.tensor)
        for tensor in rival.tensors[rival.costs <= (1 + _VARIANCE_INCREASE) * sweep.costs.min()]
    ]
    if (grade := uncertainty.best_grade_for_turn(max(turns_deg, default=0))) > "B":
        yield Doubt(
            grade,
            f"a tensor {max(turns_deg):.0f}° away fits about as well with other shifts. Ingest P picks, or lower --max-shift",
        )
