import re
import shlex

from analysis.demo.page import Page
from catalog.queries.results import Rows
from tests.support import WAPDA, value


def test_the_demo_reports_and_its_suggestions_work(catalog, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = cli("demo", "--out", "out").stdout
    report = (tmp_path / "out" / "report.html").read_text()
    assert report.count("<img") == 5
    assert report.count("<td>H") == 76
    assert "synthetic_phase.dat:3" in report
    assert not re.search(r"https?://", report)
    before_m, after_m = (
        int(text.replace(",", "")) for text in re.search(r"from ([\d,]+) m to ([\d,]+) m", report).groups()
    )
    assert after_m < before_m / 4

    suggestions = [shlex.split(line)[3:] for line in printed.splitlines() if " --db " in line]
    assert len(suggestions) == 5
    for arguments in suggestions:
        assert cli(*arguments).output
    cli("demo", "--out", "out")
    assert value(catalog, "SELECT count(*) FROM events") == 1577


def test_the_demo_stays_out_of_a_real_catalog(catalog, cli, tmp_path):
    catalog.ingest(WAPDA / "TT_phase.dat")
    assert "holds your own events" in cli("demo", "--out", tmp_path, status=1).stderr


def test_text_stays_text_in_a_page(tmp_path):
    page = Page("<script>")
    page.table(Rows(["<script>"], [["<script>"]]))
    page.preformatted("<script>")
    page.write(tmp_path / "page.html")
    assert "<script>" not in (tmp_path / "page.html").read_text()
