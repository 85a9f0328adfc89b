"""Measure the Wood-Anderson amplitude of one trace of ground velocity."""

import math
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from analysis.magnitude import wood_anderson
from analysis.magnitude.laws import NM_PER_M
from analysis.magnitude.readings import Measurement
from analysis.waveforms.results import FAULTS, EventTrace, Flag

_NOISE_S = 10.0
_LEAD_S = 1.0  # of the window before P

_FASTEST_P_KM_S, _SLOWEST_P_KM_S, _LG_KM_S = 8.2, 4.0, 3.2
# Through sediments the largest waves are this slow, but they do not stay the largest for long.
_BASIN_KM_S, _LONGEST_LAG_S = 1.5, 60.0
_PICK_SLACK_S = 3.0
_CODA_S = 10.0
_LEAST_AFTER_S_S = 2.0
_LEAST_NOISE_S = 2.0
_LEAST_RATE_HZ = 10.0


class Window(NamedTuple):
    """After the origin time. A record that stops before `needed_s` may have missed the peak."""

    start_s: float
    needed_s: float
    end_s: float


def window(distance_km: float, p_s: float | None = None, s_s: float | None = None) -> Window:
    """From 1 s before P to 10 s after S or the slowest waves. A pick that no such wave explains is ignored."""
    first_s, lg_s = distance_km / _FASTEST_P_KM_S, distance_km / _LG_KM_S
    last_s = min(distance_km / _BASIN_KM_S, lg_s + _LONGEST_LAG_S)
    if p_s is None or not first_s - _PICK_SLACK_S <= p_s <= distance_km / _SLOWEST_P_KM_S + _PICK_SLACK_S:
        p_s = first_s
    if s_s is None or not p_s < s_s <= last_s + _PICK_SLACK_S:
        s_s = p_s
    needed_s = max(s_s, lg_s) + _LEAST_AFTER_S_S
    return Window(p_s - _LEAD_S, needed_s, max(s_s, last_s) + _CODA_S)


def span_s(furthest_km: float) -> tuple[float, float]:
    """What holds the noise and the window of every station up to this hypocentral distance."""
    return -_NOISE_S - _LEAD_S - _PICK_SLACK_S, window(furthest_km).end_s + _PICK_SLACK_S


def measured(
    trace: EventTrace, distance_km: float, next_event_s: float | None, min_signal_to_noise: float
) -> tuple[float, Measurement] | str:
    """The amplitude in nm, or why there is none. The window ends before the P wave of the next event nearby."""
    # The step into a padding of zeros would pass for the peak, and the zeros for quiet.
    if faults := trace.flags & (FAULTS | {Flag.PADDED}):
        return f"flagged {min(faults)}"
    if trace.sample_rate_hz < _LEAST_RATE_HZ:
        return f"sampled under {_LEAST_RATE_HZ:g} times a second"
    start_s, needed_s, end_s = window(distance_km, trace.pick_s("P"), trace.pick_s("S"))
    if trace.start_s > start_s + _LEAD_S or trace.end_s < needed_s:
        return "not recorded from P until after S"
    if next_event_s is not None and (end_s := min(end_s, next_event_s + start_s)) < needed_s:
        return "overlapped by the next event"
    record = wood_anderson.simulated(trace.samples * NM_PER_M, trace.sample_rate_hz, trace.start_s)
    swing = wood_anderson.largest_swing(record.between(start_s, end_s))
    if swing is None or not 0 < swing.amplitude < math.inf:
        return "without signal"
    ratio = None
    if start_s - trace.start_s >= _LEAST_NOISE_S:
        noise = record.between(start_s - _NOISE_S, start_s)
        ratio = swing.amplitude / max(float(np.ptp(noise.samples)) / 2, swing.amplitude * 1e-9)
    if ratio is None and min_signal_to_noise:
        return f"with under {_LEAST_NOISE_S:g} s of noise before P (--min-snr 0 takes them)"
    if ratio is not None and ratio < min_signal_to_noise:
        return f"under {min_signal_to_noise:g} times the noise"
    return swing.amplitude, Measurement(swing.period_s, trace.origin_time + timedelta(seconds=swing.time_s), ratio)
