"""Signs of a wrong answer that neither the fit nor the jackknife shows."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from analysis.arrays import Flags
from analysis.moment_tensor import bands
from analysis.moment_tensor.bands import Band
from analysis.moment_tensor.fitting import Equations, Sweep
from analysis.moment_tensor.observations import Observation
from analysis.moment_tensor.results import Solution
from analysis.moment_tensor.uncertainty import best_grade_for_turn
from catalog.tensors import Tensor, kagan_angle_deg

_CLEARLY_LOWER_COST = 0.9
_MOST_MAGNITUDE_OFFSET = 1.0  # m taken for cm makes 1.33


class Doubt(NamedTuple):
    best_grade: str
    text: str


def doubted(solution: Solution, doubt: Doubt | None) -> Solution:
    if doubt is None:
        return solution
    return replace(solution, grade=max(solution.grade, doubt.best_grade), doubts=(*solution.doubts, doubt.text))


def timing_reach(band: Band) -> int:
    """In shift steps. Half a cycle of any period in the band can reverse a tensor."""
    return round(band.longest_s / 2 / band.shift_step_s)


def about_timing(widened: Equations, sweep: Sweep, used: Flags, band: Band) -> Doubt | None:
    """Whether another tensor fits clearly better when all synthetics move further than their shifts may."""
    stride = round(band.shortest_s / 4 / band.shift_step_s)
    offsets = [sign * steps for steps in range(stride, timing_reach(band) + 1, stride) for sign in (1, -1)]
    rival, steps = min(((widened.moved(used, steps), steps) for steps in offsets), key=lambda each: each[0].costs.min())
    turn_deg = kagan_angle_deg(Tensor(*rival.tensors[rival.best]), Tensor(*sweep.tensors[sweep.best]))
    if rival.costs.min() >= _CLEARLY_LOWER_COST * sweep.costs.min() or best_grade_for_turn(turn_deg) == "A":
        return None
    return Doubt(
        best_grade_for_turn(turn_deg),
        f"a tensor {turn_deg:.0f}° away explains {100 * (1 - rival.variances[rival.best]):.0f} % of the variance if "
        f"the source is about {abs(steps) * band.shift_step_s:g} s {'later' if steps > 0 else 'earlier'}. "
        "Check the origin and the model",
    )


def about_size(mw: float, magnitude: float | None) -> Doubt | None:
    """A bulletin's 0 stands for no magnitude, and a large one may be saturated."""
    if not magnitude or abs(mw - magnitude) <= _MOST_MAGNITUDE_OFFSET:
        return None
    return Doubt(
        "A" if magnitude < mw and bands.may_be_saturated(magnitude) else "D",
        f"Mw {mw:.1f} is far from the bulletin's magnitude, {magnitude:.1f}. Check the records' units and noise",
    )


def about_components(used: Iterable[Observation]) -> Doubt | None:
    if any(each.trace.component == "T" for each in used):
        return None
    return Doubt("B", "no transverse trace is used, and without Love waves a wrong mechanism can fit well")


def about_depth(range_end_km: float, deepest_km: float) -> Doubt | None:
    """A source far below the default depths can fit fairly well with another mechanism."""
    if range_end_km < deepest_km:
        return None
    return Doubt("C", f"the source may be deeper than the {deepest_km:g} km that were tried. Try --depths 15:690:15")
