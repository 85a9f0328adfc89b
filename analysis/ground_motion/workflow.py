"""Gather the settings, simulate and store, as one run."""

import logging
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import islice
from typing import Any

from analysis.ground_motion import records, sources, storing, sweeps
from analysis.ground_motion.control import read_control
from analysis.ground_motion.fault import Fault, fault_of
from analysis.ground_motion.files import Files
from analysis.ground_motion.recordings import Recorder, is_named
from analysis.ground_motion.records import Fit, Measuring, Record
from analysis.ground_motion.rupture import DYNE_CM_PER_N_M, moment_dyne_cm
from analysis.ground_motion.settings import Pair, Simulation
from analysis.ground_motion.sources import StoredEvent
from analysis.ground_motion.synthesis import pads_s
from analysis.ground_motion.trials import Site, SiteMotion, site_motions
from analysis.runner import open_runner
from analysis.settings import require
from catalog.api import Catalog
from catalog.batching import batches
from catalog.errors import AnalysisError, InputError
from catalog.provenance.runs import Run, start_run

_log = logging.getLogger("hypobase")

_PROGRESS_EVERY_S = 10.0
_SITES_STORED_AT_ONCE = 8


@dataclass(frozen=True)
class SimulationRun:
    """What was simulated. The views `simulations`, `ground_motions` and `ground_motion_spectra` hold the results.

    Attributes:
        run_id: The run.
        cases: How many cases it has; 1 without a sweep.
        sites: How many sites each has.
        compared: How many of those were compared with a record.
    """

    run_id: int
    cases: int
    sites: int
    compared: int


@dataclass(frozen=True, kw_only=True)
class Job:
    """The arguments of `simulate`, with its files read. `changes` are a sweep's cases; `sites` those of a file."""

    event: str | int | None
    plane: int | None
    given: dict[str, Any]
    is_source_given: bool
    sites: Sequence[Site]
    stations: list[str]
    grid: Sequence[float] | None
    max_distance_km: float
    changes: Sequence[Mapping[str, Any]] | None
    compare: bool
    band_hz: Pair
    high_pass_hz: float
    files: Files = field(default_factory=Files)
    departures: Sequence[str] = ()


def simulate(
    catalog: Catalog,
    event: str | int | None = None,
    *,
    plane: int | None = None,
    control: str | os.PathLike[str] | None = None,
    settings_file: str | os.PathLike[str] | None = None,
    sites: str | os.PathLike[str] | None = None,
    stations: Sequence[str] = (),
    grid: Sequence[float] | None = None,
    max_distance_km: float = 500.0,
    sweep: Mapping[str, Sequence[Any]] | None = None,
    compare: bool = False,
    band_hz: Pair = (0.2, 20.0),
    high_pass_hz: float = Measuring.high_pass_hz,
    scheduler: str | None = None,
    jobs: int | None = None,
    **settings: Any,
) -> SimulationRun:
    """Simulate ground motion by EXSIM's method, from an event's mechanism, a control file or settings alone.

    Args:
        catalog: An open catalog. Without an event, it is created if need be.
        event: A name as `--event` takes it. Beside `control` it gives only the records and the origin time.
        plane: Which nodal plane is the fault: 1, the steeper, or 2. By default 2 for a thrust, and else 1.
        control: A control file of EXSIM_DMB or exsim_beta.
        settings_file: TOML, which wins over the event and the control file.
        sites: A table of site, latitude and longitude.
        stations: Or the catalog's stations of these names, with * and ? as wildcards.
        grid: Or west, east, south, north and step, in degrees.
        max_distance_km: With none of those nor a control file, the sites are the stations within this distance.
        sweep: Values by `stress_drop_bar`, `kappa_s`, `pulsing_percent` or `q`; each combination is a case.
            A value of `q` is Q0, or (Q0, exponent), or (Q0, exponent, least Q).
        compare: Measure the sites' records and find the misfit, as a sweep always does.
        band_hz: The frequencies that the misfit takes.
        high_pass_hz: Of the records.
        scheduler: The address of a Dask cluster to compute on.
        jobs: How many tasks run at once; by default one for each core. The result depends on neither of these two.
        settings: Those of docs/ground-motion-settings.md, which win over all others.
    """
    stations = [stations] if isinstance(stations, str) else list(stations)
    require(plane in (None, 1, 2), "the nodal plane must be 1 or 2")
    require(plane is None or (event is not None and not control), "a nodal plane needs an event and no control file")
    require(sum(map(bool, (sites, stations, grid))) <= 1, "sites come from only one of a file, stations and a grid")
    require(grid is None or len(grid) == 5, "a grid is west, east, south, north and step")
    require(0 < band_hz[0] < band_hz[1] < 1e6, "the band must be two rising frequencies")
    require(0 < max_distance_km < 1e6, "the greatest distance must be above 0")
    changes, files = sweeps.cases(sweep or {}), Files()
    given = files.toml(settings_file) if settings_file else {}
    given |= {name: files.setting(name, value) for name, value in settings.items()}
    from_file = read_control(control, files, given) if control else None
    given = from_file.settings if from_file else given
    job = Job(
        event=event,
        plane=plane,
        given=given,
        is_source_given=from_file is not None,
        sites=files.sites(sites) if sites else from_file.sites if from_file and not (stations or grid) else [],
        stations=stations,
        grid=grid,
        max_distance_km=max_distance_km,
        changes=changes if sweep else None,
        compare=compare,
        band_hz=band_hz,
        high_pass_hz=high_pass_hz,
        files=files,
        departures=from_file.departures if from_file else [],
    )
    return run_job(catalog, job, scheduler=scheduler, jobs=jobs)


