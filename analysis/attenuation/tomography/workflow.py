"""Load, invert and store, as one run."""

import logging
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from analysis.attenuation.tomography import storing
from analysis.attenuation.tomography.loading import load_paths, trace
from analysis.attenuation.tomography.models import QModel, deep_crust, invert, invert_checkerboard
from analysis.attenuation.tomography.settings import Checkerboard, Tomography
from analysis.rays.phases import Earth
from analysis.rays.routes import reflecting_earth
from catalog.api import Catalog
from catalog.database import Connection
from catalog.errors import AnalysisError, InputError
from catalog.ingest.models import model_for_analysis
from catalog.provenance.runs import start_run, write_transaction
from catalog.queries.selection import EVERY_EVENT, Selection, as_parameters

_log = logging.getLogger("hypobase")


@dataclass(frozen=True)
class QRun:
    """What an inversion did. The views `q_layers`, `q_cells` and `q_ratios` hold its model.

    Attributes:
        run_id: The run.
        paths: How many t* were used.
        skipped: How many were not, by reason.
        recovery: For a checkerboard, a row for each wave and layer: `wave`, `top_km`, the number of resolved `cells`,
            and over those the `correlation` with the input and the share of its amplitude, `amplitude_percent`.
    """

    run_id: int
    paths: int
    skipped: dict[str, int]
    recovery: list[dict[str, Any]]


def invert_q(
    catalog: Catalog,
    selection: Selection = EVERY_EVENT,
    *,
    model: str | None = None,
    settings: Tomography | None = None,
    checkerboard: Checkerboard | None = None,
) -> QRun:
    """Invert the selected events' t* for Q by layer and by cell, or with `checkerboard` test their rays.

    `model` may be left out if the t* were all measured with one.
    """
    settings, connection = settings or Tomography(), catalog.connection()
    if checkerboard and (settings.layers_only or settings.mantle_qp_qs or checkerboard.size_km < settings.cell_km):
        raise InputError("A checkerboard needs cells, no wider than its squares, and takes no mantle Qp/Qs.")
    with write_transaction(connection):
        paths = load_paths(connection, selection, settings, "PS" if settings.mantle_qp_qs else settings.wave or "PS")
        measured_with = _measured_with(connection, np.unique(paths.run_id).tolist())
        if (model := model or measured_with.get("model")) is None:
            raise InputError("Rays need a velocity model. Give --model NAME; `hypobase model list` shows them.")
        stored_model = model_for_analysis(connection, model)
        # The phases must turn where they did when they were measured.
        earlier = measured_with if measured_with.get("model") == model else {}
        earth = reflecting_earth(
            stored_model.layers, *(getattr(settings, name) or earlier.get(name) for name in ("interface_km", "moho_km"))
        )
        rays = trace(paths, earth, settings)
        for reason, count in rays.skipped.items():
            _log.warning("%s t* are not used, as %s.", f"{count:,}", reason)
        grid = next(iter(rays.coverage.values())).grid
        moho_km = (
            _moho_for_correction(earth, grid.tops_km.tolist(), list(rays.coverage)) if settings.mantle_qp_qs else 0
        )

        parameters = {"model": model, "selection": as_parameters(selection), **asdict(settings)}
        parameters |= {"depths_km": grid.tops_km.tolist(), "checkerboard": checkerboard and asdict(checkerboard)}
        with start_run(connection, "q checkerboard" if checkerboard else "q invert", parameters, settings.seed) as run:
            run.record_inputs("velocity_models", [stored_model.model_id])
            for table, ids in (
                ("tstars", rays.tstar_ids),
                ("origins", rays.origin_ids),
                ("stations", rays.station_ids),
            ):
                run.record_inputs(table, np.unique(ids))
            models, fits, term_count = [], {}, len(rays.station_ids) * settings.station_terms
            for wave, coverage in rays.coverage.items():
                given = (wave, coverage, settings, term_count)
                models.append(invert_checkerboard(*given, checkerboard) if checkerboard else invert(*given))
                fits[wave] = _fit(models[-1], settings)
                _log.info("%s", _describe(wave, fits[wave]))
            if settings.mantle_qp_qs:
                models += deep_crust(models[0], models[1], moho_km, settings)
            for each in models:
                storing.store(run, each, rays, settings, is_real=checkerboard is None)
            recovery = [row for each in models for row in _recovery(each, settings)] if checkerboard else []
            run.diagnostics |= {
                "summary": f"Q of {' and '.join(fits)} from {len(rays.tstar_ids):,} paths in {model}",
                "fits": fits,
                "skipped": rays.skipped,
                "recovery": recovery,
                "earth": earth.description(),
                "grid_centre": grid.centre,
            }
    return QRun(run.run_id, len(rays.tstar_ids), rays.skipped, recovery)


