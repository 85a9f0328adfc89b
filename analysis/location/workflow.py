"""Load, locate and store, as one run."""

import logging
from collections import Counter
from dataclasses import asdict, dataclass, replace

import numpy as np

from analysis.arrays import Flags
from analysis.location.doubts import doubts
from analysis.location.paths import DEEPEST_KM
from analysis.location.settings import Locating
from analysis.location.single import Located, locate_events
from analysis.location.storing import store_origins, store_terms
from analysis.location.uncertainty import station_counts
from analysis.readings.data import Picks
from analysis.readings.picks import load_picks, weighted
from analysis.readings.places import load_picked_events, places_of_stations, required_stations
from catalog.api import Catalog
from catalog.errors import AnalysisError
from catalog.ingest.models import model_for_analysis
from catalog.provenance.runs import start_run, write_transaction
from catalog.queries.selection import EVERY_EVENT, Selection, as_parameters

_log = logging.getLogger("hypobase")

_LEAST_STATIONS = 3


@dataclass(frozen=True)
class Location:
    """What a run of `locate` did.

    Attributes:
        run_id: The run that holds the new origins and their arrivals.
        located: How many events have one.
        not_located: How many have none, by reason. The view `skipped_events` names them.
    """

    run_id: int
    located: int
    not_located: dict[str, int]


def locate(
    catalog: Catalog,
    selection: Selection = EVERY_EVENT,
    *,
    model: str,
    settings: Locating | None = None,
    prefer: bool = True,
) -> Location:
    """Locate each selected event from its picks alone, and store the results as new origins.

    If no event can be located, AnalysisError gives the reasons and nothing is stored.
    """
    settings, connection = settings or Locating(), catalog.connection()
    with write_transaction(connection):
        stored_model = model_for_analysis(connection, model)
        parameters = {"model": model, "selection": as_parameters(selection), "prefer": prefer, **asdict(settings)}
        with start_run(connection, "locate", parameters) as run:
            starts, stations = load_picked_events(connection, selection), required_stations(connection)
            if not starts:
                raise AnalysisError(
                    "No selected event has picks. Picks need an event id to be located; `hypobase ingest` stores them."
                )
            picks = weighted(load_picks(connection, starts, stations))
            earth = settings._earth(stored_model.layers, picks.branch, is_flat=bool(settings.flat_earth))
            least = 4 if settings.fixed_depth_km is None else 3
            enough = f"{least} P and S picks at {_LEAST_STATIONS} stations"
            has_enough = _has_enough(picks, len(starts), least)
            reasons = {
                starts[place].event_id: f"it has fewer than {enough} with coordinates"
                for place in np.flatnonzero(~has_enough)
            }
            _require_some(has_enough, reasons)
            starts = [start for start, is_kept in zip(starts, has_enough, strict=True) if is_kept]
            picks = picks[has_enough[picks.event]]
            picks = replace(picks, event=(np.cumsum(has_enough) - 1)[picks.event])[
                np.argsort(picks.event, kind="stable")
            ]

            located = locate_events(picks, places_of_stations(stations), earth, settings)
            is_kept = _has_enough(picks[located.is_used], len(starts), least)
            is_bottomless = located.hypocentres[:, 2] >= DEEPEST_KM - 1
            is_kept &= ~is_bottomless
            is_near = _has_enough(picks[located.weight > 0], len(starts), least)
            for place in np.flatnonzero(~is_kept):
                reasons[starts[place].event_id] = (
                    "its picks fit no local source: it may be a distant earthquake"
                    if is_bottomless[place]
                    else f"fewer than {enough} agree on a location"
                    if is_near[place]
                    else f"it has fewer than {enough} within {settings.taper_deg[1]:g} degrees (--taper)"
                )
            _require_some(is_kept, reasons)

            run.record_inputs("velocity_models", [stored_model.model_id])
            run.record_inputs("picks", picks.pick_id)
            run.record_inputs("stations", [stations[place].station_id for place in np.unique(picks.station)])
            doubtful = {place: reason for place, reason in doubts(starts, located).items() if is_kept[place]}
            origins = store_origins(run, starts, picks, located, is_kept, model, doubtful)
            store_terms(run, stations, picks, located)
            run.writer.copy("skipped_events", "event_id reason", reasons.items())
            if prefer:
                withheld = {starts[place].event_id for place in doubtful}
                run.prefer(
                    (event_id, origin_id, None, None) for event_id, origin_id in origins if event_id not in withheld
                )
            for reason, count in Counter(doubtful.values()).items():
                _log.warning(
                    "Stored but not preferred, as %s: %s. `hypobase prefer` overrules that.", reason, f"{count:,}"
                )
            run.diagnostics |= {
                "summary": f"{len(origins):,} of {len(origins) + len(reasons):,} events located in {model}",
                "earth": located.earth.description(),
                "pick_errors_s": _describe(picks, located, is_kept, settings),
            }
    return Location(run.run_id, len(origins), dict(Counter(reasons.values()).most_common()))


def _has_enough(picks: Picks, event_count: int, least: int) -> Flags:
    counts = np.bincount(picks.event, minlength=event_count)
    return np.asarray((counts >= least) & (station_counts(picks.event, picks.station, event_count) >= _LEAST_STATIONS))


def _require_some(is_kept: Flags, reasons: dict[int, str]) -> None:
    if not is_kept.any():
        listed = "".join(f"\n  {count:,} event(s): {reason}" for reason, count in Counter(reasons.values()).items())
        raise AnalysisError(f"No event could be located:{listed}\nCheck the stations' codes and the picks.")


def _describe(picks: Picks, located: Located, is_kept: Flags, settings: Locating) -> list[float]:
    """Say what was found, and return the pick errors that the uncertainties rest on."""
    errors_s: list[float] = (located.scatter * [settings.p_error_s, settings.s_error_s]).tolist()
    own = is_kept[picks.event]
    far, outliers = (own & (located.weight == 0)).sum(), (own & (located.weight > 0) & ~located.is_used).sum()
    _log.info(
        "%s picks are used; %s are past the taper, and %s are outliers.",
        *(f"{n:,}" for n in ((own & located.is_used).sum(), far, outliers)),
    )
    if not settings.trust_errors:
        _log.info("Errors rest on the residuals: %.3f s for P and %.3f s for S, at weight 1.", *errors_s)
    if renamed := (own & (located.branch != picks.branch) & located.is_used).sum():
        _log.warning(
            "%s picks fit another branch than their name's, and are taken for it; see the view arrivals.",
            f"{renamed:,}",
        )
    if note := located.earth.note_on_names(picks.branch):
        _log.info("%s", note)
    if settings.fixed_depth_km is None and (held := (located.is_held & is_kept).sum()):
        _log.info("%s events are held at the ground.", f"{held:,}")
    if settings.station_terms and not located.has_term.any():
        _log.warning("No station has picks of enough events for a term.")
    return errors_s
