#!/usr/bin/env python
"""Ingest against ObsPy's reader, and relocation against ph2dt + hypoDD, on one bulletin.

FOLDER holds phase.pha, station.dat, ph2dt.inp, hypoDD.inp and truth.csv (id, latitude, longitude,
depth_km). The peers and Hypobase take turns in each round, so that a machine's drift hits both.
"Automatic" is relocation with only the model wapda_rid given.
"""

import argparse
import shutil
import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import HYPOBASE, Cost, measure, scratch_cluster
from pyproj import Geod

_INPUTS = ("phase.pha", "station.dat", "ph2dt.inp", "hypoDD.inp")
_INGEST = ("ingest", "phase.pha", "station.dat")
_RELOCATE = ("relocate", "--ph2dt", "ph2dt.inp", "--control", "hypoDD.inp", "--out", "ours")
_AUTOMATIC = ("relocate", "--model", "wapda_rid", "--out", "automatic")


def accuracy(reloc: Path, truth: pd.DataFrame) -> str:
    ids, latitude, longitude, depth_km = np.loadtxt(reloc, usecols=range(4), unpack=True)
    true = truth.loc[ids.astype(int)]
    *_, horizontal_m = Geod(ellps="WGS84").inv(longitude, latitude, true.longitude, true.latitude)
    error_m = np.median(np.hypot(horizontal_m, 1000 * (depth_km - true.depth_km)))
    return f"keeps {100 * len(ids) / len(truth):.1f} % of events, median error {error_m:.0f} m"


def one_round(folder: Path, ph2dt: Path | None, hypodd: Path | None, with_obspy: bool) -> dict[str, Cost]:
    costs = {}
    if with_obspy:
        code = "import obspy; obspy.read_events('phase.pha', format='HYPODDPHA')"
        costs["ObsPy read_events"] = measure([sys.executable, "-c", code], folder)
    with scratch_cluster():
        costs["first ingest of a cluster"] = measure([HYPOBASE, *_INGEST], folder, with_server=True)
    with scratch_cluster(prepared=True):
        costs["ingest"] = measure([HYPOBASE, *_INGEST], folder, with_server=True)
        costs["relocate"] = measure([HYPOBASE, *_RELOCATE], folder, with_server=True)
        costs["automatic"] = measure([HYPOBASE, *_AUTOMATIC], folder, with_server=True)
    with scratch_cluster(prepared=True):
        costs["relocate with its ingest"] = measure([HYPOBASE, *_RELOCATE], folder, with_server=True)
    if ph2dt and hypodd:
        steps = [measure([ph2dt.resolve(), "ph2dt.inp"], folder), measure([hypodd.resolve(), "hypoDD.inp"], folder)]
        costs["ph2dt + hypoDD"] = Cost(sum(step.wall_s for step in steps), max(step.peak_mb for step in steps))
    return costs


def print_growth(larger: Path, scratch: Path, costs: list[Cost]) -> None:
    with scratch_cluster(prepared=True):
        measure([HYPOBASE, "ingest", *((larger / name).resolve() for name in _INGEST[1:])], scratch)
        cost = measure([HYPOBASE, *_AUTOMATIC], scratch, with_server=True)
    wall_s, peak_mb = (
        statistics.median(each.wall_s for each in costs),
        statistics.median(each.peak_mb for each in costs),
    )
    print(
        f"automatic, larger bulletin: {cost}: {cost.wall_s / wall_s:.1f} and {cost.peak_mb / peak_mb:.1f} times as much"
    )
    print(
        "Automatic", accuracy(scratch / "automatic" / "hypoDD.reloc", pd.read_csv(larger / "truth.csv", index_col="id"))
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--ph2dt", type=Path, help="a ph2dt program that is already built")
    parser.add_argument("--hypodd", type=Path, help="a hypoDD program that is already built")
    parser.add_argument("--larger", type=Path, help="a folder with a larger bulletin, to see how the cost grows")
    parser.add_argument("--no-obspy", action="store_true")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    truth = pd.read_csv(arguments.folder / "truth.csv", index_col="id")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name in _INPUTS:
            shutil.copyfile(arguments.folder / name, folder / name)
        with scratch_cluster():  # numba compiles once for each installation
            measure([HYPOBASE, *_RELOCATE], folder)
            measure([HYPOBASE, *_AUTOMATIC], folder)
        rounds = [
            one_round(folder, arguments.ph2dt, arguments.hypodd, not arguments.no_obspy)
            for _ in range(arguments.rounds)
        ]
        for name in rounds[0]:
            print(f"{name:26}", " | ".join(str(costs[name]) for costs in rounds))
        for ours, peer in (
            ("ingest", "ObsPy read_events"),
            ("first ingest of a cluster", "ObsPy read_events"),
            ("relocate", "ph2dt + hypoDD"),
            ("automatic", "ph2dt + hypoDD"),
            ("relocate with its ingest", "ph2dt + hypoDD"),
        ):
            if peer in rounds[0]:
                ratio = statistics.median(costs[peer].wall_s / costs[ours].wall_s for costs in rounds)
                print(f"{ours}: {ratio:.1f} times as fast as {peer} (median of {len(rounds)})")
        print("Hypobase", accuracy(folder / "ours" / "hypoDD.reloc", truth))
        print("Automatic", accuracy(folder / "automatic" / "hypoDD.reloc", truth))
        if arguments.larger:
            print_growth(arguments.larger, folder, [costs["automatic"] for costs in rounds])
        if (folder / "hypoDD.reloc").exists():
            print("hypoDD  ", accuracy(folder / "hypoDD.reloc", truth))


if __name__ == "__main__":
    main()
