"""What is found for each path and for each source."""

from dataclasses import dataclass

from analysis.attenuation.spectra.amplitudes import Spectrum
from analysis.attenuation.spectra.corners import Corner
from analysis.attenuation.spectra.fitting import Fit


@dataclass(frozen=True, kw_only=True)
class Arrival:
    """A phase at a station, and its window.

    `is_direct` marks the wave's earliest ray that is neither reflected nor refracted, unless a reflection precedes it.
    `others_s` are the names and times of other phases in the window. `reason` says why it cannot be measured.
    """

    phase: str
    time_s: float | None = None
    is_picked: bool | None = None
    is_first: bool = True
    is_direct: bool = False
    is_refracted: bool = False
    length_km: float | None = None
    takeoff_deg: float | None = None
    window_s: float | None = None
    others_s: tuple[tuple[str, float], ...] = ()
    reason: str | None = None

    @property
    def wave(self) -> str:
        return self.phase[0]


@dataclass(frozen=True, kw_only=True)
class Path:
    """`codes` are network, station, location and channel. A path with a `reason` is rejected, whatever its fit."""

    codes: tuple[str | None, str, str | None, str | None]
    arrival: Arrival
    distance_km: float | None = None
    spectrum: Spectrum | None = None
    fit: Fit | None = None
    mw: float | None = None
    reason: str | None = None

    @property
    def key(self) -> tuple[str | None, str, str]:
        return self.codes[0], self.codes[1], self.arrival.phase


@dataclass(frozen=True, kw_only=True)
class Source:
    """`corner_from` is fit, P, given or ratio. There is no corner if no spectrum is usable."""

    wave: str
    corner_from: str
    corner: Corner | None
    reference_origin_id: int | None = None
    m0_n_m: float | None = None
    mw_error: float | None = None
    stress_drop_mpa: float | None = None

    @property
    def reason(self) -> str | None:
        """Why the corner is unresolved."""
        return self.corner.reason if self.corner else "no spectrum is usable"


@dataclass(frozen=True)
class Outcome:
    sources: dict[str, Source]
    paths: list[Path]
