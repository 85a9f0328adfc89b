"""The product as it is installed: from a wheel, from a git URL, and how fast it starts."""

import os
import subprocess
import sys
import sysconfig
import zipfile

import pytest

import catalog as hypobase
from tests.passwords import ENCODED, USER, guarded_server
from tests.support import ROOT, WAPDA

pytestmark = pytest.mark.slow


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_wheel_runs_the_demo_outside_the_checkout(catalog, tmp_path):
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
    [wheel] = tmp_path.glob("*.whl")
    assert {name.split("/")[0] for name in zipfile.ZipFile(wheel).namelist() if "dist-info" not in name} == {
        "catalog",
        "analysis",
    }
    # With only the declared dependencies, so that a missing one shows.
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv")
    run(sys.executable, "-m", "pip", "--python", tmp_path / "venv", "install", "--no-compile", wheel)
    environment = {name: text for name, text in os.environ.items() if name != "PYTHONPATH"}
    run(tmp_path / "venv/bin/hypobase", "--db", catalog.name, "demo", cwd=tmp_path, env=environment)
    assert "Table 4.1.1" in (tmp_path / "hypobase-demo" / "report.html").read_text()


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is not a git checkout")
def test_a_git_url_installs_the_migrations_and_the_data(tmp_path):
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", tmp_path / "site", f"git+{ROOT.as_uri()}")
    # -S leaves out the checkout, which the test's own environment points to.
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path / "site"), sysconfig.get_path("purelib")])}
    script = (
        "import catalog; from catalog.resources import *; "
        "print(len(catalog.connect('from-git').ingest(PUBLISHED_DATA).files), shipped_folder('sql'))"
    )
    printed = run(sys.executable, "-S", "-c", script, cwd=tmp_path, env=environment)
    assert printed.split() == ["4", str(tmp_path / "site/catalog/_shipped/sql")]


@pytest.mark.parametrize(
    ("login", "advice"), [(USER, "pgpass"), (f"{USER}:wrong", "pgpass"), (f"{USER}:{ENCODED}", "createdb --owner")]
)
def test_a_first_connection_that_fails_names_the_next_step(cluster, login, advice):
    with pytest.raises(hypobase.HypobaseError, match=advice):
        hypobase.connect(f"postgresql://{login}@/missing?{guarded_server(cluster)}").connection()


def test_a_wrong_folder_of_programs_is_named_and_installs_nothing(cli, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("HYPOBASE_PG_BIN", str(tmp_path))
        assert f"HYPOBASE_PG_BIN is {tmp_path}" in cli("db", "install", "--dry-run", status=1).stderr


@pytest.mark.parametrize(("argument", "status"), [("--help", 0), ("wbe", 2)])
def test_setup_lists_its_extras_and_installs_nothing(argument, status):
    done = subprocess.run([ROOT / "scripts/setup", argument], capture_output=True, text=True)
    assert (done.returncode, done.stderr.splitlines()[0]) == (status, "Usage: scripts/setup [web|cluster|dev]")


@pytest.mark.parametrize("arguments", [["--help"], ["sql", "SELECT 1"]])
def test_light_commands_load_no_heavy_library(catalog, arguments):
    catalog.ingest(WAPDA / "TT_phase.dat")
    script = (
        "import sys; from catalog.commands.root import hypobase; hypobase(sys.argv[1:], standalone_mode=False); "
        "print(sorted({'obspy', 'numba', 'matplotlib', 'pandas', 'sqlalchemy', 'scipy'} & set(sys.modules)))"
    )
    printed = run(sys.executable, "-c", script, "--db", catalog.name, *arguments)
    assert printed.endswith("\n[]\n")
    assert ("relocate" in printed) == (arguments == ["--help"])


def test_ctrl_c_while_the_command_is_loading():
    script = (
        "import signal, sys; from catalog.commands.start import main; "
        "sys.addaudithook(lambda event, given: (event, *given[:1]) == ('import', 'psycopg') "
        "and signal.raise_signal(signal.SIGINT)); main()"
    )
    done = subprocess.run([sys.executable, "-c", script, "--help"], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (1, "Error: Interrupted. Nothing was done.\n")