def run_job(catalog: Catalog, job: Job, *, scheduler: str | None = None, jobs: int | None = None) -> SimulationRun:
    given, band_hz = job.given, job.band_hz
    listed = sources.grid_sites(*job.grid) if job.grid else job.sites
    if job.event is None:
        fault_of(Simulation(**given))  # a catalog is not created for a source that is incomplete

    seed = given.get("seed", Simulation.seed)
    with (
        open_runner(scheduler, jobs) as runner,
        start_run(catalog.connection(create=job.event is None), "simulate", {}, seed) as run,
    ):
        stored = None if job.event is None else sources.stored_event(run.connection, job.event)
        if stored and not job.is_source_given:
            given = sources.event_source(run, stored, job.plane, given) | given
        elif stored:
            _log.info("The source is the control file's; event %s gives the records and the origin time.", stored.name)
        fault = fault_of(Simulation(**given))
        listed = listed or _stations(run, fault, stored, job.stations, job.max_distance_km)
        is_grid = bool(job.grid) or not listed
        listed = listed or sources.sites_around(fault)
        sources.warn_of_far_sites(fault, listed)
        base = _completed(given, is_grid)
        _log.info("%s", _describe(base, fault))
        cases = [replace(base, **change) for change in job.changes or [{}]]
        sweeps.warn_of_hidden_q(cases)

        found: dict[str, tuple[int, Record]] = {}
        if job.compare or job.changes:
            measuring = Measuring(
                frequency_hz=base.frequencies_hz, damping_percent=base.damping_percent, high_pass_hz=job.high_pass_hz
            )
            recorder = Recorder(catalog, run, stored, measuring)
            found = {site.name: record for site in listed if (record := recorder.at(site))}
            recorder.report()
            if not any(records.fit(r, base.frequencies_hz, r.measures.psa_cm_s2, band_hz) for _, r in found.values()):
                _without_records(job.compare)
        progress = _Progress(len(cases) * len(listed))
        faults = [(case, fault_of(case)) for case in cases]
        motions = site_motions(faults, listed, runner)
        counts = [
            _store_case(run, number, stored, *case, islice(motions, len(listed)), found, band_hz, progress)
            for number, case in enumerate(faults, 1)
        ]
        runner.note_in(run.diagnostics)

        for file, kind in job.files.read.items():
            run.record_settings_file(file, kind)
        run.parameters |= asdict(base) | {"event_id": stored and stored.event_id, "pads_s": pads_s(base)}
        derived = given.keys() - job.given.keys() | ({"pads_s"} if base.pads_s is None else set())
        if "plane" in run.parameters and job.plane is None:
            derived.add("plane")
        run.parameters |= {"derived": sorted(derived), "sweep": job.changes}
        run.parameters |= {"sites": [site[:3] for site in job.sites], "grid": job.grid and list(job.grid)}
        for name in ("stations", "max_distance_km", "compare", "band_hz", "high_pass_hz"):
            run.parameters[name] = getattr(job, name)
        run.diagnostics |= {
            "summary": f"ground motion at {len(listed):,} sites" + (f" in {len(cases):,} cases" if job.changes else ""),
            "fault": asdict(fault),
            "departures": job.departures,
        }
    return SimulationRun(run.run_id, len(cases), len(listed), counts[0])


