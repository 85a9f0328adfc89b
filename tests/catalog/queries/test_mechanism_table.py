import csv
import io
import re
import subprocess
import sys

import pytest

from tests.support import ROOT, TABLE_4_1_1, value


def parsed(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_all_76_rows_come_back_from_the_tensors_alone(catalog, cli, write):
    published = parsed(TABLE_4_1_1.read_text())
    axes_only = "".join(",".join(line.split(",")[:9]) + "\n" for line in TABLE_4_1_1.read_text().splitlines())
    catalog.ingest(write("axes.csv", axes_only))
    ours = parsed(cli("table", "mechanisms").stdout)
    assert len(ours) == 76
    for row, printed in zip(ours, published, strict=True):
        assert list(row) == list(printed)
        for column in ("ID", "Date", "Lat", "Lon", "CD", "SC", "Mw"):
            assert row[column] == printed[column]
        for angle, expected in zip(row["S/D/R"].split("/"), printed["S/D/R"].split("/"), strict=True):
            assert abs((int(angle) - int(expected) + 180) % 360 - 180) <= 2
        for axis in "TBP":
            assert float(row[axis].split("/")[2]) == float(printed[axis].split("/")[2])
        assert float(row["M0"]) == pytest.approx(float(printed["M0"]), rel=0.01)
        assert not printed["DC"] or abs(int(row["DC"]) - int(printed["DC"])) <= 1


def test_the_view_is_in_newton_metres(catalog):
    catalog.ingest(TABLE_4_1_1)
    [h2] = catalog.sql("SELECT * FROM mechanisms WHERE label = 'H2'").itertuples()
    assert (h2.m0, h2.fault_type, h2.station_count) == (pytest.approx(5.78e15, rel=0.01), "thrust", 12)
    assert h2.mrr > 0 > h2.mtt


def test_the_table_can_be_ingested_again(catalog, cli, write):
    catalog.ingest(TABLE_4_1_1)
    assert cli("ingest", write("ours.csv", catalog.table("mechanisms"))).stderr == ""
    assert value(catalog, "SELECT count(*) FROM origins") == 76


def test_the_script_prints_what_the_command_does(catalog, cli):
    catalog.ingest(TABLE_4_1_1)
    deep = ["--where", "depth_km > 50"]
    script = [sys.executable, ROOT / "scripts" / "table_4_1_1.py", "--db", catalog.name, *deep]
    assert subprocess.check_output(script, text=True) == cli("table", "mechanisms", *deep).stdout
    starts = {"csv": "H6,020307_1550,", "markdown": "| H6 | 020307_1550 |", "latex": r"H6 & 020307\_1550 &"}
    for format_name, start in starts.items():
        printed = cli("table", "mechanisms", "--format", format_name, *deep).stdout
        assert f"\n{start}" in printed
        assert not re.search(r"\bH5\b", printed)
