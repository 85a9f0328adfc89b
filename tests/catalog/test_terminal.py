"""No control character of a file reaches the terminal, and data for other programs keep theirs."""

import io
import os
import pty
import re
import subprocess
import sys
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from catalog.commands.terminal import escaping_output
from tests.support import CASES, HYPOBASE

CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]|\r(?!\n)")
TITLE = "\x1b]0;title\x07\x9b2J"  # sets the window's title, and clears the screen


@pytest.fixture
def case(cli):
    cli("ingest", *sorted((CASES / "files/terminal-escape").iterdir()), status=None)


def on_terminal(catalog, *arguments):
    ours, theirs = pty.openpty()
    with subprocess.Popen([HYPOBASE, "--db", catalog.name, *arguments], stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        shown = b""
        with suppress(OSError):  # Linux reports the closing of the other end as an error
            while chunk := os.read(ours, 65_536):
                shown += chunk
    os.close(ours)
    assert process.returncode == 0, shown
    return shown.decode().replace("\r\n", "\n")  # the terminal's driver adds these returns


def test_a_terminal_gets_escapes_in_every_format(case, catalog):
    for command, expected in (
        (("table", "stations", "--event", "id:1"), r"\x1b[2Jsite"),
        (("sql", "TABLE events", "--format", "csv"), r"\x1b[31mred"),
        (("export", "--format", "csv"), r"\x1b[31mred"),
    ):
        shown = on_terminal(catalog, *command)
        assert expected in shown and not CONTROL.search(shown)


def test_files_and_named_machine_formats_keep_the_text(case, cli, tmp_path):
    table = ("table", "stations", "--event", "id:1")
    assert r"\x1b[2Jsite" in cli(*table).stdout
    assert "\x1b[2Jsite" in cli(*table, "--format", "csv").stdout
    assert r"\u001b[2Jsite" in cli(*table, "--format", "json").stdout
    assert "\x1b[31mred" in cli("sql", "TABLE events", "--format", "csv").stdout
    assert "\x1b[31mred" in cli("export", "--format", "csv").stdout
    cli(*table, "-o", tmp_path / "stations.csv")
    assert "\x1b[2Jsite" in (tmp_path / "stations.csv").read_text()


def test_summaries_warnings_errors_and_provenance_are_escaped(cli, write):
    heading = f"id,time,latitude,longitude,agency,x{TITLE}\n"
    lines = [f"e{TITLE},1949-01-01T00:00:00,28,85,A{TITLE},1\n", f"f,{TITLE},28,85,A,1\n"]
    lines += [f"g{year},{year}-01-01T00:00:00,28,85,A,1\n" for year in range(1950, 2000)]  # or it passes for binary
    path = write(f"list{TITLE}.csv", heading + "".join(lines))
    for command, status in (
        (("ingest", path), None),
        (("ingest", f"missing{TITLE}"), 1),
        (("why", "g1950"), 0),
        (("run", "show", 1), 0),
        (("solutions", f"e{TITLE}"), 1),
        (("sql", "TABLE rejects"), 0),
        (("sql", "--format", "csv", "SELECT text::int FROM rejects"), 1),
    ):
        output = cli(*command, status=status).output
        assert r"\x1b]0;title\x07\x9b2J" in output and not CONTROL.search(output), command


@given(st.text(st.characters(max_codepoint=0x700)))
def test_only_control_characters_are_changed(monkeypatch, text):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", shown := io.StringIO(newline=""))
        with escaping_output():
            sys.stdout.write(text)
        assert sys.stdout is shown
    assert not CONTROL.search(shown.getvalue())
    assert (shown.getvalue() == text) == (not CONTROL.search(text))