def _stations(run: Run, fault: Fault, event: StoredEvent | None, patterns: list[str], most_km: float) -> list[Site]:
    known = sources.stations_near(run.connection, fault, event.time if event else None)
    for pattern in patterns:
        if not any(is_named(each.names, [pattern]) for each in known):
            raise InputError(f"No station with coordinates has the name {pattern}. The view `stations` lists them.")
    chosen = [
        each.site for each in known if (is_named(each.names, patterns) if patterns else each.distance_km <= most_km)
    ]
    if not chosen:
        _log.warning("The catalog has no station within %g km, so the sites are a grid around the fault.", most_km)
    elif not patterns and len(chosen) < len(known):
        _log.info("%d stations beyond %g km are left out; see --max-distance.", len(known) - len(chosen), most_km)
    run.record_inputs("stations", [site.station_id or 0 for site in chosen])
    return chosen


def _completed(given: Mapping[str, Any], is_grid: bool) -> Simulation:
    settings = Simulation(**given)
    low_hz, high_hz = settings.frequency_range_hz
    nyquist_hz = 0.5 / settings.dt_s
    if high_hz > nyquist_hz and "frequency_range_hz" in given:
        _log.warning("The spectra reach %g Hz, but the series have nothing above %g Hz.", high_hz, nyquist_hz)
    elif high_hz > nyquist_hz:
        high_hz = nyquist_hz
    series = int(not is_grid) if settings.series is None else settings.series
    require(series <= settings.trials, f"{series} series cannot be kept of {settings.trials} trials")
    return replace(settings, frequency_range_hz=(low_hz, high_hz), series=series)


def _describe(settings: Simulation, fault: Fault) -> str:
    return (
        f"{moment_dyne_cm(settings) / DYNE_CM_PER_N_M:.3g} N m on {fault.length_km:.3g} by {fault.width_km:.3g} km, in "
        f"{fault.counts[0]} by {fault.counts[1]} subfaults, from {fault.top_km:.3g} km deep. "
        f"Trials: {settings.trials:,}."
    )


def _without_records(is_error: bool) -> None:
    cause = "No site has a usable horizontal record in the band"
    advice = "Give --event with its waveforms, or name sites after PEER's records in the file of --sites."
    if is_error:
        raise AnalysisError(f"{cause}. {advice}")
    _log.warning("%s, so the cases are not ranked. %s", cause, advice)


class _Progress:
    def __init__(self, total: int) -> None:
        self._total, self._done, self._told_s = total, 0, time.monotonic()

    def add(self, count: int) -> None:
        self._done += count
        if time.monotonic() - self._told_s > _PROGRESS_EVERY_S:
            self._told_s = time.monotonic()
            _log.info("%.0f %% is simulated.", 100 * self._done / self._total)


def _store_case(
    run: Run,
    number: int,
    event: StoredEvent | None,
    settings: Simulation,
    fault: Fault,
    simulated: Iterator[SiteMotion],
    found: Mapping[str, tuple[int, Record]],
    band_hz: Pair,
    progress: _Progress,
) -> int:
    """Gives the number of sites that were compared with a record."""
    simulation_id = storing.store_case(run, number, event, settings, fault)
    fits: list[Fit] = []
    for motions in batches(simulated, _SITES_STORED_AT_ONCE):
        compared = {}
        for motion in (each for each in motions if each.site.name in found):
            key, record = found[motion.site.name]
            compared[motion.site.name] = (
                key,
                records.fit(record, settings.frequencies_hz, motion.geometric_psa_cm_s2, band_hz),
            )
        storing.store_motions(run, simulation_id, settings, fault, motions, compared)
        fits += [fit for _, fit in compared.values() if fit]
        progress.add(len(motions))
    if fits:
        storing.store_fit(run, simulation_id, records.pooled(fits))
    return len(fits)
