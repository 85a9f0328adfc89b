"""From raw files to the published solutions, with only the model given."""

import pytest

from analysis.moment_tensor import Regional, regional_tensors
from catalog.tensors import Plane, Tensor, double_couple, kagan_angle_deg
from tests.support import rows, shared, value


def solution(catalog, run_id):
    found = catalog.sql("SELECT * FROM mechanisms WHERE run_id = %s", [run_id]).iloc[0]
    return found, Tensor(*found[list(Tensor._fields)])


@pytest.fixture
def byron(catalog):
    folder = shared("regional-mt/byron-2019")
    catalog.ingest([folder / name for name in ("waveforms", "stations", "quakes.xml", "gil7.d")])


def test_byron(catalog, cli, byron):
    assert ",20-50," in cli("mt", "regional", "--model", "gil7", "--format", "csv").stdout
    found, tensor = solution(catalog, 2)
    assert kagan_angle_deg(tensor, double_couple(Plane(233, 66, -6))) <= 12
    assert found.mw == pytest.approx(4.31, abs=0.1)
    assert 6 <= found.depth_km <= 14
    assert found.variance_reduction >= 70
    assert value(catalog, "SELECT count(*) FROM tensor_fits") == 24
    assert cli("table", "mechanisms").stdout.splitlines()[1].endswith(",8")


def test_byron_as_a_full_tensor_is_hardly_isotropic(catalog, byron):
    _, tensor = solution(catalog, regional_tensors(catalog, model="gil7", settings=Regional(full=True)).run_id)
    assert kagan_angle_deg(tensor, Tensor(-0.3037, -2.836, 3.458, 1.033, -1.066, 1.067)) <= 12
    assert 0 < abs(value(catalog, "SELECT iso_percent FROM tensor_inversions")) < 20


def test_anchorage(catalog):
    folder = shared("regional-mt/anchorage-2009")
    catalog.ingest([folder / "waveforms", folder / "scak.txt"], units="cm/s")
    found, tensor = solution(catalog, regional_tensors(catalog, model="scak").run_id)
    assert kagan_angle_deg(tensor, double_couple(Plane(205, 50, -85))) <= 20
    assert found.mw == pytest.approx(4.5, abs=0.15)
    [(shallowest_km, deepest_km)] = rows(catalog, "SELECT min_depth_km, max_depth_km FROM tensor_inversions")
    assert shallowest_km <= 39 <= deepest_km


def test_table_4_1_1_and_global_cmt_can_be_compared(catalog, cli):
    catalog.ingest(shared("published/baur2007_table_4_1_1.csv"), agency="Baur")
    catalog.ingest(shared("bulletins/ndk/gcmt_2005-2023_22-42N_66-106E.ndk"))
    result = cli("mt", "compare", "baur", "GCMT", "--format", "csv")
    assert any(line.split(",")[1] == "H100" for line in result.stdout.splitlines())
    assert "Kagan angle: median" in result.stderr
