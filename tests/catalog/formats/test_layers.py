import json

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import netcdf_file

from catalog.errors import InputError
from catalog.formats.options import ReadOptions
from catalog.formats.records import Feature, Grid, Reject, Remark
from catalog.formats.registry import READERS, detect
from catalog.formats.source import SourceFile
from tests.support import of_kind, read_file, shared

BOX = [[1, 1], [3, 1], [3, 2], [1, 2], [1, 1]]
VALUES = np.arange(12.0).reshape(3, 4)
AXES = {"lon": [80.0, 81, 82, 83], "lat": [20.0, 21, 22]}


def collection(*members):
    features = (json.dumps({"type": "Feature", "properties": given, "geometry": shape}) for given, shape in members)
    return '{"name": "features", "type": "FeatureCollection", "features": [\n' + ",\n".join(features) + "]}"


def classic(path, axes, **variables):
    with netcdf_file(path, "w") as dataset:
        for name, values in axes.items():
            dataset.createDimension(name, len(values))
            dataset.createVariable(name, np.asarray(values).dtype, (name,))[:] = values
        for name, (dimensions, values, attributes) in variables.items():
            variable = dataset.createVariable(name, values.dtype, dimensions)
            variable[:] = values
            variable._attributes.update(attributes)
    return path


def bounds(grid):
    return grid.west, grid.east, grid.south, grid.north


