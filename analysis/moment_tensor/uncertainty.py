"""How well a solution is held: by the rise in variance, by leaving out stations, and as a grade."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Flags, Floats
from analysis.moment_tensor.bands import Band
from analysis.moment_tensor.fitting import Equations, Sweep
from analysis.moment_tensor.observations import Observation
from catalog.tensors import Plane, Tensor, decompose, double_couple, kagan_angle_deg

_LEAST_VARIANCE_REDUCTION = 30.0
# The least variance reduction and stations, and the most that leaving one out may turn the mechanism.
_GRADES = {"A": (70, 5, 15), "B": (55, 3, 25), "C": (40, 2, 45)}


@dataclass(frozen=True)
class Omission:
    """The solution without one station."""

    station: tuple[str | None, str]
    kagan_angle_deg: float
    depth_km: float
    mw: float


def angle_bounds_deg(equations: Equations, sweep: Sweep, used: Flags, increase: float) -> list[tuple[float, float]]:
    """For strike, dip and rake of the steeper plane: how far down and up each can go, the others being held.

    The variance is that of a pure double couple with its best moment, and `increase` a share of it. 90 means unbounded.
    """
    weights = equations.weights(used)
    normal, projection = (each[sweep.best] for each in equations.summed(weights, sweep.shifts))
    plane = np.array(decompose(Tensor(*sweep.tensors[sweep.best])).planes[0])
    turns_deg = np.arange(0, 90.5, 0.5)

    def variance(angles_deg: Floats) -> float:
        tensor = np.array(double_couple(Plane(*angles_deg)))
        return float(1 - max(tensor @ projection, 0) ** 2 / (tensor @ normal @ tensor) / (weights @ equations.energies))

    limit = (1 + increase) * max(variance(plane), 1e-12)

    def reach(direction: Floats) -> float:
        return next((float(turn) for turn in turns_deg[1:] if variance(plane + turn * direction) > limit), 90.0)

    return [(reach(-axis), reach(axis)) for axis in np.eye(3)]


def depth_range_km(depths_km: Floats, variances: Floats, increase: float) -> tuple[float, float]:
    """From the shallowest to the deepest depth within the rise, between trial depths by straight lines.

    However well the best one fits, it stands for all depths that are nearer to it than to its neighbours.
    """
    limit = (1 + increase) * variances.min()
    within = np.flatnonzero(variances <= limit)

    def crossing(inside: int, outside: int) -> float:
        if not 0 <= outside < len(depths_km):
            return float(depths_km[inside])
        return float(np.interp(limit, variances[[inside, outside]], depths_km[[inside, outside]]))

    best = int(variances.argmin())
    above_km, below_km = (depths_km[best] + depths_km[np.clip([best - 1, best + 1], 0, len(depths_km) - 1)]) / 2
    return (
        min(crossing(within[0], within[0] - 1), float(above_km)),
        max(crossing(within[-1], within[-1] + 1), float(below_km)),
    )


def jackknife(equations: Equations, sweep: Sweep, used: Flags, depths_km: Floats) -> list[Omission]:
    """Each station left out in turn, over all depths, with the shifts held."""
    stations = [each.station for each in equations.observations]
    present = list(dict.fromkeys(station for station, is_used in zip(stations, used, strict=True) if is_used))
    omissions = []
    for station in present if len(present) > 1 else ():
        without = equations.at_shifts(equations.weights(used & [each != station for each in stations]), sweep.shifts)
        tensor = Tensor(*without.tensors[without.best])
        angle_deg = kagan_angle_deg(tensor, Tensor(*sweep.tensors[sweep.best]))
        omissions.append(Omission(station, angle_deg, float(depths_km[without.best]), decompose(tensor).mw))
    return omissions


def least_variance_reduction(used: Sequence[Observation], band: Band, elements: int) -> float:
    """For regional windows, whose shifts each count as half an unknown."""
    shifts = len({(each.station, each.trace.component == "T") for each in used}) / 2
    return beyond_noise_percent(used, band, elements + 1 + shifts)


def beyond_noise_percent(used: Iterable[Observation], band: Band, unknowns: float) -> float:
    """Twice the variance that so many unknowns explain of noise."""
    # A band-limited window holds two independent numbers for each cycle of the band's width.
    numbers = 2 * (1 / band.shortest_s - 1 / band.longest_s) * sum(each.step_s * len(each.samples) for each in used)
    return max(_LEAST_VARIANCE_REDUCTION, min(95.0, 200 * unknowns / numbers))


def grade(variance_reduction: float, omissions: Sequence[Omission], *, is_at_edge: bool) -> str:
    turn_deg = max((each.kagan_angle_deg for each in omissions), default=120)
    for letter, (least_reduction, least_stations, most_turn_deg) in _GRADES.items():
        holds = variance_reduction >= least_reduction and len(omissions) >= least_stations and turn_deg <= most_turn_deg
        if holds and not (is_at_edge and letter == "A"):
            return letter
    return "D"


def best_grade_for_turn(turn_deg: float) -> str:
    return next((letter for letter, (*_, most_turn_deg) in _GRADES.items() if turn_deg <= most_turn_deg), "D")


def gap_deg(azimuths_deg: Sequence[float]) -> float:
    rising = np.sort(azimuths_deg)
    return float(np.diff(rising, append=rising[0] + 360).max())
