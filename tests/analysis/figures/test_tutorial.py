import csv
import re
import shlex

import pytest
from click.testing import CliRunner

from analysis.demo.bulletin import write_bulletin
from catalog.commands.root import hypobase
from tests.support import ROOT

pytestmark = pytest.mark.slow


def test_the_tutorial_runs_from_bulletin_to_section(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "catalog").symlink_to(ROOT / "catalog")
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / "tutorial.md").read_text(), re.DOTALL)
    demo, *lines = "".join(blocks).splitlines()
    # The demo has its own test. Of all that it makes, the tutorial needs only the bulletin.
    assert demo == "hypobase demo"
    write_bulletin(tmp_path / "hypobase-demo" / "bulletin", event_count=150)

    printed = {}
    for line in lines:
        program, *arguments = shlex.split(line)
        if program == "export":
            monkeypatch.setenv(*arguments[0].split("="))
            continue
        assert program == "hypobase"
        result = CliRunner().invoke(hypobase, arguments, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        printed[arguments[-1]] = result.stdout

    section = list(csv.DictReader(printed["csv"].splitlines()))
    assert len(section) > 75
    assert all(event["start_origin_id"] for event in section)
    assert "synthetic_phase.dat" in printed["1"]
    assert b"Hypobase runs: 1, 3" in (tmp_path / "tutorial" / "section.pdf").read_bytes()
    assert len(list((tmp_path / "tutorial").glob("*.png"))) == 3
