"""Each window's Green's functions in the band, at any shift, and the size that it is measured against."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft

from analysis.arrays import Floats
from analysis.moment_tensor.bands import Band
from analysis.moment_tensor.teleseismic.plan import Plan, step_s
from analysis.moment_tensor.teleseismic.responses import Earth, response
from analysis.moment_tensor.teleseismic.time_functions import Pulse, Rupture
from analysis.moment_tensor.teleseismic.windows import Window, span_s

_ELEMENT_VARIANCES = np.array([4, 4, 4, 3, 3, 3])  # of tensors that point every way


class Synthetics:
    """`sizes_m` are the RMS that each window would have on average over all mechanisms."""

    def __init__(self, earth: Earth, windows: Sequence[Window], plan: Plan, band: Band) -> None:
        self.windows, self.plan, self.step_s, self.depths_km = windows, plan, step_s(band), plan.depths_km
        # Long enough that the filter's ringing has died before it wraps around.
        length_s = span_s(plan, band) + 2 * plan.rupture_s + 3 * band.longest_s + 60
        self._count = fft.next_fast_len(math.ceil(length_s / self.step_s), real=True)
        self._frequencies_hz = fft.rfftfreq(self._count, self.step_s)
        self._filter = band.response(self._frequencies_hz) / self.step_s
        self.responses = [
            response(earth, each.wave, each.distance_deg, each.azimuth_deg, self.depths_km, self._frequencies_hz)
            for each in windows
        ]
        usual = Rupture(Pulse("triangle", 2 * plan.half_s))
        expected = np.array(
            [
                math.sqrt(np.mean(_ELEMENT_VARIANCES @ (each.terms.T @ self.series(place, usual, 0, 0)) ** 2))
                for place, each in enumerate(self.responses)
            ]
        )
        ratios = [each.rms_m / size for each, size in zip(windows, expected, strict=True) if not each.reason]
        self.sizes_m = expected * np.median(ratios)

    def series(self, place: int, rupture: Rupture, least: int, most: int, depths: slice = slice(None)) -> Floats:
        """By depth, term and sample. Delayed by n steps, from `least` to `most`, the window starts at `most` - n."""
        window = self.windows[place]
        source = rupture.spectrum(self._frequencies_hz, window.slowness_s_km, window.azimuth_deg) * self._filter
        whole = fft.irfft(self.responses[place].spectra[depths] * source, self._count)
        first = round((window.start_s - window.arrival_s) / self.step_s)
        return np.asarray(whole.take(np.arange(first - most, first - least + len(window.samples)), -1, mode="wrap"))

    def of_tensor(self, place: int, rupture: Rupture, least: int, most: int, depth: int, tensor: Floats) -> Floats:
        """By delay, from `least` to `most` steps, and sample."""
        series = (
            self.responses[place].terms @ tensor @ self.series(place, rupture, least, most, slice(depth, depth + 1))
        )
        return np.lib.stride_tricks.sliding_window_view(series[0], len(self.windows[place].samples))[::-1]
