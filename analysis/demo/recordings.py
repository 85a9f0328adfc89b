"""Synthetic regional records of one earthquake in southern Tibet, written as a data centre would give them."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import obspy
from pyproj import Geod
from scipy import signal

from analysis.greens import ElasticLayers, greens_functions
from catalog.tensors import Plane, Tensor, double_couple

MODEL = "lhasa_block"
# Distance in km and azimuth in degrees.
STATIONS = ((95, 10), (150, 55), (210, 100), (120, 160), (300, 200), (180, 250), (420, 290), (240, 335))

_STEP_S, _START_S, _SAMPLE_COUNT = 0.5, -240.0, 1600
_COUNTS_PER_M_S = 1e9
_PLACE = (30.0, 88.1)
_NORMAL_FAULT = double_couple(Plane(180, 35, -80), 1e16)


@dataclass(frozen=True, kw_only=True)
class Earthquake:
    label: str = "synthetic-tibet"
    time: datetime = datetime(2004, 1, 15, 12, tzinfo=UTC)
    depth_km: float = 12.0
    tensor: Tensor = _NORMAL_FAULT


def write_recordings(
    folder: Path, layers: ElasticLayers, earthquake: Earthquake, *, noise_m_s: float = 3e-8, seed: int = 1
) -> Path:
    """An event table, a channel list and miniSEED in counts. Returns the folder."""
    folder.mkdir(parents=True, exist_ok=True)
    random = np.random.default_rng(seed)
    distances_km = [distance_km for distance_km, _ in STATIONS]
    greens = greens_functions(
        layers, earthquake.depth_km, distances_km, _SAMPLE_COUNT, _STEP_S, start_s=_START_S, highest_hz=0.2
    )
    start = obspy.UTCDateTime(earthquake.time + timedelta(seconds=_START_S))
    stream = obspy.Stream()
    channels = [
        "#Network|Station|Location|Channel|Latitude|Longitude|Elevation|Depth|Azimuth|Dip|SensorDescription|Scale|ScaleFreq|ScaleUnits|SampleRate|StartTime|EndTime"
    ]
    for place, (distance_km, azimuth_deg) in enumerate(STATIONS):
        longitude, latitude, back_deg = Geod(ellps="WGS84").fwd(*_PLACE[::-1], azimuth_deg, 1000 * distance_km)
        displacement = greens.seismograms(earthquake.tensor, 0, place, azimuth_deg)
        spread = signal.lfilter([0.25, 0.5, 0.25], 1, displacement)  # a rupture of about a second
        up, away, right = np.gradient(spread, _STEP_S, axis=1)
        cos, sin = np.cos(np.radians(back_deg + 180)), np.sin(np.radians(back_deg + 180))
        motions = {"Z": (up, "0|-90"), "N": (away * cos - right * sin, "0|0"), "E": (away * sin + right * cos, "90|0")}
        for component, (velocity, direction) in motions.items():
            counts = _COUNTS_PER_M_S * (velocity + noise_m_s * random.normal(size=_SAMPLE_COUNT))
            codes = {"network": "SY", "station": f"TIB{place + 1}", "channel": f"MH{component}"}
            stream += obspy.Trace(counts.astype(np.float32), {**codes, "starttime": start, "delta": _STEP_S})
            channels.append(
                f"SY|TIB{place + 1}||MH{component}|{latitude:.5f}|{longitude:.5f}|0|0|{direction}|synthetic|"
                f"{_COUNTS_PER_M_S:g}|0.05|m/s|{1 / _STEP_S:g}|2000-01-01T00:00:00|"
            )
    stream.write(str(folder / "synthetic.mseed"), "MSEED")
    (folder / "synthetic_channels.txt").write_text("\n".join(channels) + "\n")
    # As in a real bulletin, depth and magnitude are only roughly right.
    (folder / "synthetic_event.csv").write_text(
        f"label,time,latitude,longitude,depth_km,mb\n{earthquake.label},{earthquake.time:%Y-%m-%dT%H:%M:%S}Z,{_PLACE[0]},{_PLACE[1]},33,4.8\n"
    )
    return folder
