"""Fuzz the readers: each file must give rows or a clear error, never a traceback, a crash or a hang.

Some of the accepted files also go through a dry run of ingest, in a scratch cluster that holds the samples.
Failures are grouped by place and saved under OUT/findings. One named SIGUSR1 took too much memory, SIGVTALRM or
OvertimeError too much processor time, and SIGALRM too long a wait.
"""

import argparse
import logging
import multiprocessing
import os
import signal
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fnmatch import fnmatch
from pathlib import Path

import psycopg

from catalog import connect
from catalog.server.cluster import Cluster

from . import campaign
from .seeds import DATA
from .targets import TARGETS


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("targets", nargs="*", default=["*"], help=f"names or patterns, of: {', '.join(TARGETS)}")
    parser.add_argument("--out", type=Path, required=True, help="a new folder")
    parser.add_argument("--seconds", type=float, default=600, help="of processor time for each target (default: 600)")
    parser.add_argument("--cases", type=int, default=sys.maxsize, help="end a target after so many")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="targets at a time")
    given = parser.parse_args()
    names = [name for name in TARGETS if any(fnmatch(name, pattern) for pattern in given.targets)]
    if not names or given.out.exists():
        parser.error(f"{given.out} exists already" if names else "no target has such a name")
    plan = campaign.Plan(given.out.resolve(), given.seed, given.seconds, given.cases)
    logging.disable()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # so that the cluster is stopped
    with _catalogs(names) as catalogs:
        print(f"{'target':24}{'wall_s':>8}{'processor_s':>13}{'cases':>9}{'ingests':>9}{'failures':>10}", flush=True)
        for name, tally in campaign.run(catalogs, plan, given.jobs):
            counts = f"{tally.cases:9}{tally.ingests:9}{tally.failures:10}"
            print(f"{name:24}{tally.wall_s:8.0f}{tally.processor_s:13.1f}{counts}", flush=True)
    for finding in campaign.findings(plan):
        print(finding)
    return bool(campaign.findings(plan))


@contextmanager
def _catalogs(names: Sequence[str]) -> Iterator[dict[str, str]]:
    """One for each target, since a catalog's writers take turns. The samples give mutants events to match."""
    with tempfile.TemporaryDirectory(prefix="hypobase-fuzz-") as home:
        os.environ["HYPOBASE_HOME"] = home
        cluster = Cluster()
        try:
            with connect("samples") as catalog:
                catalog.ingest(DATA / "samples")
            copies = {name: f"copy{place}" for place, name in enumerate(names) if TARGETS[name].is_ingested}
            with psycopg.connect(cluster.url("postgres"), autocommit=True) as connection:
                for copy in copies.values():
                    connection.execute(f"CREATE DATABASE {copy} TEMPLATE samples STRATEGY file_copy")
            yield dict.fromkeys(names, "samples") | copies
        finally:
            for worker in multiprocessing.active_children():  # one that went on would start the cluster again
                worker.kill()
                worker.join()
            cluster.stop()


if __name__ == "__main__":
    sys.exit(main())
