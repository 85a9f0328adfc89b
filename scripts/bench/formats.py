#!/usr/bin/env python
"""Ingest against ObsPy's reader for a QuakeML or Nordic file; then ingest and export at ten times the size.

The file's events are repeated, four years apart and under new ids, to make it long enough to time.
"""

import argparse
import re
import statistics
import sys
import tempfile
from pathlib import Path

from measuring import HYPOBASE, Cost, measure, scratch_cluster

_YEARS_APART = 4
_QUAKEML_YEAR = re.compile(r"(?<=>)\d{4}(?=-\d\d-\d\dT)")
_QUAKEML_ID = re.compile(r"""(?<=[">])((?:smi|quakeml):[^"<]+)""")
_NORDIC_YEAR = re.compile(r"(?<=^ )\d{4}(?=.{74}[1H]$)|(?<=ID:)\d{4}", re.MULTILINE)


def repeat(text: str, copies: int, path: Path) -> str:
    """Returns ObsPy's name for the format."""
    is_quakeml = "<event " in text
    start, end = (text.index("<event "), text.rindex("</event>") + len("</event>")) if is_quakeml else (0, len(text))
    with path.open("w", encoding="latin-1") as stream:
        stream.write(text[:start])
        for copy in range(copies):
            events = _later(text[start:end], _QUAKEML_YEAR if is_quakeml else _NORDIC_YEAR, copy * _YEARS_APART)
            stream.write(_QUAKEML_ID.sub(rf"\1.{copy}", events) if is_quakeml else events)
        stream.write(text[end:])
    return "QUAKEML" if is_quakeml else "NORDIC"


def _later(text: str, year: re.Pattern[str], years: int) -> str:
    return year.sub(lambda found: str(int(found[0]) + years), text)


def one_round(folder: Path, obspy_format: str, number: int) -> dict[str, Cost]:
    code = f"import obspy; obspy.read_events('once', format='{obspy_format}')"
    costs = {"ObsPy read_events": measure([sys.executable, "-c", code], folder)}
    for size in ("once", "tenfold"):
        command = [HYPOBASE, "--db", f"{size}{number}"]
        costs[f"ingest {size}"] = measure([*command, "ingest", size], folder)
        costs[f"export {size}"] = measure([*command, "export", "--format", obspy_format.lower(), "-o", "out"], folder)
    return costs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--copies", type=int, default=20)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    text = arguments.file.read_text(encoding="latin-1")
    with tempfile.TemporaryDirectory() as scratch, scratch_cluster(prepared=True):
        folder = Path(scratch)
        repeat(text, 10 * arguments.copies, folder / "tenfold")
        obspy_format = repeat(text, arguments.copies, folder / "once")
        print(f"{obspy_format}, {(folder / 'once').stat().st_size / 1e6:.1f} MB; memory is the command's own")
        rounds = [one_round(folder, obspy_format, number) for number in range(arguments.rounds)]
    for name in rounds[0]:
        print(f"{name:26}", " | ".join(str(costs[name]) for costs in rounds))
    ratio = statistics.median(costs["ObsPy read_events"].wall_s / costs["ingest once"].wall_s for costs in rounds)
    print(f"ingest: {ratio:.1f} times as fast as ObsPy read_events (median of {len(rounds)})")


if __name__ == "__main__":
    main()
