"""Load, invert and store the selected events, as one batch."""

import logging
import os
from dataclasses import asdict, dataclass

import numpy as np
from psycopg import sql

from analysis.greens import ElasticLayers
from analysis.moment_tensor import loading, storing
from analysis.moment_tensor.loading import Loaded
from analysis.moment_tensor.regional import invert
from analysis.moment_tensor.results import Outcome
from analysis.moment_tensor.settings import Regional
from catalog.api import Catalog
from catalog.errors import AnalysisError, HypobaseError, InputError
from catalog.ingest.models import model_for_analysis
from catalog.provenance.batches import run_batch
from catalog.provenance.runs import Run
from catalog.queries import results
from catalog.queries.selection import EVERY_EVENT, Selection, as_parameters, selected_events
from catalog.server.cluster import Cluster

_log = logging.getLogger("hypobase")


@dataclass(frozen=True)
class TensorRun:
    """The views `tensor_inversions`, `tensor_depths`, `tensor_fits` and `tensor_jackknife` have the details.

    Attributes:
        run_id: The run that holds the results.
        solved: How many events have a tensor.
        failed: Why the others have none, by event_id.
    """

    run_id: int
    solved: int
    failed: dict[int, str]


def regional_tensors(
    catalog: Catalog,
    selection: Selection = EVERY_EVENT,
    *,
    model: str,
    settings: Regional | None = None,
    prefer: bool = True,
    jobs: int | None = None,
) -> TensorRun:
    """Invert the waveforms of each selected event that has any, and store tensor, centroid and Mw.

    Each event is committed as it is done, and one that fails is stored with the reason. After an interruption,
    the same call goes on where it stopped. `jobs` is the number of threads; the default is one for each core.
    """
    chosen, connection = settings or Regional(), catalog.connection()
    has_waveforms = "EXISTS (SELECT FROM public.event_waveforms w WHERE w.event_id = events.event_id)"
    query = selected_events(connection, selection, "event_id, origin_id") + sql.SQL(
        f" AND {'true' if selection.events else has_waveforms} ORDER BY time, event_id"
    )
    origin_ids = {row[0]: row[1] for row in results.read(connection, query).rows}
    if not origin_ids:
        raise AnalysisError(
            "No selected event has waveforms. Store them with `hypobase ingest`; the view `event_waveforms` shows "
            "which events they are tied to."
        )
    stored_model = model_for_analysis(connection, model)
    layers = ElasticLayers.of(stored_model.layers)
    if chosen.depths_km and min(chosen.depths_km) <= layers.tops_km[0]:
        raise InputError(f"Trial depths must lie below the surface of {model}, at {layers.tops_km[0]:g} km.")
    if any(None in layer for layer in stored_model.layers):
        _log.info("The model %s lacks density or Q, which take usual values; the run records them.", model)
    parameters = {
        "model": model,
        "layers": {name: np.round(values, 6).tolist() for name, values in vars(layers).items()},
        "selection": as_parameters(selection),
        "prefer": prefer,
        **asdict(chosen),
    }
    threads = jobs or os.cpu_count() or 1
    at_once, cache_folder = min(threads, len(origin_ids)), Cluster().home / "cache" / "greens"

    def compute(loaded: Loaded) -> Outcome:
        if loaded.reason:
            return Outcome(reason=loaded.reason)
        try:
            guides = (loaded.magnitude, loaded.origin and loaded.origin.depth_km)
            return invert(loaded.traces, layers, chosen, *guides, threads=threads // at_once, cache_folder=cache_folder)
        except (HypobaseError, ArithmeticError, ValueError, RuntimeError, MemoryError) as error:
            return Outcome(reason=f"the inversion stopped: {error or type(error).__name__}")

    def store(run: Run, loaded: Loaded, outcome: Outcome) -> None:
        run.record_inputs("velocity_models", [stored_model.model_id])
        storing.store(run, loaded, outcome, prefer=prefer and not _is_poor(outcome))
        if outcome.solution and outcome.solution.doubts:
            run.diagnostics.setdefault("doubts", {})[f"id:{loaded.event_id}"] = "; ".join(outcome.solution.doubts)
        counts = run.diagnostics.setdefault("events", {"solved": 0, "failed": 0})
        counts["solved" if outcome.solution else "failed"] += 1
        run.diagnostics["summary"] = f"{counts['solved']:,} of {sum(counts.values()):,} events solved in {model}"
        _report(loaded.label, outcome)

    run_id = run_batch(
        connection,
        "mt regional",
        parameters,
        list(origin_ids),
        "tensor_inversions",
        load=lambda event_id: loading.load(catalog, event_id, origin_ids[event_id], chosen),
        compute=compute,
        store=store,
        jobs=at_once,
    )
    reasons = connection.execute("SELECT event_id, reason FROM store.tensor_inversions WHERE run_id = %s", [run_id])
    failed = {event_id: reason for event_id, reason in reasons if reason}
    return TensorRun(run_id, reasons.rowcount - len(failed), failed)


def _is_poor(outcome: Outcome) -> bool:
    """Such a solution may be a fit to noise, and must not displace the bulletin's magnitude or a better tensor."""
    return outcome.solution is not None and outcome.solution.grade == "D"


def _report(label: str, outcome: Outcome) -> None:
    if not (solution := outcome.solution):
        _log.warning("%s failed: %s.", label, outcome.reason)
        return
    used = sum(fit.observation.reason is None for fit in outcome.fits)
    _log.info("%s: grade %s from %d of %d traces at %s.", label, solution.grade, used, len(outcome.fits), outcome.band)
    for doubt in solution.doubts:
        _log.warning("%s: %s.", label, doubt)
    if _is_poor(outcome):
        _log.info("%s: a solution of grade D is stored, but does not become preferred.", label)
    if solution.is_at_edge:
        _log.warning(
            "%s: the best depth, %g km, is at the edge of those tried. Try others with --depths.",
            label,
            solution.depth_km,
        )
