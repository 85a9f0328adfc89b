"""The settings of a grid search for a moment tensor."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from analysis.moment_tensor.settings import Regional
from analysis.settings import require, require_finite

_SHARED = (
    "periods_s", "max_shift_s", "depths_km", "stations", "excluded_stations", "channels", "max_distance_km",
    "min_signal_to_noise",
)  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class GridSearch:
    """What is None is chosen for each event; docs/grid-search.md says how.

    Attributes:
        space: All tensors, or only the deviatoric ones or the double couples.
        norm: L2, or L1, which is the sum of each window's root of squares, as in CAP.
        periods_s, window_s, max_shift_s: The band of the surface waves, their window's length and greatest shift.
        surface_weight, surface_power: Their share of the misfit, and the power of distance that scales them.
        body_periods_s, body_window_s, body_shift_s, body_weight, body_power: The same for P.
        body_distance_km: P is not fitted further out, unless `weights` asks for it.
        weights: A CAP weight file, which chooses the stations and windows.
        polarity_weight: 1 takes a tenth of the first motions to be wrong, and 0 ignores them.
        tensors: How many to try at each depth.
        samples, seed: How many posterior samples to store, and their seed.
        depths_km, stations, excluded_stations, channels, max_distance_km, min_signal_to_noise: As in `Regional`.
    """

    space: Literal["full", "deviatoric", "dc"] = "full"
    norm: Literal["L2", "L1"] = "L2"
    periods_s: tuple[float, float] | None = None
    window_s: float | None = None
    max_shift_s: float | None = None
    surface_weight: float = 1.0
    surface_power: float = 0.5
    body_periods_s: tuple[float, float] | None = None
    body_window_s: float | None = None
    body_shift_s: float | None = None
    body_weight: float = 0.5
    body_power: float = 1.0
    body_distance_km: float = 300.0
    weights: str | os.PathLike[str] | None = None
    polarity_weight: float = 1.0
    tensors: int | None = None
    samples: int = 10_000
    seed: int = 0
    depths_km: Sequence[float] | None = None
    stations: Sequence[str] = ("*",)
    excluded_stations: Sequence[str] = ()
    channels: Sequence[str] = ("*",)
    max_distance_km: float = 1000.0
    min_signal_to_noise: float = 2.0

    def __post_init__(self) -> None:
        require_finite(self)
        for name in _SHARED:
            object.__setattr__(self, name, getattr(regional_of(self), name))
        object.__setattr__(self, "body_periods_s", Regional(periods_s=self.body_periods_s).periods_s)
        require(self.space in ("full", "deviatoric", "dc"), "the space is full, deviatoric or dc")
        require(self.norm in ("L2", "L1"), "the norm is L2 or L1")
        lengths_s = (self.window_s, self.body_window_s)
        require(all(each is None or 1 <= each <= 3000 for each in lengths_s), "a window lasts 1 to 3,000 s")
        require(0 <= (self.body_shift_s or 0) <= 30, "the greatest shift of P is 0 to 30 s")
        shares = (self.surface_weight, self.body_weight)
        require(min(shares) >= 0 and max(shares) > 0, "the waves' weights are 0 or more, and not both 0")
        require(all(0 <= each <= 3 for each in (self.surface_power, self.body_power)), "powers of distance are 0 to 3")
        require(0 <= self.body_distance_km <= 3000, "the greatest distance for P is 0 to 3,000 km")
        require(0 <= self.polarity_weight <= 1e6, "the weight of first motions is 0 to a million")
        require(self.tensors is None or 1000 <= self.tensors <= 10**10, "1,000 tensors or more are tried")
        require(0 <= self.samples <= 100_000, "0 to 100,000 samples are stored")
        require(0 <= self.seed < 2**63, "the seed must be from 0 to 2^63")


def regional_of(settings: GridSearch) -> Regional:
    """The surface waves are chosen as `mt regional` chooses its traces."""
    return Regional(**{name: getattr(settings, name) for name in _SHARED})
