"""The settings of a teleseismic inversion."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from analysis.moment_tensor.settings import Regional
from analysis.moment_tensor.teleseismic.time_functions import KINDS
from catalog.errors import InputError

_AS_IN_REGIONAL = ("periods_s", "depths_km", "stations", "excluded_stations", "channels", "min_signal_to_noise")


@dataclass(frozen=True, kw_only=True)
class Teleseismic:
    """What is None is chosen for each event; docs/teleseismic.md says how.

    Attributes:
        periods_s: The shortest and the longest period of the band.
        depths_km: The trial depths.
        receiver_model: The name of the crust under every station.
        tstar_s: Travel time over Q, of P and of SH.
        distances_deg: Nearer and further stations are not used.
        double_couple: Solve for a double couple, not for any deviatoric tensor.
        time_function: impulse, triangle, trapezoid or cosine. All are compared, and by default the best is kept.
        duration_s: That of the time function, or of each subevent.
        subevents: The most that iterative deconvolution may find.
        rupture_s: The longest that the whole rupture may last. The windows follow it.
        rupture_azimuth_deg: The direction of the line on which subevents lie.
        stations, excluded_stations, channels: Codes such as "BFO" or "II.BFO", and "BH?", with wildcards.
        min_signal_to_noise: Noisier traces are not used.
        max_shift_s: How far a synthetic of P and one of SH may be moved in time against the others.
    """

    periods_s: tuple[float, float] | None = None
    depths_km: Sequence[float] | None = None
    receiver_model: str = "jeffreys_bullen"
    tstar_s: tuple[float, float] = (1.0, 4.0)
    distances_deg: tuple[float, float] = (30.0, 90.0)
    double_couple: bool = False
    time_function: str | None = None
    duration_s: float | None = None
    subevents: int | None = None
    rupture_s: float | None = None
    rupture_azimuth_deg: float | None = None
    stations: Sequence[str] = ("*",)
    excluded_stations: Sequence[str] = ()
    channels: Sequence[str] = ("*",)
    min_signal_to_noise: float = 2.0
    max_shift_s: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        checked = Regional(**{name: getattr(self, name) for name in _AS_IN_REGIONAL})
        for name in _AS_IN_REGIONAL:
            object.__setattr__(self, name, getattr(checked, name))
        for holds, rule in (
            (_is_pair(self.tstar_s, 0, 20), "t* is given for P and for SH, each 0 to 20 s"),
            (
                _is_pair(self.distances_deg, 25, 95) and self.distances_deg[0] < self.distances_deg[1],
                "the distances are two that rise, within 25 to 95 degrees",
            ),
            (self.time_function in (None, *KINDS), f"the time function is one of {', '.join(KINDS)}"),
            (
                all(each is None or 0 < each <= 600 for each in (self.duration_s, self.rupture_s)),
                "a duration is above 0 and at most 600 s",
            ),
            (
                (self.duration_s or 0) <= (self.rupture_s or math.inf),
                "the time function lasts no longer than the rupture",
            ),
            (self.subevents in (None, *range(1, 21)), "there are 1 to 20 subevents"),
            (abs(self.rupture_azimuth_deg or 0) <= 360, "the rupture's azimuth is -360 to 360 degrees"),
            (self.rupture_azimuth_deg is None or self.subevents != 1, "a rupture's azimuth needs 2 subevents or more"),
            (
                self.max_shift_s is None or _is_pair(self.max_shift_s, 0, 60),
                "the greatest shift is given for P and for SH, each 0 to 60 s",
            ),
        ):
            if not holds:
                raise InputError(f"Impossible moment tensor setting: {rule}.")


def _is_pair(values: object, least: float, most: float) -> bool:
    return isinstance(values, tuple | list) and len(values) == 2 and all(least <= each <= most for each in values)
