"""The settings of an inversion for Q, and of its checkerboard."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from analysis.settings import require, require_finite


@dataclass(frozen=True, kw_only=True)
class Tomography:
    """What is None is chosen from the data.

    Attributes:
        wave: P or S; None for each that has t*.
        depths_km: The tops of the layers, which need not be the velocity model's. The last has no bottom.
        cell_km: The width of a cell.
        layers_only: Leave the cells out.
        station_terms: Give each station a t* of its own.
        damping, smoothing: The weights of a cell's departure from its layer and from its neighbours, both as a
            share of the layer's 1/Q, beside data of unit error.
        min_hits: How many rays a cell needs to count as resolved.
        mantle_qp_qs: For each of these, also find Q between the first layer and the Moho from deep paths.
        interface_km, moho_km: Where PiP and P2, and PmP and Pn, turn.
        tstar_runs: Use the t* of these runs only.
        seed: Of the samples that give the cells' errors, and of a checkerboard's noise.
    """

    wave: Literal["P", "S"] | None = None
    depths_km: Sequence[float] | None = None
    cell_km: float = 25.0
    layers_only: bool = False
    station_terms: bool = False
    damping: float | None = None
    smoothing: float | None = None
    min_hits: int = 5
    mantle_qp_qs: Sequence[float] = ()
    interface_km: float | None = None
    moho_km: float | None = None
    tstar_runs: Sequence[int] = ()
    seed: int = 0

    def __post_init__(self) -> None:
        require_finite(self)
        require(self.wave in ("P", "S", None), f"the wave is {self.wave!r}, not P or S")
        if self.depths_km is not None:
            object.__setattr__(self, "depths_km", tuple(map(float, self.depths_km)))
            is_rising = all(a < b for a, b in pairwise([-11, *self.depths_km, 2000]))
            require(len(self.depths_km) > 0 and is_rising, "the layers' tops must rise, from -10 to 2,000 km")
        require(0.05 <= self.cell_km <= 1000, "cells must be from 0.05 to 1,000 km wide")
        require(self.damping is None or 1e-3 <= self.damping <= 1e6, "damping must be from 0.001 to a million")
        require(self.smoothing is None or 0 <= self.smoothing <= 1e6, "smoothing must be from 0 to a million")
        require(self.min_hits >= 1, "min_hits must be at least 1")
        object.__setattr__(self, "mantle_qp_qs", tuple(dict.fromkeys(map(float, self.mantle_qp_qs))))
        require(all(0.1 <= each <= 10 for each in self.mantle_qp_qs), "the mantle's Qp/Qs must be from 0.1 to 10")
        require(not (self.mantle_qp_qs and self.wave == "P"), "the mantle's Qp/Qs needs S waves")
        require(0 <= self.seed < 2**63, "the seed must be from 0 to 2^63")


@dataclass(frozen=True, kw_only=True)
class Checkerboard:
    """Squares whose 1/Q lies `amplitude_percent` above and below their layer's, and noise as a share of t*."""

    size_km: float = 50.0
    amplitude_percent: float = 50.0
    noise_percent: float = 20.0

    def __post_init__(self) -> None:
        require_finite(self)
        require(self.size_km > 0, "the squares' size must be above 0")
        require(0 < self.amplitude_percent < 100, "the amplitude must be between 0 and 100 percent")
        require(0 <= self.noise_percent <= 500, "the noise must be from 0 to 500 percent")
