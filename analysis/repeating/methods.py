"""How each analysis is called from its record."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

from analysis import attenuation, correlation, location, magnitude, moment_tensor, relocation, seismicity
from analysis.ground_motion import measure_records
from analysis.ground_motion import workflow as simulation
from analysis.ground_motion.settings import Simulation
from analysis.ground_motion.trials import Site
from analysis.relocation import workflow as hypodd
from analysis.relocation.sources import Controlled
from analysis.repeating.record import Record, settings_of
from catalog.api import Catalog
from catalog.ingest.models import model_for_analysis

# The files beside hypoDD's control files for which the catalog's current rows serve, once this is superseded.
_FILES_OF_INPUT = {
    "origin": ("phase", "event"),
    "pick": ("phase", "event"),
    "station": ("station",),
    "differential time": ("cc", "ct"),
}


@dataclass(frozen=True)
class Method:
    """`call` returns the analysis's own result. `is_joint` tells whether one event's solution rests on the others'."""

    call: Callable[[Catalog, Record], Any]
    is_joint: Callable[[Record], bool] = lambda record: False


def _locate(catalog: Catalog, record: Record) -> Any:
    settings = record.settings(location.Locating)
    return location.locate(catalog, record.selection, settings=settings, **record.picked("model", "prefer"))


def _correlate(catalog: Catalog, record: Record) -> Any:
    settings = record.settings(correlation.Correlation)
    return correlation.correlate(
        catalog, record.selection, settings=settings, **record.picked("model"), **record.runner
    )


def _relocate(catalog: Catalog, record: Record) -> Any:
    given = record.parameters
    if "automatic" in given:
        settings, more = settings_of(relocation.Automatic, given["automatic"]), record.picked("model", "prefer")
        return relocation.relocate(catalog, record.selection, automatic=settings, **more, **record.runner)
    weighting = tuple(settings_of(relocation.WeightingSet, each) for each in given["inversion"]["weighting"])
    file_ids = dict(given["source_file_ids"])
    if "station" in record.superseded and "station" in file_ids:
        file_ids.setdefault("kept station", file_ids["station"])  # its codes still choose the stations
    outdated = {role for each in record.superseded for role in _FILES_OF_INPUT.get(each, ())}
    job = hypodd.Job(
        {role: key for role, key in file_ids.items() if role not in outdated},
        given["control"] and settings_of(Controlled, given["control"] | {"event_ids": ()}),
        None if "pairing" in given["derived"] else settings_of(relocation.Pairing, given["pairing"]),
        settings_of(relocation.Inversion, given["inversion"] | {"weighting": weighting}),
    )
    model = model_for_analysis(catalog.connection(), given["model"])
    return hypodd.relocate_as_hypodd(catalog.connection(), record.selection, model, job, given["prefer"])


def _magnitude(catalog: Catalog, record: Record) -> Any:
    files = {name: record.settings_file(f"magnitude {name}") for name in ("table", "corrections")}
    settings = record.settings(magnitude.LocalMagnitude, **files)
    return magnitude.local_magnitudes(catalog, record.selection, settings=settings, **record.picked("prefer"))


def _tensors(invert: Callable[..., Any], kind: type) -> Callable[[Catalog, Record], Any]:
    def call(catalog: Catalog, record: Record) -> Any:
        settings: Any = record.settings(kind, weights=record.settings_file("cap-weights"))
        return invert(catalog, record.selection, settings=settings, **record.picked("model", "prefer"), **record.runner)

    return call


def _tstars(catalog: Catalog, record: Record) -> Any:
    settings, model = record.settings(attenuation.SpectralFit), record.parameters["model"]
    return attenuation.measure_tstars(catalog, record.selection, model=model, settings=settings, **record.runner)


def _q(catalog: Catalog, record: Record) -> Any:
    board = record.parameters["checkerboard"]
    return attenuation.invert_q(
        catalog,
        record.selection,
        model=record.parameters["model"],
        settings=record.settings(attenuation.Tomography),
        checkerboard=board and settings_of(attenuation.Checkerboard, board),
    )


def _simulate(catalog: Catalog, record: Record) -> Any:
    given, names = record.parameters, {each.name for each in fields(Simulation)}
    job = simulation.Job(
        event=given["event_id"],
        plane=None if "plane" in given["derived"] else given.get("plane"),
        given={name: given[name] for name in names & given.keys() - set(given["derived"])},
        is_source_given="plane" not in given,
        sites=[Site(*each) for each in given["sites"]],
        stations=list(given["stations"]),
        changes=given["sweep"],
        **record.picked("grid", "max_distance_km", "compare", "band_hz", "high_pass_hz"),
    )
    return simulation.run_job(catalog, job, **record.runner)


def _motion(catalog: Catalog, record: Record) -> Any:
    more = record.picked("stations", "damping_percent", "high_pass_hz", "window_s")
    periods_s = [1 / each for each in record.parameters["frequency_hz"]]
    return measure_records(catalog, record.parameters["event_id"], periods_s=periods_s, **more)


def _decluster(catalog: Catalog, record: Record) -> Any:
    return seismicity.decluster(catalog, record.selection, **record.picked("foreshock_share"))


def _always(record: Record) -> bool:
    return True


# By `runs.method`. Each comes after those whose results it reads.
METHODS = {
    "locate": Method(_locate, lambda record: bool(record.parameters["station_terms"])),
    "correlate": Method(_correlate, _always),
    "relocate": Method(_relocate, _always),
    "magnitude": Method(_magnitude),
    "mt regional": Method(_tensors(moment_tensor.regional_tensors, moment_tensor.Regional)),
    "mt teleseismic": Method(_tensors(moment_tensor.teleseismic_tensors, moment_tensor.Teleseismic)),
    "mt grid": Method(_tensors(moment_tensor.grid_tensors, moment_tensor.GridSearch)),
    "q tstar": Method(_tstars),
    "q invert": Method(_q, _always),
    "q checkerboard": Method(_q, _always),
    "motion measure": Method(_motion),
    "simulate": Method(_simulate),
    "decluster": Method(_decluster, _always),
}
