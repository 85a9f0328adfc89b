#!/usr/bin/env python
"""Green's functions against PyGRT, on one thread each: 512 samples at 1 s, at 30 distances from 50 to 800 km.

The model is lhasa_block over a mantle at 70 km. Each time is a whole process. PyGRT also writes its SAC files.
"""

import argparse
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
from measuring import measure

from analysis.greens import ElasticLayers
from catalog.formats.source import SourceFile
from catalog.ingest.models import read_layers
from catalog.queries.models import shipped_models

_MANTLE = (70, 8.1, 4.68, 3.3, None, None)
_START = "import numpy as np; distances = np.linspace(50, 800, 30).round(1); "
_OURS = _START + (
    "from analysis.greens import *; "
    "greens_functions(ElasticLayers.of(np.loadtxt('tops')), {depths}, distances, 512, 1.0, threads=1)"
)
_THEIRS = _START + (
    "import pygrt; pygrt.PyModel1D(grn='grn', modelpath='thicknesses').greenfn(depsrc={depths}, deprcv=0, "
    "dists=distances, nt=512, dt=1.0, keepAllFreq=True, gf_source=['EX', 'DC'], nthreads=1, print_log=False)"
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--python", default=sys.executable, help="a Python that has pygrt-kit")
    arguments = parser.parse_args()
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    layers = ElasticLayers.of([*read_layers(SourceFile.open(shipped_models()["lhasa_block"])), _MANTLE])
    rows = np.column_stack(list(vars(layers).values()))
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        np.savetxt(folder / "tops", rows)
        np.savetxt(folder / "thicknesses", np.column_stack([np.append(np.diff(rows[:, 0]), 0), rows[:, 1:]]))
        measure([sys.executable, "-c", _OURS.format(depths=[90])], folder)  # numba compiles once for each installation
        for name, depths in (("one depth, 12 km", [12]), ("30 depths, 3 to 90 km", list(range(3, 91, 3)))):
            ours = measure([sys.executable, "-c", _OURS.format(depths=depths)], folder)
            theirs = measure([arguments.python, "-c", _THEIRS.format(depths=depths)], folder)
            print(f"{name:22} Hypobase {ours} | PyGRT {theirs} | {theirs.wall_s / ours.wall_s:.1f} times as fast")


if __name__ == "__main__":
    main()
