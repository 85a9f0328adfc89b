"""The settings of a regional moment tensor inversion."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from catalog.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Regional:
    """What is None is chosen for each event; docs/moment-tensors.md says how.

    Attributes:
        periods_s: The shortest and the longest period of the band.
        depths_km: The trial depths.
        window_s: The start and end of every trace's window, after the origin time.
        full: Solve for the isotropic part too.
        stations, excluded_stations, channels: Codes such as "CMB" or "BK.CMB", and "BH?", with wildcards.
        max_distance_km: Stations further away are not used.
        min_signal_to_noise: Noisier traces are not used.
        max_shift_s: How far a synthetic may be moved in time.
        damping: Added to the normal matrix's diagonal, as a share of its mean. By default it follows the misfit.
        triangles, triangle_s: The number of the source time function's triangles, and the half width of each.
        variance_increase_percent: The rise in variance that bounds an uncertainty.
    """

    periods_s: tuple[float, float] | None = None
    depths_km: Sequence[float] | None = None
    window_s: tuple[float, float] | None = None
    full: bool = False
    stations: Sequence[str] = ("*",)
    excluded_stations: Sequence[str] = ()
    channels: Sequence[str] = ("*",)
    max_distance_km: float = 1000.0
    min_signal_to_noise: float = 2.0
    max_shift_s: float | None = None
    damping: float | None = None
    triangles: int | None = None
    triangle_s: float | None = None
    variance_increase_percent: float = 10.0

    def __post_init__(self) -> None:
        for name in ("stations", "excluded_stations", "channels"):
            codes = getattr(self, name)
            object.__setattr__(self, name, (codes,) if isinstance(codes, str) else tuple(codes))
        if self.depths_km is not None:
            object.__setattr__(self, "depths_km", tuple(sorted(set(map(float, self.depths_km)))))
        if self.periods_s is not None:
            object.__setattr__(self, "periods_s", tuple(sorted(map(float, self.periods_s))))
        periods, depths, window = self.periods_s or (1, 2), self.depths_km, self.window_s or (0, 1)
        for holds, rule in (
            (
                len(periods) == 2 and 0.5 <= periods[0] < periods[1] / 1.1 < 900,
                "periods are two of 0.5 to 1000 s, at least 10 % apart",
            ),
            (
                depths is None or (0 < len(depths) <= 300 and all(-10 <= each <= 800 for each in depths)),
                "there are 1 to 300 depths, of up to 800 km",
            ),
            (
                len(window) == 2 and -600 <= window[0] < window[1] <= 3600,
                "the window starts before it ends, within -600 to 3600 s",
            ),
            (0 < self.max_distance_km <= 3000, "the greatest distance is above 0 and at most 3000 km"),
            (0 <= self.min_signal_to_noise < math.inf, "the least signal-to-noise ratio is 0 or more"),
            (0 <= (self.max_shift_s or 0) <= 120, "the greatest shift is 0 to 120 s"),
            (0 <= (self.damping or 0) <= 1, "damping is 0 to 1"),
            (self.triangles is None or 1 <= self.triangles <= 40, "there are 1 to 40 triangles"),
            (
                self.triangle_s is None or 0 < self.triangle_s <= 100,
                "a triangle's half width is above 0 and at most 100 s",
            ),
            (0 < self.variance_increase_percent <= 100, "the variance increase is above 0 and at most 100 %"),
        ):
            if not holds:
                raise InputError(f"Impossible moment tensor setting: {rule}.")
