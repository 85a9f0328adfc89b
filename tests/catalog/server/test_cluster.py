import errno
import os
import shutil
import signal
import socket
import stat
import subprocess
import time

import psycopg
import pytest

from catalog.errors import ServerError
from catalog.server import binaries, install
from catalog.server.account import Account
from catalog.server.cluster import Cluster
from tests.support import HYPOBASE, WAPDA


@pytest.fixture
def fresh(tmp_path):
    """A cluster under a closed folder, with a long, awkward path."""
    closed = tmp_path / "closed"
    closed.mkdir(mode=0o700)
    cluster = Cluster(closed / ('it\'s a $long, "odd" name ' + "x" * 100))
    yield cluster
    cluster.stop()


def setting(cluster, name):
    with psycopg.connect(cluster.url("postgres")) as connection:
        return connection.execute(f"SHOW {name}").fetchone()[0]


def pid_file(cluster):
    return cluster.home / "cluster" / "data" / "postmaster.pid"


def test_server_is_private_and_loosens_no_folder(fresh):
    assert not fresh.is_running()
    socket_folder = fresh.start()
    assert setting(fresh, "listen_addresses") == ""
    assert stat.S_IMODE(socket_folder.stat().st_mode) == 0o700
    assert stat.S_IMODE(fresh.home.parent.stat().st_mode) == 0o700
    assert pid_file(fresh).stat().st_uid != 0
    assert fresh.stop()
    assert not fresh.is_running()
    assert not fresh.stop()


def test_commands_started_at_once_share_one_cluster_and_store_a_file_once(fresh):
    environment = os.environ | {"HYPOBASE_HOME": str(fresh.home)}
    command = [HYPOBASE, "ingest", WAPDA / "TT_phase.dat"]
    racers = [subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) for _ in range(4)]
    outputs = [racer.communicate()[0] for racer in racers]
    assert [racer.returncode for racer in racers] == [0] * 4
    assert sorted("Nothing changed" in output for output in outputs) == [False, True, True, True]


def test_starts_after_a_crash_even_if_the_pid_was_reused(fresh):
    with psycopg.connect(fresh.url("postgres"), autocommit=True) as connection:
        connection.execute("CREATE TABLE kept AS SELECT 42 AS answer")
    lines = pid_file(fresh).read_text().splitlines()
    os.kill(int(lines[0]), signal.SIGQUIT)
    while pid_file(fresh).exists():
        time.sleep(0.02)
    pid_file(fresh).write_text("\n".join(["1", *lines[1:], ""]))
    with psycopg.connect(fresh.url("postgres")) as connection:
        assert connection.execute("TABLE kept").fetchall() == [(42,)]


def test_restarts_when_its_socket_was_cleaned_away(fresh):
    shutil.rmtree(fresh.start())
    assert setting(fresh, "server_encoding") == "UTF8"


def test_a_server_that_cannot_start_shows_its_log(fresh):
    fresh.start()
    fresh.stop()
    with (pid_file(fresh).parent / "postgresql.conf").open("a") as settings:
        settings.write("no_such_setting = 1\n")
    with pytest.raises(ServerError, match="no_such_setting"):
        fresh.start()


def test_a_socket_folder_that_others_can_enter_is_refused(tmp_path):
    folder = tmp_path / "open"
    folder.mkdir()
    folder.chmod(0o755)
    with pytest.raises(ServerError, match="mode 700"):
        Account.for_folder(folder).make_private_folder(folder)


def fake_installation(prefix, version, *, postgis):
    (prefix / "bin").mkdir(parents=True)
    for name in ("postgres", "initdb", "pg_ctl"):
        (prefix / "bin" / name).write_text(f"#!/bin/sh\necho 'postgres (PostgreSQL) {version}'\n")
        (prefix / "bin" / name).chmod(0o755)
    if postgis:
        (prefix / "share" / "extension").mkdir(parents=True)
        (prefix / "share" / "extension" / "postgis.control").touch()


def test_finds_the_newest_installation_that_has_postgis(tmp_path, monkeypatch):
    for version, postgis in (("9.6", True), ("15.2", True), ("16.1", True), ("17.0", False)):
        fake_installation(tmp_path / f"pgsql-{version}", version, postgis=postgis)
    monkeypatch.setattr(binaries, "_USUAL_FOLDERS", [f"{tmp_path}/pgsql-*/bin"])
    monkeypatch.setattr(binaries.sys, "base_prefix", str(tmp_path))
    monkeypatch.setenv("PATH", str(tmp_path))
    for name in ("CONDA_PREFIX", "HYPOBASE_PG_BIN"):
        monkeypatch.delenv(name, raising=False)
    assert binaries.find_installation().major == 16
    assert binaries.find_installation(15).major == 15
    with pytest.raises(ServerError, match=r"17 without PostGIS.*hypobase db install"):
        binaries.find_installation(17)

    (data := tmp_path / "cluster" / "data").mkdir(parents=True)
    (data / "PG_VERSION").write_text("16\n")
    assert Cluster(tmp_path).version_advice() is None
    (data / "PG_VERSION").write_text("15\n")
    assert f"HYPOBASE_PG_BIN to {tmp_path}/pgsql-16.1/bin" in Cluster(tmp_path).version_advice()


@pytest.mark.parametrize("manager", ["apt-get", "dnf", "brew", "conda"])
def test_install_says_what_it_will_run_before_running_it(manager, tmp_path, monkeypatch, caplog):
    ran = []

    def pretend(command, **_):
        assert all(word in caplog.text for word in command)
        ran.append(command)
        return subprocess.CompletedProcess(command, 0)

    monkeypatch.setattr(install, "installations", lambda: [])
    monkeypatch.setattr(install, "find_installation", lambda _: "found")
    monkeypatch.setattr(install.shutil, "which", lambda name: name if name in (manager, "sudo") else None)
    monkeypatch.setattr(install.subprocess, "run", pretend)
    caplog.set_level("INFO", "hypobase")
    assert install.install(dry_run=True) is None
    assert not ran
    assert install.install() == "found"
    assert manager in ran[-1]
    assert any("postgis" in word for word in ran[-1])


def test_a_server_whose_socket_is_closed_to_this_user_is_left_running(cluster, monkeypatch):
    with monkeypatch.context() as patched:
        patched.setattr(socket.socket, "connect_ex", lambda *_: errno.EACCES)  # root is never refused
        with pytest.raises(ServerError, match="belongs to another user"):
            cluster.start()
    assert cluster.is_running()
