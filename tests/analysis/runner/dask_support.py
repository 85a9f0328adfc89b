"""A real Dask cluster on the loopback address, and small tasks for it."""

import json
import logging
import os
import signal
import subprocess
import sys
import sysconfig
import time
from contextlib import suppress
from pathlib import Path

import dask
import distributed
from threadpoolctl import threadpool_info

from analysis.threads import core_count
from tests.support import ROOT

_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def patience(duration):
    return dask.config.set({"distributed.comm.timeouts.connect": duration})


def wait_until(condition, limit_s=60):
    deadline_s = time.monotonic() + limit_s
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.02)


class Dask:
    """Its processes have an empty data folder, no catalog and another working folder. The scheduler lacks Hypobase."""

    def __init__(self, folder):
        self.folder, self.workers = folder, []
        file = folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", file, has_hypobase=False)
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        self.client = distributed.Client(self.address, set_as_default=False)

    def with_workers(self, count, has_hypobase=True):
        """Starts those that are lacking, or kills the newest."""
        self.workers = [each for each in self.workers if each.poll() is None]
        while len(self.workers) > count:
            self.workers[-1].kill()
            self.workers.pop().wait()
        while len(self.workers) < count:
            options = (self.address, "--no-nanny", "--nthreads", "1", "--local-directory", self.folder)
            self.workers.append(self._start("worker", *options, has_hypobase=has_hypobase))
        wait_until(lambda: len(self.client.nthreads()) == count)

    def task_keys(self):
        return self.client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.tasks))

    def log(self):
        return (self.folder / "log").read_text()

    def stop(self):
        with suppress(Exception):
            self.client.close(1)
        for process in (*self.workers, self.scheduler):
            process.kill()
            process.wait()

    def _start(self, *arguments, has_hypobase):
        environment = os.environ | {
            "HYPOBASE_HOME": str(self.folder / "home"),
            "PYTHONPATH": str(ROOT) if has_hypobase else sysconfig.get_path("purelib"),
            "OPENBLAS_NUM_THREADS": "2",
            "DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1",
        }
        environment.pop("HYPOBASE_DB", None)
        # -S leaves out the checkout, which the tests' own environment points to.
        command = [sys.executable, *([] if has_hypobase else ["-S"]), "-m", "dask", *arguments, *_LOOPBACK]
        with (self.folder / "log").open("a") as log:
            return subprocess.Popen(command, cwd=self.folder, env=environment, stdout=log, stderr=log)


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def die_once(mark):
    """Kills the first process that comes here."""
    with suppress(FileExistsError):
        Path(mark).touch(exist_ok=False)
        die()


def on_call(module, name, call_number, action):
    """Make this process do `action` inside a task, at a call of one of the functions that the task uses."""
    found = __import__(module, fromlist=[name])
    function, calls = getattr(found, name), []

    def replacement(*arguments, **named):
        calls.append(None)
        if len(calls) == call_number:
            action()
        return function(*arguments, **named)

    setattr(found, name, replacement)


def process_with(shared):
    return os.getpid(), len(shared)


def thread_counts():
    return core_count(), {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def warn(text):
    logging.getLogger("hypobase").warning("%s", text)


def fail(error):
    raise error


def hold(folder, number):
    """Says that it has started, and ends when it is told to."""
    (folder / f"started-{number}").touch()
    wait_until((folder / "go").exists)
