"""Run the demo's parts in turn; each adds its piece to the report."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from analysis.demo import bulletin, recordings
from analysis.demo.page import Page
from analysis.figures import MapLayers, map_figure, residuals_figure, section_figure, slices_figure, tensor_figure
from analysis.greens import ElasticLayers
from analysis.moment_tensor import regional_tensors
from analysis.rays.geodesy import Sites
from analysis.readings.data import Places
from analysis.relocation import compare_locations, relocate
from catalog.api import Catalog
from catalog.errors import ConflictError
from catalog.provenance.history import RUN_LIST_QUERY
from catalog.queries.mechanism_table import mechanism_table
from catalog.queries.results import read
from catalog.queries.selection import Selection
from catalog.resources import PUBLISHED_DATA
from catalog.tensors import Tensor, decompose, kagan_angle_deg

_log = logging.getLogger("hypobase")

_SYNTHETIC, _BAUR = "synthetic", "Baur2007"
_SECTION_WIDTH_KM = 30
_PAKISTAN = (60, 80, 20, 40)
_START_RUNS = """
    SELECT max(o.run_id) AS run_id FROM relocations r JOIN origins o ON o.origin_id = r.start_origin_id
    WHERE r.run_id = %s
"""


def refuse_if_in_use(catalog: Catalog) -> None:
    """Synthetic events must not get into a real catalog."""
    others = catalog.connection(create=True).execute(
        "SELECT FROM store.reports WHERE coalesce(agency, '') NOT IN (%s, %s) LIMIT 1", [_SYNTHETIC, _BAUR]
    )
    if others.rowcount:
        raise ConflictError(
            f"Catalog {catalog.name} holds your own events, and the demo would add synthetic ones. "
            "Run `hypobase --db demo demo`."
        )


def run_demo(catalog: Catalog, folder: Path) -> Path:
    """Fill the catalog, and return the path of the report."""
    page = Page("Hypobase demo")
    page.paragraph(
        f"Every number and figure on this page was read from the catalog “{catalog.name}”. It holds a "
        "synthetic bulletin, relocated here, synthetic waveforms with their moment tensor, and the "
        "published moment tensors of Baur (2007)."
    )
    relocated_event_id = _relocation(catalog, folder, page)
    _regional_tensor(catalog, folder, page)
    _mechanisms(catalog, page)
    _provenance(catalog, page, relocated_event_id)
    page.write(folder / "report.html")
    return folder / "report.html"


def _of_agency(agency: str) -> Selection:
    return Selection(where=f"event_id IN (SELECT event_id FROM event_ids WHERE agency = '{agency}')")


def _relocation(catalog: Catalog, folder: Path, page: Page) -> int:
    _log.info("Making and ingesting a synthetic bulletin")
    files = bulletin.write_bulletin(folder / "bulletin")
    catalog.ingest([files.phase_file, files.station_file], agency=_SYNTHETIC)
    _log.info("Relocating it")
    result = relocate(
        catalog, replace(_of_agency(_SYNTHETIC), bbox=_PAKISTAN), model=bulletin.MODEL, out=folder / "relocation"
    )
    before_m, after_m = (
        _median_error_m(catalog, result.run_id, column, files.truth) for column in ("start_origin_id", "origin_id")
    )
    outcome = (
        f"Run {result.run_id} relocated {result.relocated:,} of {len(files.truth):,} synthetic events. Their median "
        f"distance from the true hypocentres fell from {before_m:,.0f} m to {after_m:,.0f} m."
    )
    _log.info("%s", outcome)
    _log.info("Drawing the figures")
    of_run = Selection(run=result.run_id)
    page.heading("Relocation of a synthetic bulletin")
    page.paragraph(
        "The bulletin has WAPDA's layout and lies in northern Pakistan, but its events, faults and stations are "
        "invented. Its times come from the model that relocates them, so real data will gain less. " + outcome
    )
    page.figure(
        map_figure(catalog, Selection(run=result.run_id), MapLayers(stations=True, profiles=[bulletin.PROFILE])),
        "Map of synthetic epicentres before and after relocation",
    )
    page.heading("Section (synthetic)")
    page.figure(
        section_figure(catalog, *bulletin.PROFILE, _SECTION_WIDTH_KM, of_run), "Section before and after relocation"
    )
    page.heading("Depth slices (synthetic)")
    page.figure(slices_figure(catalog, (0, 15, 25), of_run), "Depth slices before and after relocation")
    page.heading("Residuals (synthetic)")
    [start_run_id] = catalog.sql(_START_RUNS, [result.run_id]).run_id
    comparison = compare_locations(catalog, start_run_id, result.run_id)
    page.figure(residuals_figure(comparison), "Residuals before and after relocation, by distance and by station")
    page.preformatted(comparison.summary())
    page.preformatted(result.iteration_table)
    return int(catalog.events(of_run).event_id.iloc[0])


def _median_error_m(catalog: Catalog, run_id: int, origin_column: str, truth: Places) -> float:
    found = catalog.sql(
        "SELECT r.label::int - 1 AS place, latitude, longitude, depth_km FROM relocations r "
        f"JOIN origins o ON o.origin_id = r.{origin_column} WHERE r.run_id = %s AND reason IS NULL",
        [run_id],
    )
    true = truth[found.place.to_numpy()]
    across_km = (
        Sites.at(found.latitude, found.longitude).position_km - Sites.at(true.latitude, true.longitude).position_km
    )
    return 1000 * float(np.median(np.hypot(np.linalg.norm(across_km, axis=0), found.depth_km - true.depth_km)))


def _regional_tensor(catalog: Catalog, folder: Path, page: Page) -> None:
    _log.info("Making synthetic waveforms, and inverting them for a moment tensor")
    truth, layers = recordings.Earthquake(), ElasticLayers.of(catalog.model(recordings.MODEL).to_numpy(float))
    catalog.ingest(recordings.write_recordings(folder / "waveforms", layers, truth), agency=_SYNTHETIC)
    run_id = regional_tensors(catalog, Selection(events=truth.label), model=recordings.MODEL).run_id
    found = catalog.sql("SELECT * FROM mechanisms WHERE run_id = %s", [run_id]).iloc[0]
    angle_deg = kagan_angle_deg(Tensor(*found[list(Tensor._fields)]), truth.tensor)
    page.heading("Regional moment tensor (synthetic)")
    page.paragraph(
        f"Noisy records of an invented Mw {decompose(truth.tensor).mw:.2f} earthquake at {truth.depth_km:g} km "
        f"were made with the model that inverts them, so real data will fit less well. Run {run_id} finds Mw "
        f"{found.mw:.2f} at {found.depth_km:g} km, with a mechanism {angle_deg:.1f}° from the true one."
    )
    page.figure(tensor_figure(catalog, truth.label, run_id=run_id), "Beachball, variance with depth, and waveform fits")


def _mechanisms(catalog: Catalog, page: Page) -> None:
    _log.info("Ingesting Table 4.1.1 of Baur (2007)")
    catalog.ingest(PUBLISHED_DATA / "baur2007_table_4_1_1.csv", agency=_BAUR)
    table = mechanism_table(catalog.connection(), _of_agency(_BAUR))
    page.heading("Table 4.1.1")
    page.paragraph(
        f"{len(table.rows)} regional moment tensors of the Himalaya and Tibet from Baur (2007), model-transcribed from "
        "a scan. Axes, planes, moment, Mw and DC are computed here from the stored tensors. CD is centroid depth in "
        "km; T, B and P are azimuth/plunge/value, in units of 10^SC dyne cm; SU is the number of stations; * marks a "
        "location by Monsalve et al. (2006)."
    )
    page.table(table)


def _provenance(catalog: Catalog, page: Page, event_id: int) -> None:
    page.heading("Provenance")
    page.paragraph("Every write is a run, and “hypobase why” follows an event back to files and lines.")
    page.table(read(catalog.connection(), RUN_LIST_QUERY))
    page.preformatted(str(catalog.why(event_id)))
