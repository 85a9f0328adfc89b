"""One Brune corner for many spectra, by grid search."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats
from analysis.attenuation.spectra.amplitudes import Spectrum
from analysis.attenuation.spectra.fitting import log_brune, variances_by_corner
from analysis.attenuation.spectra.settings import SpectralFit

_TRIALS = 300
_LEAST_VARIANCE = 1e-4  # no source is Brune's to better than 1 %


@dataclass(frozen=True, eq=False)
class Corner:
    """With its one-sigma range. `reason` says why it is unresolved; it is then only the best guess."""

    hz: float
    low_hz: float
    high_hz: float
    reason: str | None = None
    station_count: int | None = None
    trials_hz: Floats | None = None
    misfits: Floats | None = None

    @property
    def with_range_hz(self) -> tuple[float, float, float]:
        return self.hz, self.low_hz, self.high_hz


def trial_corners_hz(settings: SpectralFit) -> Floats:
    return np.geomspace(*settings.corner_range_hz, _TRIALS, dtype=np.float64)


def search_corner(spectra: Sequence[Spectrum], settings: SpectralFit) -> Corner:
    """From one spectrum for each station. If too few have the band for it, all give a guess that is unresolved."""
    wide = [each for each in spectra if each.width_hz >= settings.corner_band_hz]
    lack = None
    if len(wide) < settings.corner_stations:
        lack = (
            f"{len(wide)} of {len(spectra)} stations have {settings.corner_band_hz:g} Hz of band, "
            f"and {settings.corner_stations} are needed"
        )
    used = spectra if lack else wide
    trials_hz = trial_corners_hz(settings)
    sources = log_brune(used[0].step_hz * np.arange(1.0, max(each.band.stop for each in used) + 1), trials_hz)
    variances = np.array([variances_by_corner(each, sources[:, each.band], settings.exponent) for each in used])
    return best_corner(trials_hz, variances, used, lack)


def best_corner(trials_hz: Floats, variances: Floats, spectra: Sequence[Spectrum], lack: str | None = None) -> Corner:
    """The corner of greatest likelihood, given each spectrum's variance at each trial.

    Each spectrum has its own unknown scatter, so -2 ln L = sum(n ln variance), and a ragged one counts for little.
    A site bends a whole spectrum, which that does not allow for: the range is at least the jackknife's over stations.
    """
    counts = np.array([each.independent_count for each in spectra])
    deviances = counts[:, None] * np.log(variances + _LEAST_VARIANCE)
    total = deviances.sum(axis=0)
    best = int(total.argmin())
    likely_hz = trials_hz[total <= total[best] + 1]
    others = np.log(trials_hz[(total - deviances).argmin(axis=1)])
    factor = max(math.exp(math.sqrt(len(spectra) - 1) * others.std()), math.sqrt(trials_hz[1] / trials_hz[0]))
    hz = float(trials_hz[best])
    low_hz, high_hz = (
        max(min(likely_hz[0], hz / factor), trials_hz[0]),
        min(max(likely_hz[-1], hz * factor), trials_hz[-1]),
    )
    half_nyquist_hz = float(np.median([each.nyquist_hz for each in spectra])) / 2
    reason = lack
    if not reason and best in (0, len(trials_hz) - 1):
        reason = f"the best corner is at the bound of the search, {hz:g} Hz"
    elif not reason and hz > half_nyquist_hz:
        reason = f"the best corner, {hz:.1f} Hz, is above half the Nyquist frequency, {half_nyquist_hz:g} Hz"
    elif not reason and {likely_hz[0], likely_hz[-1]} & {trials_hz[0], trials_hz[-1]}:
        reason = f"a corner at the bound of the search fits as well as the best, {hz:.2g} Hz"
    misfits = np.exp(total / counts.sum() / 2)
    return Corner(hz, float(low_hz), float(high_hz), reason, len(spectra), trials_hz, misfits)
