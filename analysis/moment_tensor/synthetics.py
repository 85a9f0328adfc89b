"""Synthetic seismograms in the band, windows and sampling of the observations."""

import copy
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from analysis.arrays import Floats
from analysis.greens import ElasticLayers, greens_functions
from analysis.greens.basis import COMPONENTS, radiation
from analysis.moment_tensor.bands import Band
from analysis.moment_tensor.observations import Observation
from analysis.moment_tensor.source_time import SourceTime

_BAND_PASSED = 2.0  # above this many times its corner, the filter leaves under 1 %
_DISTANCE_STEP_KM = 0.01


class Synthetics:
    """Green's functions for every observation that has samples. `reach` is the largest shift, in the band's steps.

    The series are long enough to be `widened` by `spare` more steps.
    """

    def __init__(
        self,
        layers: ElasticLayers,
        depths_km: Floats,
        observations: Sequence[Observation],
        band: Band,
        reach: int,
        spare: int,
        threads: int | None,
        cache_folder: Path | None,
        *,
        is_causal: bool = False,
    ) -> None:
        self.reach, self._spare = reach, spare
        self._band = band
        step_s, margin_s = band.coarsest_step_s, (reach + spare) * band.shift_step_s
        ends_s = [each.start_s + each.step_s * len(each.samples) for each in observations]
        # The series holds the surface waves, even if the windows do not, and what the filter draws in from later.
        end_s = (
            max(*ends_s, *(band.window_s(each.distance_km, 0)[1] for each in observations)) + margin_s + band.longest_s
        )
        start_s = min(-2 * band.shortest_s, *(each.start_s - margin_s for each in observations))
        self._start_s = step_s * math.floor(start_s / step_s)
        self._distances = sorted({_rounded(each.distance_km) for each in observations})
        count = math.ceil((end_s - self._start_s) / step_s)
        self._terms = greens_functions(
            layers,
            depths_km,
            self._distances,
            count,
            step_s,
            start_s=self._start_s,
            highest_hz=_BAND_PASSED / band.shortest_s,
            threads=threads,
            cache_folder=cache_folder,
        ).terms
        self._size = 2 * fft.next_fast_len(math.ceil((count + 4 * band.longest_s / step_s) / 2), real=True)
        self._frequencies_hz = fft.rfftfreq(self._size, step_s)
        # Differences have no lasting offset to wrap around; this filters them and sums them up again.
        summing = 1 - np.exp(-2j * np.pi * self._frequencies_hz * step_s)
        summing[0] = 1
        response = band.response(self._frequencies_hz)
        self._filter = (response if is_causal else np.abs(response) ** 2) / summing

    def widened(self, best_depth: int) -> Self:
        """With the spare shifts too, and so, to save time, at only about ten of the depths."""
        other, stride = copy.copy(self), max(len(self._terms) // 10, 1)
        other.reach, other._terms = self.reach + self._spare, self._terms[best_depth % stride :: stride]
        return other

    def of_elements(self, observation: Observation, source: SourceTime, depths: slice = slice(None)) -> Floats:
        """For each element of the tensor at 1 N m: by depth, element, shift and sample."""
        rate = source.amplitudes @ source.triangle_spectra(self._frequencies_hz)
        return self._windows(self._spectra(observation, depths) * rate, observation)

    def of_triangles(self, observation: Observation, source: SourceTime, depth: int, tensor: Floats) -> Floats:
        """For the tensor with each triangle alone: by triangle, shift and sample."""
        spectrum = tensor @ self._spectra(observation, slice(depth, depth + 1))[0]
        return self._windows(spectrum * source.triangle_spectra(self._frequencies_hz), observation)

    def _spectra(self, observation: Observation, depths: slice) -> NDArray[np.complex128]:
        factors = radiation(observation.azimuth_deg)[COMPONENTS.index(observation.trace.component)]
        series = factors @ self._terms[depths, self._distances.index(_rounded(observation.distance_km))]
        return np.asarray(fft.rfft(np.diff(series, prepend=series[..., :1]), self._size) * self._filter)

    def _windows(self, spectra: NDArray[np.complex128], observation: Observation) -> Floats:
        """Shift number `reach` is none, and a higher one makes the synthetic later."""
        fine_s = self._band.shift_step_s
        finer, stride = round(self._band.coarsest_step_s / fine_s), round(observation.step_s / fine_s)
        series = fft.irfft(spectra, self._size * finer) * finer
        first = round((observation.start_s - self._start_s) / fine_s)
        windows = sliding_window_view(series, stride * (len(observation.samples) - 1) + 1, axis=-1)
        return np.asarray(windows[..., first - self.reach : first + self.reach + 1, ::stride][..., ::-1, :])


def _rounded(distance_km: float) -> float:
    return max(round(distance_km / _DISTANCE_STEP_KM), 1) * _DISTANCE_STEP_KM
