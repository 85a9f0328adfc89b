"""Tell the control files, logs and working files that lie among a program's data, so that ingest can say so."""

import re
from pathlib import Path

from catalog.formats.growclust import control
from catalog.formats.nonlinloc.layers import control_statements
from catalog.formats.source import SourceFile

GROWCLUST_CONTROL = "control files of GrowClust"
BY_SUFFIX = {".cmn": "control files of VELEST", ".inp": "control files", ".log": "logs", ".prt": "logs"}

_NONLINLOC_COPIES = "copies that NonLinLoc makes of its .hyp and control files"
_COPY = re.compile(r".*\.grid\d+\.loc\.(csv|h71|hypo_\w+|arc|sum|json|fmamp)|last\.(hyp|hypo_\w+|arc|stations|in)")
_BY_NAME = {
    "grids, samples and statistics of NonLinLoc": re.compile(
        r"(.*\.grid\d+\.loc|last)\.(hdr|buf|scat|octree|conf|stat|stat_totcorr)|.*\.(mod|time|angle)\.(hdr|buf)"
    ),
    "logs, cluster lists and travel-time tables of GrowClust": re.compile(
        r".*growclust_(clust|log|boot)|out\..*\.(clust|boot)|tt\.(.*\.)?[ps]g|vzfine\.txt"
    ),
}
_BY_CONTENT = {
    "control files of VELEST": re.compile(
        r"CONTROL-FILE FOR PROGRAM +V E L|olat\s+olon|velest parameters", re.IGNORECASE
    ),
    "logs of VELEST": re.compile(r"V ?E ?L ?E ?S ?T +- +Version|Title of this VELEST run", re.IGNORECASE),
}
_HYPODD_CONTROL = re.compile(r"(hypodd|ph2dt).*\.inp", re.IGNORECASE)


def kind_by_name(path: Path) -> str | None:
    """Says what a file in a folder is, if a reader might take it for new data although it is not."""
    if _COPY.fullmatch(path.name) and any(path.parent.glob("*.loc.hyp")):
        return _NONLINLOC_COPIES
    return next((kind for kind, name in _BY_NAME.items() if name.fullmatch(path.name)), None)


def kind_of(file: SourceFile) -> str | None:
    """Says what a file is that no reader recognises. The answer is a plural, such as "logs of VELEST"."""
    if control.parse(file):
        return GROWCLUST_CONTROL
    if any(fields[0] in ("CONTROL", "TRANS", "LOCFILES", "GTFILES", "LOCDELAY") for fields in control_statements(file)):
        return "control files of NonLinLoc"
    if _HYPODD_CONTROL.fullmatch(file.path.name):
        return "control files of ph2dt and hypoDD, which `hypobase relocate` takes"
    start = "\n".join(text for _, text in file.first_lines(60))
    by_content = (kind for kind, sign in _BY_CONTENT.items() if sign.search(start))
    return next(by_content, None) or kind_by_name(file.path)
