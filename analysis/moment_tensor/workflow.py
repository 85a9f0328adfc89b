"""`mt regional` for the catalog's events."""

from dataclasses import asdict

from analysis.moment_tensor import bands, loading
from analysis.moment_tensor.batch import Method, TensorRun, elastic_model, invert_events, recorded
from analysis.moment_tensor.loading import Loaded
from analysis.moment_tensor.regional import invert
from analysis.moment_tensor.results import Outcome
from analysis.moment_tensor.settings import Regional
from catalog.api import Catalog
from catalog.queries.selection import EVERY_EVENT, Selection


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
    chosen = settings or Regional()
    model_id, layers = elastic_model(catalog, model, chosen.depths_km)

    def compute(loaded: Loaded, threads: int) -> Outcome:
        guides = (loaded.magnitude, loaded.origin and loaded.origin.depth_km)
        return invert(loaded.traces, layers, chosen, *guides, threads=threads, cache_folder=loading.greens_folder())

    parameters = {"model": model, "layers": recorded(layers), **asdict(chosen)}
    method = Method("regional", parameters, [model_id], lambda loaded: _with_traces(catalog, loaded, chosen), compute)
    return invert_events(catalog, selection, method, prefer=prefer, jobs=jobs)


def _with_traces(catalog: Catalog, loaded: Loaded, settings: Regional) -> Loaded:
    furthest_km = loading.furthest_km(catalog, loaded, settings.max_distance_km)
    reach = bands.Band(*settings.periods_s) if settings.periods_s else bands.widest(loaded.magnitude, furthest_km or 0)
    start_s, end_s = settings.window_s or (0, 0)
    end_s = max(reach.window_s(furthest_km or settings.max_distance_km, 0)[1], end_s)
    return loading.with_traces(catalog, loaded, (start_s, end_s), reach, settings.stations, settings.channels)