def test_geojson_keeps_what_it_can_and_names_the_line_of_the_rest(write):
    text = collection(
        ({"NAME": "a\0"}, {"type": "MultiPolygon", "coordinates": [[BOX], [[[5, 5, 9], [6, 5, 9], [6, 6, 9]]]]}),
        (None, None),
        ({"type": "anticline"}, {"type": "MultiLineString", "coordinates": [BOX[:2], BOX[2:4]]}),
        ({}, {"type": "Point", "coordinates": [1, 2]}),
        ({}, {"type": "LineString", "coordinates": [[500000, 3000000], [1, 2]]}),
        ({"slip": float("nan")}, {"type": "LineString", "coordinates": [[179, 0], [-179, 1]]}),
    )
    records = read_file(write("faults.json", text), "geojson")
    assert [each[:4] for each in of_kind(records, Feature)] == [
        (2, "a\ufffd", "region", "MULTIPOLYGON(((1.0 1.0,3.0 1.0,3.0 2.0,1.0 2.0,1.0 1.0)),"
         "((5.0 5.0,6.0 5.0,6.0 6.0,5.0 5.0)))"),
        (4, None, "line", "MULTILINESTRING((1.0 1.0,3.0 1.0),(3.0 2.0,1.0 2.0))"),
        (7, None, "fault", "LINESTRING(179.0 0.0,181.0 1.0)"),
    ]  # fmt: skip
    assert of_kind(records, Feature)[-1].properties == {"slip": None}
    assert [each.line for each in of_kind(records, Reject)] == [3, 5, 6]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"type": "Feature",\n"geometry": {"type": ', "line 2: the JSON is damaged"),
        ('{"type": "FeatureCollection", "crs": {"properties": {"name": "EPSG:32645"}}, "features": []}', "EPSG:4326"),
    ],
)
def test_geojson_that_cannot_be_read(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read_file(write("a.geojson", text))


NESTED = st.recursive(st.one_of(st.none(), st.floats(-400, 400), st.integers(), st.text(max_size=1)), st.lists)
RINGS = st.lists(st.lists(st.tuples(st.integers(-200, 360), st.integers(-90, 90)), max_size=5), max_size=2)


@given(
    shape=st.sampled_from(["Polygon", "MultiPolygon", "LineString", "MultiLineString"]),
    coordinates=NESTED | RINGS,
    kind=st.sampled_from([None, "region", "fault"]),
)
def test_any_geometry_is_a_feature_or_a_reject(write, shape, coordinates, kind):
    path = write("a.geojson", collection(({}, {"type": shape, "coordinates": coordinates})))
    assert len(of_kind(read_file(path, kind=kind), Feature | Reject)) == 1


def test_gmt_headers_holes_and_angles(write):
    text = (
        '> -L"Main Thrust" -W1p\n84:30E 27:15:36N\n85 28 700\n'
        "> Basin\n0 0\n9 0\n9 9\n0 0\n> -Ph\n5 1\n8 1\n8 4\n5 1\n"
        "> Spoilt\n1 1\n2 x\n3 3\n"
    )
    records = read_file(write("map.txt", text), "gmt")
    assert [each[:4] for each in of_kind(records, Feature)] == [
        (1, "Main Thrust", "line", "LINESTRING(84.5 27.26,85.0 28.0)"),
        (4, "Basin", "region", "POLYGON((0.0 0.0,9.0 0.0,9.0 9.0,0.0 0.0),(5.0 1.0,8.0 1.0,8.0 4.0,5.0 1.0))"),
    ]
    assert [each[:2] for each in of_kind(records, Reject)] == [(16, "2 x")]


def test_gmt_with_the_attributes_of_ogr(write):
    text = (
        "# @VGMT1.0 @GMULTILINESTRING\n# @NName|Type\n# @Tstring|string\n# FEATURE_DATA\n"
        '>\n# @D"Salt | Range"|thrust\n1 1\n2 2\n>\n3 3\n4 4\n>\n# @D|suture\n5 5\n6 6\n'
    )
    assert [each[1:4] for each in read_file(write("a.gmt", text), "gmt")] == [
        ("Salt | Range", "fault", "MULTILINESTRING((1.0 1.0,2.0 2.0),(3.0 3.0,4.0 4.0))"),
        (None, "line", "LINESTRING(5.0 5.0,6.0 6.0)"),
    ]


@pytest.mark.parametrize("name", ["gmt", "xyz"])
@given(text=st.text(alphabet='0123 .,-#>@DHNL:"\n', max_size=80))
def test_any_text_gives_records_or_a_message(write, name, text):
    path = write("a.txt", "1 1 1\n1 2 1\n2 1 1\n2 2 1\n" + text)
    try:
        records = list(READERS[name].read(SourceFile.open(path), ReadOptions()))
    except InputError as error:
        assert str(path) in str(error)
    else:
        assert records
        assert all(each.reason and each.line > 0 for each in of_kind(records, Reject))


@settings(max_examples=40)
@given(
    west=st.sampled_from([-3, 66.25, 179.5, 359.5]),
    step=st.sampled_from([1 / 120, 1 / 6, 0.5]),
    order=st.permutations(range(12)),
    seam=st.sampled_from([180, 360]),
)
def test_xyz_in_any_order_with_rounded_coordinates(write, west, step, order, seam):
    lines = (f"{(west + n % 4 * step - seam) % 360 + seam - 360:.4f} {n // 4 * step:.4f} {n}\n" for n in order)
    [grid] = read_file(write("a.xyz", "".join(lines)), "xyz")
    assert (grid.values == VALUES).all()
    start = (west + 180) % 360 - 180
    assert bounds(grid) == pytest.approx((start, start + 3 * step, 0, 2 * step), abs=1e-4)


def test_xyz_with_a_heading_gaps_and_a_bad_line(write):
    text = "Lat,Lon,g (mGal)\n1,100,1\n1,101,\n1,102,3\n0,100,4\n0,101,x\n0,102,6\n"
    records = read_file(write("g.csv", text), "xyz")
    [grid] = of_kind(records, Grid)
    np.testing.assert_equal(grid.values, [[4, np.nan, 6], [1, np.nan, 3]])
    assert (grid.unit, bounds(grid)) == ("mGal", (100, 102, 0, 1))
    assert [each.line for each in of_kind(records, Reject | Remark)] == [6, 0]


@pytest.mark.parametrize(("heading", "name"), [("lon lat depth", "xyz"), ("station lat lon", "table")])
def test_a_heading_tells_a_grid_from_a_table(write, heading, name):
    rows = "".join(f"{x} {y} 5\n" for y in (30, 31) for x in (1, 2, 3))
    assert detect(SourceFile.open(write("a.txt", f"{heading}\n{rows}"))) == name


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0 0 1\n1 0 1\n0 1 1\n1 1 1\n0 0 2\n", "line 1 gives a node 1, and a later line 2"),
        ("0 0 1\n1 0 1\n2.2 0 1\n3 0 1\n4 1 1\n", "line 3 is off the even steps"),
        ("30 100 1\n31 100 1\n30 101 1\n31 101 1\n", "line 1: latitude 100"),
    ],
)
def test_xyz_that_is_no_grid(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read_file(write("a.xyz", text))


def test_netcdf_packed_falling_transposed_and_to_360(tmp_path):
    packed = VALUES[::-1].T[None].astype("i2")
    attributes = {"scale_factor": 0.5, "add_offset": 100.0, "_FillValue": np.int16(5), "long_name": "height [m]"}
    axes = {"time": [0.0], "x": np.float32([350.1, 350.2, 350.3, 350.4]), "y": [22.0, 21, 20]}
    [grid] = read_file(classic(tmp_path / "a.grd", axes, z=(("time", "x", "y"), packed, attributes)), "netcdf")
    np.testing.assert_equal(grid.values, np.where(VALUES == 5, np.nan, 100 + VALUES / 2))
    assert (grid.unit, bounds(grid)) == ("m", (-9.9, -9.6, 20, 22))


def test_netcdf_valid_range_missing_value_and_unsigned_bytes(tmp_path):
    plane = ("lat", "lon")
    path = classic(
        tmp_path / "a.nc",
        AXES | {"depth": [1.0, 2]},
        a=(plane, VALUES.astype("f4") / 10, {"missing_value": np.float64(0.3), "valid_max": np.float32(1)}),
        b=(plane, (VALUES + 244).astype("u1").view("i1"), {"_Unsigned": "true", "_FillValue": np.int8(-1)}),
        c=(("depth", *plane), np.array([VALUES, VALUES]), {}),
    )
    records = read_file(path)
    a, b = sorted(of_kind(records, Grid), key=lambda grid: grid.variable)
    assert list(np.flatnonzero(np.isnan(a.values))) == [3, 11]
    np.testing.assert_equal(b.values.ravel(), [*range(244, 255), np.nan])
    assert "2 levels of depth" in of_kind(records, Reject)[0].reason


@pytest.mark.parametrize(("lon", "cause"), [([0.0, 1, 2, 4], "not evenly"), ([5e5, 6e5, 7e5, 8e5], "not longitude")])
def test_netcdf_on_other_axes_is_set_aside(tmp_path, lon, cause):
    [reject] = read_file(classic(tmp_path / "a.nc", AXES | {"lon": lon}, z=(("lat", "lon"), VALUES, {})))
    assert cause in reject.reason


def test_the_layout_of_gmt_3(tmp_path):
    pairs = {"x_range": [80.0, 84], "y_range": [20.0, 23], "spacing": [1.0, 1], "dimension": np.int32([4, 3])}
    variables = {name: (("side",), np.asarray(values), {}) for name, values in pairs.items()}
    z = (("xysize",), VALUES[::-1].ravel(), {"node_offset": 1})
    [grid] = read_file(classic(tmp_path / "a.grd", {"side": [0.0, 1], "xysize": np.arange(12.0)}, z=z, **variables))
    assert bounds(grid) == (80.5, 83.5, 20.5, 22.5)
    assert (grid.values == VALUES).all()


def test_netcdf_4(tmp_path):
    with h5py.File(tmp_path / "a.nc", "w") as dataset:
        z = dataset.create_dataset("z", data=VALUES.astype("f4"), compression="gzip")
        z.attrs.update(_FillValue=np.float32([7]), units=np.bytes_("km"))
        for axis, name in zip(z.dims, ("lat", "lon"), strict=True):
            dataset.create_dataset(name, data=AXES[name]).make_scale(name)
            axis.attach_scale(dataset[name])
    [grid] = read_file(tmp_path / "a.nc", "netcdf")
    np.testing.assert_equal(grid.values, np.where(VALUES == 7, np.nan, VALUES))
    assert (grid.unit, bounds(grid)) == ("km", (80, 83, 20, 22))


def test_real_grids_have_the_ranges_of_their_sources():
    [nepal] = read_file(shared("layers/topography_nepal_30arcsec.nc"))
    assert (nepal.values.shape, nepal.values.min(), nepal.values.max()) == ((516, 996), 50, 8685)
    gravity = {grid.variable: grid.values for grid in read_file(shared("layers/gravity_10arcmin.nc"))}
    disturbance = gravity["gravity_disturbance"]
    assert (disturbance.min(), disturbance.max()) == pytest.approx((-217.5, 308.2), abs=0.05)
