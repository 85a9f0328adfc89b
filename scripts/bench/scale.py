#!/usr/bin/env python
"""Ingest, query, export, back up and restore a synthetic catalog, and one of a tenth of its size.

Time should grow tenfold and memory not at all. The peers, on the same rows, are a plain COPY into a table with no
index, and pg_dump. Memory is the command's own; the server's is fixed by its settings.
"""

import argparse
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from measuring import HYPOBASE, Cost, measure, scratch_cluster

import catalog
from catalog.server.binaries import find_installation
from catalog.server.cluster import Cluster

_PICKS_PER_EVENT, _STATIONS = 12, 400
_EVENTS_PER_YEAR, _LATER_EVENTS = 20_000, 1000
_EVENTS_PER_SQUARE_DEGREE = 1000
_SOUTH_WEST = (10.0, 60.0)


def write_bulletin(folder: Path, event_count: int) -> None:
    """Events are as dense in time and space at any size, so a query of one shape finds as many.

    later.pha has the events that follow those of phase.pha.
    """
    random = np.random.default_rng(1)
    side_deg = (event_count / _EVENTS_PER_SQUARE_DEGREE) ** 0.5
    stations = random.uniform(0, side_deg, (_STATIONS, 2)) + _SOUTH_WEST
    lines = (
        f"S{number:03d} {latitude:.4f} {longitude:.4f} 0\n" for number, (latitude, longitude) in enumerate(stations)
    )
    (folder / "station.dat").write_text("".join(lines))
    step_s = 365.25 * 86400 / _EVENTS_PER_YEAR
    with (folder / "phase.pha").open("w") as bulletin, (folder / "later.pha").open("w") as later:
        for number in range(event_count + _LATER_EVENTS):
            out = bulletin if number < event_count else later
            latitude, longitude, depth_km, size, late, first = random.random(6).tolist()
            when = time.strftime("%Y %m %d %H %M %S", time.gmtime((number + late / 2) * step_s))
            place = f"{_SOUTH_WEST[0] + side_deg * latitude:.4f} {_SOUTH_WEST[1] + side_deg * longitude:.4f}"
            out.write(f"# {when} {place} {60 * depth_km:.2f} {1 - np.log10(1 - size):.2f} 0 0 0 {number + 1}\n")
            for pick, time_s in enumerate(random.uniform(3, 40, _PICKS_PER_EVENT).tolist()):
                out.write(f"S{(int(first * _STATIONS) + pick // 2) % _STATIONS:03d} {time_s:.3f} 1 {'PS'[pick % 2]}\n")


def query_costs() -> dict[str, Cost]:
    def median(query: Callable[[], object]) -> Cost:
        times_s = []
        for _ in range(7):
            started = time.perf_counter()
            query()
            times_s.append(time.perf_counter() - started)
        return Cost(statistics.median(times_s), 0)

    with catalog.connect() as opened:
        queries: dict[str, Callable[[], object]] = {
            "a month's events": lambda: opened.events(catalog.Selection(start="1971-01", end="1971-02")),
            "a square degree's events": lambda: opened.events(catalog.Selection(bbox=(61, 62, 11, 12))),
            "a section of 300 by 20 km": lambda: opened.section((11, 61), (13, 63), 20),
            "an event's arrivals": lambda: opened.sql("SELECT * FROM arrivals WHERE event_id = 77"),
            "why": lambda: opened.why("77"),
            "counts by year, of all": lambda: opened.sql(
                "SELECT date_part('year', time), count(*) FROM events GROUP BY 1"
            ),
        }
        return {name: median(query) for name, query in queries.items()}


def costs_of(event_count: int, export_format: str) -> dict[str, Cost]:
    costs = {}
    with tempfile.TemporaryDirectory() as scratch, scratch_cluster(prepared=True):
        folder, programs = Path(scratch), find_installation().bin_folder
        write_bulletin(folder, event_count)

        def timed(name: str, *command: str | Path) -> None:
            costs[name] = measure(command, folder)
            print(f"{event_count:>9,} {name:28}{costs[name]}", flush=True)

        timed("ingest", HYPOBASE, "ingest", "phase.pha", "station.dat")
        url = Cluster().url("main")
        copy = "CREATE TABLE plain AS SELECT * FROM store.picks LIMIT 0"
        measure([programs / "psql", url, "-c", copy, "-c", r"\copy store.picks TO picks.bin binary"], folder)
        timed("peer: COPY of the picks", programs / "psql", url, "-c", r"\copy plain FROM picks.bin binary")
        measure([programs / "psql", url, "-c", "DROP TABLE plain"], folder)
        with catalog.connect() as opened:
            [(size_bytes,)] = opened.connection().execute("SELECT pg_database_size(current_database())")
        costs |= query_costs()
        timed(f"ingest of {_LATER_EVENTS:,} more", HYPOBASE, "ingest", "later.pha")
        timed("undo of that", HYPOBASE, "run", "undo", "2")
        timed(f"export as {export_format}", HYPOBASE, "export", "--format", export_format, "-o", "exported")
        timed("events, all listed", "sh", "-c", 'exec "$0" events > listed', HYPOBASE)
        timed("db check", HYPOBASE, "db", "check")
        timed("db backup", HYPOBASE, "db", "backup", "backup")
        timed("peer: pg_dump", programs / "pg_dump", "--format=custom", "--compress=1", "--file=dump", url)
        timed("db restore", HYPOBASE, "--db", "restored", "db", "restore", "backup")
        sizes = {"database": size_bytes, **{name: (folder / name).stat().st_size for name in ("phase.pha", "backup")}}
        print(f"{event_count:>9,}", ", ".join(f"{name} {size / 1e6:,.0f} MB" for name, size in sizes.items()))
    return costs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=1_000_000)
    parser.add_argument("--export", default="hypodd", metavar="FORMAT")
    arguments = parser.parse_args()
    tenth, whole = (costs_of(count, arguments.export) for count in (arguments.events // 10, arguments.events))
    for name, cost in whole.items():
        memory = f", memory {cost.peak_mb / tenth[name].peak_mb:.2f} times" if cost.peak_mb else ""
        small_s, large_s = tenth[name].wall_s, cost.wall_s
        print(f"{name:28}{small_s:9.3f} and {large_s:9.3f} s: {large_s / small_s:5.1f} times{memory}")
    for ours, peer in (("ingest", "peer: COPY of the picks"), ("db backup", "peer: pg_dump")):
        print(f"{ours} takes {whole[ours].wall_s / whole[peer].wall_s:.1f} times as long as the {peer}")


if __name__ == "__main__":
    main()
