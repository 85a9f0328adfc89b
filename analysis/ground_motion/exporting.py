"""Write a simulation's example series as miniSEED or SAC."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np

from analysis.ground_motion.stored import Row, acceleration_cm_s2, stored_case, stored_motions, stored_series
from analysis.settings import require
from catalog.api import Catalog
from catalog.errors import InputError
from catalog.provenance.runs import path_text

_NETWORK = "SY"  # the FDSN's code for synthetic seismograms
_CHANNEL = "HX1"  # a generated channel, horizontal, of no stated direction
_PLAIN_CODE = re.compile(r"[A-Z0-9]{1,5}")


def export_series(
    catalog: Catalog,
    path: str | os.PathLike[str],
    *,
    format: Literal["miniseed", "sac"] = "miniseed",
    run_id: int | None = None,
    case: int | None = None,
    sites: Sequence[str] = (),
) -> dict[str, str]:
    """Write synthetic acceleration in cm/s2: to one miniSEED file, or to a folder of SAC files.

    By default it is every site of the last simulation's best case. The location code is the trial. Times count from
    the event's origin time, or else from 1970. Gives each site's station code, which is its name if that can be one.
    """
    require(format in ("miniseed", "sac"), f"the format is {format!r}, not miniseed or sac")
    connection, path = catalog.connection(), Path(path)
    chosen = stored_case(connection, run_id, case)
    motions = sorted(stored_motions(connection, chosen, sites), key=lambda motion: motion["number"])
    stored_series(connection, motions[0])  # before a file is made
    ingested = {name for (name,) in connection.execute("SELECT path FROM store.source_files")}
    codes, written = _station_codes(motions), set()
    for motion in motions:
        for series in stored_series(connection, motion):
            trace = _trace(chosen, motion, series, codes[motion["site"]])
            target = path / f"{trace.id}.sac" if format == "sac" else path
            if path_text(target) in ingested:
                raise InputError(f"{target} was read into this catalog, so it is not overwritten. Name another.")
            target.parent.mkdir(parents=True, exist_ok=True)
            with target.open("ab" if target in written else "wb") as out:
                trace.write(out, "SAC" if format == "sac" else "MSEED")
            written.add(target)
    return codes


def _station_codes(motions: Sequence[Row]) -> dict[str, str]:
    taken, codes = {motion["site"] for motion in motions}, {}
    for motion in motions:
        code, number = motion["site"], motion["number"]
        while not _PLAIN_CODE.fullmatch(code) or (code != motion["site"] and code in taken):
            code, number = np.base_repr(number, 36).rjust(4, "0").rjust(5, "S"), number + 1
        taken.add(code)
        codes[motion["site"]] = code
    return codes


def _trace(case: Row, motion: Row, series: Row, code: str) -> Any:
    from obspy import Trace, UTCDateTime

    start_s = round(series["start_s"], 3)
    sac = {"stla": motion["latitude"], "stlo": motion["longitude"], "cmpinc": 90, "kuser0": "cm/s2", "o": -start_s}
    header = {
        "network": _NETWORK,
        "station": code,
        "location": f"{series['trial']:02d}",
        "channel": _CHANNEL,
        "starttime": UTCDateTime(case["origin_time"] or 0) + start_s,
        "delta": series["dt_s"],
        "sac": sac,
    }
    return Trace(acceleration_cm_s2(series).astype(np.float32), header)