def _measured_with(connection: Connection, run_ids: Sequence[int]) -> dict[str, Any]:
    """The model and interfaces of the runs that measured the t*, if all that name a model agree."""
    query = """
        SELECT DISTINCT jsonb_build_object('model', parameters -> 'model', 'interface_km', parameters -> 'interface_km',
                                           'moho_km', parameters -> 'moho_km')
        FROM store.runs WHERE run_id = ANY(%s) AND parameters ->> 'model' IS NOT NULL
    """
    found = connection.execute(query, [list(run_ids)]).fetchall()
    return dict(found[0][0]) if len(found) == 1 else {}


def _moho_for_correction(earth: Earth, tops_km: list[float], waves: list[str]) -> float:
    if waves != ["P", "S"]:
        raise AnalysisError(
            f"The correction for the mantle needs t* of P and of S, and there are only those of {waves[0]}."
        )
    moho_km = earth.description()["moho_km"]
    if moho_km not in tops_km[2:]:
        where = "the model has none" if moho_km is None else f"it is at {moho_km:g} km"
        raise InputError(
            f"The correction for the mantle needs --depths with the Moho as their third or a later one; {where}, "
            f"and the layers start at {', '.join(f'{top:g}' for top in tops_km)}."
        )
    return float(moho_km)


def _fit(model: QModel, settings: Tomography) -> dict[str, Any]:
    def rms_s(residual_s: np.ndarray) -> float:
        return float(np.sqrt(np.mean(residual_s**2)))

    fit = {
        "paths": len(model.coverage.paths),
        "layered_rms_s": rms_s(model.layered.residual_s),
        "outliers": int(((model.cells or model.layered).weight < 0.5).sum()),
    }
    if cells := model.cells:
        is_resolved = storing.cell_columns(model, settings)["is_resolved"]
        fit |= {"rms_s": rms_s(cells.residual_s), "cells": len(is_resolved), "resolved": int(is_resolved.sum())}
        fit |= {name: getattr(cells, name) for name in ("damping", "smoothing", "predicted_percent")}
    return fit


def _describe(wave: str, fit: dict[str, Any]) -> str:
    text = "{wave}: {paths:,} paths, {outliers:,} outliers. RMS residual {layered_rms_s:.4f} s by layer"
    if "cells" in fit:
        text += (
            " and {rms_s:.4f} s by cell, with --damping {damping:g} --smoothing {smoothing:g}.\n   {resolved:,} of "
            "{cells:,} cells are resolved. For events left out, the cells explain {predicted_percent:.0f} % of the "
            "layers' misfit"
        )
    return text.format(wave=wave, **fit) + "."


def _recovery(model: QModel, settings: Tomography) -> list[dict[str, Any]]:
    columns, rows = storing.cell_columns(model, settings), []
    for top_km in np.unique(columns["top_km"]).tolist():
        inside = (columns["top_km"] == top_km) & columns["is_resolved"]
        put, found = (columns[name][inside] for name in ("input_inverse_q", "inverse_q"))
        row = {"wave": model.wave, "top_km": top_km, "cells": len(put), "correlation": None, "amplitude_percent": None}
        if len(put) > 2 and np.ptp(put) > 0 and np.ptp(found) > 0:
            row["correlation"] = round(float(np.corrcoef(put, found)[0, 1]), 2)
            row["amplitude_percent"] = round(100 * float(np.cov(put, found)[0, 1] / put.var(ddof=1)))
        rows.append(row)
    return rows
