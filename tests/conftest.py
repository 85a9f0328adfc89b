import gc
import itertools
import os
import signal

import psycopg
import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

import catalog as hypobase
from catalog.commands.root import hypobase as root_command
from catalog.server.cluster import Cluster
from tests.marking import marks_of

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=100, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
# Hypothesis also draws the constants of whatever modules are loaded, which would tie examples to the order of tests.
providers._get_local_constants = lambda: providers._local_constants

# A background job ignores Ctrl-C, and so would the commands that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

# As the command line has it. Looking for cycles in all that the tests import takes much of their time.
gc.set_threshold(200_000)

_numbers = itertools.count(1)


@pytest.hookimpl(tryfirst=True)  # before pytest selects by mark
def pytest_collection_modifyitems(items):
    for item in items:
        for mark in marks_of(item):
            item.add_marker(mark)
    # The longest test goes first, or the other workers would wait for it at the end.
    items.sort(key=lambda item: item.path.name != "test_installation.py")


@pytest.fixture(scope="session", autouse=True)
def cluster(tmp_path_factory):
    """The tests' own cluster, so that they never touch the user's. It starts at first use."""
    os.environ["HYPOBASE_HOME"] = str(tmp_path_factory.mktemp("home"))
    os.environ.pop("HYPOBASE_DB", None)
    cluster = Cluster()
    yield cluster
    cluster.stop()


@pytest.fixture(scope="session")
def quick_cluster(cluster):
    """It need not survive a power cut, and waiting for the disk is much of a short test."""
    with psycopg.connect(cluster.url("postgres"), autocommit=True) as connection:
        for setting in ("fsync", "full_page_writes"):
            connection.execute(f"ALTER SYSTEM SET {setting} = off")
        connection.execute("SELECT pg_reload_conf()")


@pytest.fixture
def catalog(cluster, quick_cluster):
    """A catalog that does not exist until something is stored in it."""
    with hypobase.connect(f"test{next(_numbers)}") as opened:
        yield opened
    if cluster.is_running():
        with psycopg.connect(cluster.url("postgres"), autocommit=True) as connection:
            connection.execute(f"DROP DATABASE IF EXISTS {opened.name} WITH (FORCE)")


@pytest.fixture
def cli(catalog):
    """Run a command on the test's catalog, and check its exit status; None stands for 0 or 3."""

    def run(*arguments, status=0):
        result = CliRunner().invoke(root_command, ["--db", catalog.name, *map(str, arguments)], catch_exceptions=False)
        assert result.exit_code in ((0, 3) if status is None else (status,)), result.output
        return result

    return run


@pytest.fixture
def write(tmp_path):
    def write_file(name, text):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    return write_file


@pytest.fixture
def synthetic(catalog, tmp_path):
    """A small synthetic bulletin, ingested as run 1."""
    from analysis.demo.bulletin import write_bulletin

    bulletin = write_bulletin(tmp_path / "bulletin", event_count=150, seed=7)
    catalog.ingest([bulletin.phase_file, bulletin.station_file])
    return bulletin
