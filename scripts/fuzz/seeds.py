"""Seeds from the tests' files, and small pieces of the outside data where that is present."""

import json
from collections import Counter
from itertools import islice
from pathlib import Path
from typing import Any

from lxml import etree

from catalog.formats.options import NO_OPTIONS, ReadOptions

from .cases import Case
from .trees import parsed_xml

ROOT = Path(__file__).resolve().parents[2]
DATA = ROOT / "tests" / "data"

SHARED = ROOT.parent / "shared" / "data"
# What a sample needs before it can be read. The contract tests use these too.
SAMPLE_OPTIONS: dict[str, dict[str, Any]] = {"cenc": {"timezone": "+08:00"}}
_LOCAL, _IN_NEPAL = ("nemrc_earthquakes.csv", "np_earthquake_unclean.csv"), ReadOptions(timezone="+05:45")
# The files, and how many of their first lines to take.
_OUTSIDE = {
    "quakeml": ("spectra/corinth-2010/event.xml teleseismic/virginia-2011/gcmt.xml", 0),
    "stationxml": ("regional-mt/byron-2019/stations/BK.CMB.xml", 0),
    "geojson": ("layers/himatibetmap_sutures.geojson", 0),
    "isf": ("bulletins/isf/isc_2010-01-01_phases.isf bulletins/isf/isc_yunnan_origins.isf", 45),
    "nordic": ("bulletins/nordic/seisan_test/*.S*", 30),
    "station0": ("bulletins/nordic/alpine_fault/STATION0.HYP", 300),
    "ndk": ("teleseismic/virginia-2011/gcmt.ndk", 5),
    "cmtsolution": ("teleseismic/illapel-2015/CMTSOLUTION", 13),
    "hypoinverse": ("hypodd/calaveras/Calaveras.arc", 12),
    "nonlinloc-hyp": ("bulletins/nonlinloc/*.hyp", 19),
    "nonlinloc-obs": ("bulletins/nonlinloc/*.obs", 5),
    "nonlinloc-station": ("bulletins/nonlinloc/station_coordinates.txt", 4),
    "velest-cnv": ("velocity/velest/tehuantepec/*.cnv", 9),
    "velest-station": ("velocity/velest/tehuantepec/sta_cor.out", 4),
    "growclust-catalog": ("location-benchmark/published-results/out.growclust_cat", 3),
    "sac-pz": ("teleseismic/illapel-2015/responses/SAC_PZs_G_MPG_BHZ_00", 60),
    "fdsn-text": ("bulletins/fdsn_text/Nepal_earthquake.txt", 4),
    "isc-csv": ("bulletins/himalaya/ISC_catalog.txt", 32),
    "model96": ("regional-mt/byron-2019/gil7.d", 20),
    "fk-model": ("regional-mt/anchorage-2009/scak.txt", 12),
    "hypodd-reloc": ("hypodd/calaveras/catalog-only/hypoDD.reloc", 3),
    "hypodd-phase": ("hypodd/el16/El16.pha", 6),
    "hypodd-event": ("hypodd/el16/event.sel", 3),
    "hypodd-ct": ("hypodd/el16/dt.ct", 6),
    "hypodd-cc": ("hypodd/el16/dt.cc", 6),
    "hypodd-station": ("hypodd/el16/station.dat", 4),
    "qtomo-tstar": ("spectra/tonga-tstar/s_tstar.dat", 6),
    "table": ("bulletins/comcat/*.csv bulletins/regional_csv/*.csv published/*.tsv location-benchmark/phase.csv", 5),
    "hypodd-inp": ("hypodd/synthetic-straight-ray/hypoDD.inp", 200),
    "cap-weights": ("regional-mt/anchorage-2009/weight111.dat", 4),
}


def files_in(folder: Path) -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in sorted(folder.iterdir())}


def samples(name: str) -> list[Case]:
    """Each file of a sample is mutated in turn, and the first is the one that is read."""
    files, options = files_in(DATA / "samples" / name), ReadOptions(**SAMPLE_OPTIONS.get(name, {}))
    beside, named = (files, min(files)) if len(files) > 1 else ({}, None)
    return [Case(victim, content, beside, named, options) for victim, content in files.items()]


def outside(name: str) -> list[Case]:
    patterns, line_count = _OUTSIDE.get(name, ("", 0))
    paths = [path for pattern in patterns.split() for path in sorted(SHARED.glob(pattern))]
    pieces = {path.name: _piece(path, line_count) for path in paths}
    return [Case(name, piece, options=_IN_NEPAL if name in _LOCAL else NO_OPTIONS) for name, piece in pieces.items()]


def _piece(path: Path, line_count: int) -> bytes:
    if path.suffix == ".xml":
        root = parsed_xml(path.read_bytes())
        for parent in list(root.iter()):
            seen: Counter[str] = Counter()
            for child in list(parent):
                seen[child.tag] += 1
                if seen[child.tag] > (3 if str(child.tag).endswith("Stage") else 1):
                    parent.remove(child)
        return bytes(etree.tostring(root))
    if path.suffix == ".geojson":
        collection = json.loads(path.read_bytes())
        shortest = min(collection["features"], key=lambda feature: len(str(feature)))
        return json.dumps(collection | {"features": [shortest]}).encode()
    with path.open("rb") as stream:
        return b"".join(islice(stream, line_count))
