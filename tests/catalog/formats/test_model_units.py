"""ISOLA's models, and the units that a model's table states."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from catalog.errors import InputError
from catalog.formats.records import Layer, Model, Reject, Remark
from tests.support import of_kind, read_file, sample

ISOLA = sample("isola-model").read_text()


def test_an_isola_model():
    [model] = read_file(sample("isola-model"), "isola-model")
    assert [each.top_km for each in model.layers] == [0, 12.5, 45]
    assert model.layers[1] == Layer(12.5, 6.3, 3.64, 2.8, qp=400, qs=200)


@pytest.mark.parametrize("text", [ISOLA.replace("   3\n", "   2\n"), ISOLA + "an older model\n0 5 3 2.5 100 50\n"])
def test_rows_beyond_the_announced_layers_are_counted(write, text):
    [remark] = of_kind(read_file(write("crustal.dat", text), "isola-model"), Remark)
    assert "not stored (1)" in remark.message


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [("   3\n", "   4\n", "line 3: 4 layers are announced but 3 follow"), ("top(km)", "top(m)", "line 5: .* unit m,")],
)
def test_a_model_that_contradicts_its_header_is_refused(write, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read_file(write("crustal.dat", ISOLA.replace(old, new)))


def test_a_heading_may_say_that_the_depths_are_thicknesses(write):
    text = ISOLA.replace("depth of layer top", "thickness").replace("  0.0 ", "  5.0 ")
    [model] = of_kind(read_file(write("crustal.dat", text), "isola-model"), Model)
    assert [each.top_km for each in model.layers] == [0, 5, 17.5]


@settings(max_examples=100, derandomize=True)
@given(column=st.integers(0, 72), junk=st.sampled_from(["x", " ", "", "-", ".", "9", ","]))
def test_a_damaged_layer_is_read_or_set_aside(write, column, junk):
    lines = ISOLA.splitlines()
    lines[6] = lines[6][:column] + junk + lines[6][column + 1 :]
    records = read_file(write("crustal.dat", "\n".join(lines)), "isola-model")
    assert len(of_kind(records, Model)[0].layers) + len(of_kind(records, Reject)) == 3


@pytest.mark.parametrize(
    "text",
    [
        "depth (m),vp (m/s),vs (m/s),density (kg/m3)\n0,5000,2900,2500\n150,6000,3400,2700\n",
        "depth,vp,vs,rho\nm,km/s,m/s,g/cm3\n0,5,2900,2.5\n150,6,3400,2.7\n",
        "# Depths in metres\ndepth,vp,vs,rho\n0,5,2.9,2.5\n150,6,3.4,2.7\n",
        "thickness_m Vp[km/s] Vs[m/s] rho[kg/m³]\n150 5 2900 2500\n0 6 3400 2700\n",
        "# Depths in metres were converted\ntop_km,thickness_m,vp,vs,rho\n0,150,5,2.9,2.5\n0.15,,6,3.4,2.7\n",
    ],
)
def test_the_units_that_a_table_states_are_applied(write, text):
    [model] = read_file(write("model.csv", text), "velocity-csv")
    assert model.layers == [Layer(0, 5, 2.9, 2.5), Layer(0.15, 6, 3.4, 2.7)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("depth,thickness,vp,vs\n0,5,5,2.9\n15,0,6,3.4\n", "the layer above ends at 5 km"),
        ("depth_m;vp;vs\n0;5;2,9\n1,500;6;3,4\n", "'1,500' is not a number"),
    ],
)
def test_contradictory_or_ambiguous_depths_are_refused(write, text, cause):
    [reject] = of_kind(read_file(write("model.csv", text), "velocity-csv"), Reject)
    assert cause in reject.reason
