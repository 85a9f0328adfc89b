"""Measure the catalog's records and store the measures: as a run of their own, or for a simulation's sites."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from fnmatch import fnmatchcase

import numpy as np

from analysis.ground_motion import loading, storing
from analysis.ground_motion.fault import apart_km
from analysis.ground_motion.loading import PeerRecord, TimedStation
from analysis.ground_motion.records import Measuring, Record, best_record, sensor_records
from analysis.ground_motion.settings import Pair, Simulation
from analysis.ground_motion.sources import StoredEvent, stored_event
from analysis.ground_motion.trials import Site
from analysis.settings import require
from catalog.api import Catalog
from catalog.errors import AnalysisError, InputError
from catalog.provenance.runs import Run, start_run

_log = logging.getLogger("hypobase")

_SAME_PLACE_KM = 1.0


@dataclass(frozen=True)
class RecordsRun:
    """What was measured. The views `recorded_motions` and `recorded_spectra` hold the measures.

    Attributes:
        run_id: The run.
        measured: How many rows it stored: components, and pairs as RotD50.
        set_aside: Why a channel was not measured, by its code.
    """

    run_id: int
    measured: int
    set_aside: dict[str, str]


def measure_records(
    catalog: Catalog,
    event: str | int | None = None,
    *,
    stations: Sequence[str] = (),
    periods_s: Sequence[float] | None = None,
    damping_percent: float = Simulation.damping_percent,
    high_pass_hz: float = Measuring.high_pass_hz,
    window_s: Pair | None = None,
) -> RecordsRun:
    """Store peaks, Arias intensity, durations and spectra of an event's waveforms, or without one of PEER's records.

    `stations` are names with * and ? as wildcards. Beside an event, PEER's records are taken only if they are named.
    `periods_s` default to those of `simulate`. `window_s` is after the origin time, and defaults to all that is stored.
    """
    settings = Simulation(damping_percent=damping_percent)
    require(all(1e-4 <= each <= 1000 for each in periods_s or ()), "periods must be from 0.0001 to 1,000 s")
    frequency_hz = np.unique(1 / np.array(periods_s, float)) if periods_s else settings.frequencies_hz
    measuring = Measuring(
        frequency_hz=frequency_hz, damping_percent=damping_percent, high_pass_hz=high_pass_hz, window_s=window_s
    )
    require(event is not None or window_s is None, "a window counts from an origin time, so it needs an event")
    patterns, connection = [stations] if isinstance(stations, str) else list(stations), catalog.connection()
    parameters = {"stations": patterns, **vars(measuring), "frequency_hz": frequency_hz.tolist()}
    with start_run(connection, "motion measure", parameters) as run:
        stored = None if event is None else stored_event(connection, event)
        recorder = Recorder(catalog, run, stored, measuring)
        found: list[TimedStation | PeerRecord] = [*recorder.timed]
        found += [each for each in recorder.untimed if not stored or (patterns and each.may_be_of(stored.time))]
        for pattern in patterns:
            if not any(is_named(each.names, [pattern]) for each in found):
                raise InputError(f"No record has the name {pattern}. The view `waveforms` lists them.")
        for each in found:
            if not patterns or is_named(each.names, patterns):
                recorder.measured(each)
        recorder.report()
        if not recorder.count:
            raise AnalysisError(
                "No record can be measured. Ingest the event's waveforms and responses, or name PEER's with --stations."
                if stored
                else "The catalog has no PEER record that can be measured. Give --event for other waveforms."
            )
        run.parameters["event_id"] = stored and stored.event_id
        run.diagnostics["summary"] = f"measures of {recorder.count:,} recorded components and pairs"
    return RecordsRun(run.run_id, recorder.count, recorder.set_aside)


def is_named(names: set[str], patterns: Sequence[str]) -> bool:
    """`names` are casefolded."""
    return any(name == each or fnmatchcase(name, each) for name in names for each in map(str.casefold, patterns))


@dataclass
class Recorder:
    """Measures records and stores them in a run."""

    catalog: Catalog
    run: Run
    event: StoredEvent | None
    measuring: Measuring
    count: int = 0
    set_aside: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._event_id = self.event.event_id if self.event else None
        self._time: datetime | None = self.event.time if self.event else None
        self.timed = loading.timed_stations(self.run.connection, self._event_id)
        self.untimed = loading.peer_records(self.run.connection)
        self._best: dict[int, tuple[int, Record] | None] = {}
        if self.event and self.event.origin_id:
            self.run.record_inputs("origins", [self.event.origin_id])

    def measured(self, source: TimedStation | PeerRecord) -> tuple[int, Record] | None:
        """Store all of its measures, once. Gives the row and the record that stand for it, if any can."""
        if id(source) in self._best:
            return self._best[id(source)]
        if isinstance(source, PeerRecord):
            sensors = [loading.peer_traces(self.run.connection, source, self.set_aside)]
        else:
            assert self._event_id is not None
            sensors = list(loading.timed_sensors(self.catalog, self._event_id, source, self.measuring, self.set_aside))
        is_timed = isinstance(source, TimedStation)
        records = [each for traces in sensors for each in sensor_records(traces, self.measuring, is_timed=is_timed)]
        ids = storing.store_records(self.run, self._event_id, records, self.measuring)
        self.count += len(records)
        best = best_record(records)
        self._best[id(source)] = next(
            ((key, each.without_samples()) for key, each in zip(ids, records, strict=True) if each is best), None
        )
        return self._best[id(source)]

    def at(self, site: Site) -> tuple[int, Record] | None:
        """The record of the site's name, or else of the nearest station within a kilometre."""
        name = site.name.casefold()
        source = self._peer_record(site.name) or min(
            (each for each in self.timed if name in each.names or _km(site, each) <= _SAME_PLACE_KM),
            key=lambda each: (name not in each.names, _km(site, each)),
            default=None,
        )
        if source is None:
            return None
        if isinstance(source, TimedStation) and _SAME_PLACE_KM < _km(site, source) < math.inf:
            _log.warning("Site %s lies %.1f km from the station of that name.", site.name, _km(site, source))
        if not (best := self.measured(source)):
            self.set_aside[site.name] = "it has no horizontal record that is above the noise"
        return best

    def report(self) -> None:
        for name, reason in self.set_aside.items():
            _log.warning("%s is not used: %s.", name, reason.rstrip("."))
        self.run.diagnostics["set_aside"] = self.set_aside

    def _peer_record(self, name: str) -> PeerRecord | None:
        named = [each for each in self.untimed if name.casefold() in each.names]
        fitting = [each for each in named if each.may_be_of(self._time)]
        if named and not fitting:
            self.set_aside[name] = f"PEER's record of that name is of {named[0].day:%Y-%m-%d}, not of the event's day"
        if len(fitting) > 1:
            listed = "; ".join(f"{each.earthquake} in {each.paths[0]}" for each in fitting)
            raise InputError(f"Several records have the name {name}: {listed}. Name the site as RSN and its number.")
        return fitting[0] if fitting else None


def _km(site: Site, station: TimedStation) -> float:
    if station.latitude is None or station.longitude is None:
        return math.inf
    return math.hypot(*apart_km(site.latitude, site.longitude, station.latitude, station.longitude))
