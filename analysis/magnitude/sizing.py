"""Give each reading its distance and its magnitude."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from analysis.magnitude.files import Corrections
from analysis.magnitude.laws import Formula, Table
from analysis.magnitude.readings import Ledger, Reading, Source
from analysis.rays.geodesy import Sites, distance_azimuth

_STORABLE = (-9, 10)


class Sized(NamedTuple):
    reading: Reading
    distance_km: float
    magnitude: float


@dataclass(frozen=True)
class Scale:
    """A law, the distances that it is used at, and station corrections."""

    law: Formula | Table
    epicentral: bool
    range_km: tuple[float, float]
    corrections: Corrections

    def sized(self, readings: Sequence[Reading], sources: Mapping[int, Source], ledger: Ledger) -> list[Sized]:
        """The hypocentral distance reaches the station's elevation."""
        if not readings:
            return []
        rows = [
            (source.latitude, source.longitude, source.depth_km, *each.site[1:], each.amplitude_nm)
            for each in readings
            for source in (sources[each.event_id],)
        ]
        latitude, longitude, depth_km, *place, elevation_m, amplitude_nm = np.array(rows, float).T
        every = np.arange(len(readings))
        distances_km, _ = distance_azimuth(Sites.at(latitude, longitude), Sites.at(*place), every, every)
        if not self.epicentral:
            distances_km = np.hypot(distances_km, depth_km + np.nan_to_num(elevation_m) / 1000)
        magnitudes = self.law.magnitudes(amplitude_nm, distances_km)
        result, correction = [], cache(self._correction)
        for reading, distance_km, magnitude in zip(readings, distances_km.tolist(), magnitudes.tolist(), strict=True):
            term = correction(reading.network, reading.station, reading.channel)
            if not self.range_km[0] <= distance_km <= self.range_km[1]:
                ledger.skip(reading.event_id, "outside {:g} to {:g} km".format(*self.range_km))
            elif math.isnan(magnitude):
                ledger.skip(reading.event_id, "at a distance that the law does not cover")
            elif not _STORABLE[0] <= magnitude + (term or 0) <= _STORABLE[1]:
                ledger.skip(reading.event_id, "of an impossible size")
            else:
                result.append(Sized(reading, distance_km, magnitude + (term or 0)))
                if self.corrections and term is None:
                    ledger.cautions["Readings that no one row of the corrections fits, and that get none"] += 1
        return result

    def _correction(self, network: str | None, station: str, channel: str | None) -> float | None:
        """The row that names the channel comes first, and then the one that names the network."""
        network, station, channel = network and network.upper(), station.upper(), channel and channel.upper()
        fitting = [
            (of_channel is not None, of_network == network, correction)
            for (of_network, of_station, of_channel), correction in self.corrections.items()
            if of_station == station
            and of_channel in (None, channel)
            and (not network or of_network in (None, network))
        ]
        best = {each[2] for each in fitting if each[:2] == max(fitting)[:2]}
        # A reading with no network may fit the rows of several.
        return best.pop() if len(best) == 1 else None
