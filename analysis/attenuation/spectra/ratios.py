"""A source from its spectral ratio to a neighbour: the single-path, multiple-source method.

At one station, path and site cancel in A / A_R, so S = B_R A / A_R but for a factor, where B_R is the neighbour's
Brune source. The mean of ln S over the stations is the event's source, whatever its shape.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from analysis.arrays import Floats
from analysis.attenuation.spectra.amplitudes import Spectrum, clear_band
from analysis.attenuation.spectra.corners import Corner, best_corner, trial_corners_hz
from analysis.attenuation.spectra.fitting import log_brune
from analysis.attenuation.spectra.settings import SpectralFit


@dataclass(frozen=True, eq=False)
class RatioSource:
    """`log_shapes` is ln S over `band`, for the neighbour's corner and for the two ends of its range."""

    band: slice
    log_shapes: Floats
    corner: Corner

    def over(self, spectrum: Spectrum) -> tuple[Spectrum, Floats]:
        """The spectrum within the band that both have, and the source there."""
        band = _shared(self.band, spectrum.band)
        shapes = self.log_shapes[:, band.start - self.band.start : band.stop - self.band.start]
        return replace(spectrum, band=band), shapes


def ratio_source(
    pairs: Sequence[tuple[Spectrum, Spectrum]], reference: Corner, settings: SpectralFit
) -> RatioSource | None:
    """From the event's and the neighbour's spectrum at each station. None if they share too little band."""
    ratios = []
    for own, other in pairs:
        size = min(len(own.signal_m_s), len(other.signal_m_s))
        ratio = replace(own, band=_shared(own.band, other.band))
        if ratio.width_hz >= settings.min_band_hz:
            ratios.append(
                replace(ratio, signal_m_s=own.signal_m_s[:size] / np.maximum(other.signal_m_s[:size], 1e-300))
            )
    if len(ratios) < settings.corner_stations:
        return None
    mean, counts = _stacked(ratios)
    whole = replace(ratios[0], band=clear_band(counts, np.ones_like(counts), 0, settings.corner_stations - 0.5))
    if whole.width_hz < settings.min_band_hz:
        return None
    trials_hz = trial_corners_hz(settings)

    def corner_given(reference_hz: float) -> Corner:
        variances = [
            (each.log_signal + log_brune(each.band_hz, reference_hz) - log_brune(each.band_hz, trials_hz)).var(axis=1)
            for each in ratios
        ]
        return best_corner(trials_hz, np.array(variances), ratios)

    best, *ends = map(corner_given, reference.with_range_hz)
    corner = replace(
        best, low_hz=min(each.low_hz for each in (best, *ends)), high_hz=max(each.high_hz for each in (best, *ends))
    )
    shapes = mean[whole.band] + log_brune(whole.band_hz, reference.with_range_hz)
    # A source is 1 at 0 Hz, which only its Brune fit can say.
    shapes -= (shapes[0] - log_brune(whole.band_hz, corner.hz)).mean()
    return RatioSource(whole.band, shapes, corner)


def _stacked(ratios: Sequence[Spectrum]) -> tuple[Floats, Floats]:
    """The least-squares shape when each station has a level of its own, and how many have each frequency.

    A plain mean would jump wherever a station's band ends.
    """
    values = np.zeros((len(ratios), max(each.band.stop for each in ratios)))
    has = np.zeros_like(values)
    for row, each in enumerate(ratios):
        values[row, each.band], has[row, each.band] = each.log_signal, 1
    counts = has.sum(axis=0)
    shares = has / np.maximum(counts, 1)
    plain = (shares * values).sum(axis=0)
    normal = np.diag(has.sum(axis=1)) - has @ shares.T
    levels = np.linalg.lstsq(normal, (has * (values - plain)).sum(axis=1), rcond=1e-10)[0]
    return plain - levels @ shares, counts


def _shared(one: slice, other: slice) -> slice:
    start = max(one.start, other.start)
    return slice(start, max(min(one.stop, other.stop), start))
