"""The smallest form of each file that once gave a traceback, a hang or a raw error. scripts/fuzz looks for more."""

import io
import json
import struct
import sys

import h5py
import numpy as np
import obspy
import pytest

from catalog.errors import InputError
from catalog.formats import fields
from catalog.formats.isolation import isolated
from catalog.formats.options import NO_OPTIONS
from catalog.formats.records import Reject, Remark, Waveform
from catalog.formats.registry import READERS
from catalog.formats.source import SourceFile
from catalog.formats.waveforms.samples import read_trace
from scripts.fuzz import made
from scripts.fuzz.search import time_limit
from tests.support import of_kind, read_file, sample

RUN = 100_000
BLANKS = " " * RUN
WHEN = "2020-01-13T10:11:12"
LINE = {"type": "LineString", "coordinates": [[0, 0], [1, 1]]}


def changed(name, old, new):
    content = sample(name).read_bytes()
    assert old.encode() in content
    return content.replace(old.encode(), new.encode(), 1)


@pytest.fixture
def said(write):
    """All that a reader says of a file, in rejects, remarks or its refusal."""

    def read(name, content):
        file = SourceFile.open(write("file", content))
        with time_limit():
            READERS[name].recognises(file)
            try:
                records = list(READERS[name].read(file, NO_OPTIONS))
            except InputError as error:
                assert str(file.path) in str(error)
                return str(error)
        return "\n".join(
            [each.reason for each in of_kind(records, Reject)] + [each.message for each in of_kind(records, Remark)]
        )

    return read


def events_table(heading, cell):
    return f"time,lat,lon,{heading}\n{WHEN},28,85,1\n{WHEN},28,85,{cell}\n"


LONG_RUNS = {
    "xyz-brackets": ("xyz", "(" * RUN + "\n", "expected 3 fields"),
    "xyz-blanks": ("xyz", f"1{BLANKS}2\n", "expected 3 fields"),
    "commas": ("hypodd-station", "1," * RUN + "1\n", "fields"),
    "gmt-tag": ("gmt", f"# @Nx{BLANKS}y\n>\n1 x\n", "'x' is not a number"),
    "gcmt-indent": ("cmtsolution", f"{BLANKS}?\n", "expected a catalog"),
    "gcmt-digits": ("cmtsolution", f"PDE 2015 9 16 22 54 32.9 {'1' * RUN}x\n", "is not a number"),
    "ndk-data-used": ("ndk", changed("ndk", "CMT:", "S:M:" * 5000), "should give the name"),
    "peer-sizes": ("peer-at2", "a\nb, 1/1/2000, c, d\nUNITS OF G\n" + "NPTS=" * RUN + "\n", "samples' number"),
    "angle": ("table", f"time,lat,lon\n{WHEN},28,85\n{WHEN},28{BLANKS}?,85\n", "is not a number"),
    "number": ("table", events_table("depth", f"1{BLANKS}?"), "is not a number"),
    "magnitude": ("table", events_table("mag", f"M{BLANKS}?"), "is not a number"),
    "clock": ("table", f"date,time,lat,lon\n2020-01-13,10:11{BLANKS}?,28,85\n", "not a time of day"),
    "two-clocks": ("table", f"date,time,lat,lon\n2020-01-13,Local{BLANKS}?,28,85\n", "not a time of day"),
    "headings": ("table", "lat" + " b(" * 4000 + "a" * 2 * RUN + "\n", "no row of headings"),
    "names": ("table", f"name,lat,lon,elev\n{'a' * RUN} b,28,85,100\n", "is too long"),
    "many-columns": ("table", events_table("a," * 4990 + "b", "1"), "not stored"),
    "many-short-rows": ("table", events_table("a," * 300 + "b", "1") + "x\n" * 1000, "taken for a note"),
}


@pytest.mark.parametrize("case", LONG_RUNS)
def test_a_long_run_of_characters_takes_no_longer_than_its_length(case, said):
    name, content, message = LONG_RUNS[case]
    assert message in said(name, content)


def test_a_wide_row_of_numbers_is_split_at_once():
    with time_limit():
        assert fields.split("1," * RUN + "1") == ["1"] * (RUN + 1)


NESTED = '{"a":' * 600 + "1" + "}" * 600
BAD_VALUES = {
    "hypoinverse-seconds": ("hypoinverse", changed("hypoinverse", "23595840", "23599e29"), "seconds 9e+27 is outside"),
    "geojson-nested": (
        "geojson",
        f'{{"type": "Feature", "geometry": {json.dumps(LINE)}, "properties": {NESTED}}}',
        "nested",
    ),
    "geojson-position": ("geojson", json.dumps(LINE | {"coordinates": [[[[0]]]]}), "a list of lists is not a position"),
    "ids-with-points": ("table", f"id,time,lat,lon\n1..,{WHEN},28,85\n2,{WHEN},98,85\n", "98 is outside"),
    "pick-before-year-1": (
        "table",
        "evid,origin_time,sta,phase,travel_time\n1,0001-01-01T00:00:00,A,P,-5\n",
        "outside the years 1 to 9999",
    ),
    "day-of-year": ("table", "year,jday,lat,lon\n2020,13,28,85\n-5,13,28,85\n", "there is no year -5"),
    "netcdf-name": ("netcdf", made.netcdf_4("z\n" * 200)[0].content, "too long or holds unreadable"),
    "sac-pz-letter": ("sac-pz", "* STATION : A\n* CHANNEL : BHZ\n* D\u0130P : 0\nZEROS 0\n", "lacks its POLES"),
    "quakeml-zone": ("quakeml", made.OWN_QUAKEML.replace("12Z", "12+99:99"), "is not a time such as"),
}


@pytest.mark.parametrize("case", BAD_VALUES)
def test_a_bad_value_is_set_aside_with_its_reason(case, said):
    name, content, message = BAD_VALUES[case]
    assert message in said(name, content)


def test_a_sac_integer_beyond_four_bytes(said):
    lines = made.waveforms("SACXY")[0].content.decode().splitlines()
    lines[15] = " ".join(["9" * 400, *lines[15].split()[1:]])
    assert "too large for SAC" in said("waveform", "\n".join(lines))


def test_a_start_time_beyond_the_calendar(said):
    assert "no date of a recording" in said("waveform", "DELTA: 0.05\nSTART: 13-JAN-2000_10:11:1e200\n1 2 3\n\n")


def test_damage_is_told_although_the_codes_are_not_text(said, monkeypatch):
    """libmseed quotes the codes, and ObsPy then failed to decode its message and dropped it."""
    printed = []
    monkeypatch.setattr(sys, "unraisablehook", printed.append)
    content = bytearray(made.waveforms("MSEED", reclen=512, encoding="STEIM2")[0].content)
    content[18] = 0xB1  # in the network's code
    content[75] ^= 1  # the last sample, against which the decoded ones are checked
    assert "integrity check" in said("waveform", bytes(content))
    assert printed == []


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(("encoding", "kind"), [("INT16", "i2"), ("INT32", "i4"), ("FLOAT64", "f8")])
@pytest.mark.parametrize("surplus", [1, 60_000])
def test_a_miniseed_record_that_declares_more_samples_than_it_holds(order, encoding, kind, surplus, write):
    """libmseed took the next record's header for samples, or read past the file's end and crashed."""
    buffer = io.BytesIO()
    obspy.Trace(np.arange(1000, dtype=kind), {"station": "A"}).write(
        buffer, "MSEED", encoding=encoding, reclen=512, byteorder=order
    )
    content = bytearray(buffer.getvalue())
    assert [each.sample_count for each in of_kind(read_file(write("whole", bytes(content))), Waveform)] == [1000]
    [count] = struct.unpack_from(f"{order}H", content, 512 + 30)
    struct.pack_into(f"{order}H", content, 512 + 30, count + surplus)
    for in_place in (False, True):
        records = read_file(write("damaged", bytes(content)), in_place=in_place)
        samples = np.concatenate([read_trace(each).data for each in of_kind(records, Waveform)])
        assert samples.tolist() == [*range(count), *range(2 * count, 1000)]
        assert "record at byte 512 is corrupt" in of_kind(records, Reject)[0].reason


def test_a_grid_that_declares_more_values_than_its_file_can_hold(said):
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        z = file.create_dataset("z", (5000, 5000), "f4", chunks=(10, 10))
        for place, name in enumerate(("lat", "lon")):
            file.create_dataset(name, data=[20.0, 21]).make_scale(name)
            z.dims[place].attach_scale(file[name])
    assert "z declares 25,000,000 values" in said("netcdf", buffer.getvalue())


def test_a_grid_too_narrow_to_store(said):
    content = made.netcdf_of_gmt_3().content.replace(struct.pack(">2d", 80, 83), struct.pack(">2d", 0, 1e-38))
    assert "longitudes are all but the same" in said("netcdf", content)


def test_a_grid_with_two_unlimited_dimensions(said):
    content = sample("netcdf").read_bytes()
    for name, size in ((b"lon", 6), (b"lat", 4)):
        content = content.replace(name + bytes(4) + bytes([size]), name + bytes(5), 1)
    assert "more than one unlimited dimension" in said("netcdf", content)


@pytest.mark.filterwarnings("error::UserWarning")
def test_obspy_is_silent_on_the_codes_in_a_wfdisc_data_file(write):
    files = made.css3_files()
    files["seed.w"] = files["seed.w"].replace(b"XF", b"\xb1F", 1)
    paths = {name: write(name, content) for name, content in files.items()}
    assert [each.byte_count for each in of_kind(read_file(paths["himal.wfdisc"]), Waveform)] == [80, 512]


@pytest.mark.parametrize(("offset", "patch"), [(16, bytes(200)), (24, b"\x60"), (24, struct.pack("<q", -16))])
def test_a_broken_hdf5_heap_is_refused_before_the_library_loops_in_it(offset, patch, said):
    content = made.netcdf_4()[0].content
    start = content.index(b"GCOL") + offset
    assert "HDF5 heap at byte" in said("netcdf", content[:start] + patch + content[start + len(patch) :])


def test_an_old_gmt_grid_without_columns(said):
    content = made.netcdf_of_gmt_3().content.replace(struct.pack(">2d", 4, 3), struct.pack(">2d", 0, 3))
    assert "it counts 3 rows and 0 columns" in said("netcdf", content)


def test_a_netcdf_4_variable_that_lists_too_few_axes(said):
    buffer = io.BytesIO(made.netcdf_4()[0].content)
    with h5py.File(buffer, "r+") as file:
        file["z"].attrs.create("DIMENSION_LIST", [], dtype="i8")
    assert "one axis for each dimension" in said("netcdf", buffer.getvalue())


def test_a_netcdf_4_file_on_which_the_library_crashes(said):
    buffer = io.BytesIO(made.netcdf_4()[0].content)
    with h5py.File(buffer, "r+") as file:
        file["z"].attrs.create("DIMENSION_LIST", [b"x" * 4000] * 2, dtype="S4000")
    assert "is truncated, damaged" in said("netcdf", buffer.getvalue())


@pytest.mark.parametrize(
    ("work", "words"),
    [(b"import os; os.abort()", r"crashed on it \(Abort"), (b"sum(range(10**15))", "did not finish it in 1 s")],
)
def test_a_crash_or_a_loop_in_a_library_ends_only_its_own_process(work, words):
    with pytest.raises(RuntimeError, match=words):
        isolated(exec, work, 1)


def test_a_gradient_from_a_vanishing_velocity(said):
    assert "Vs (km/s) 1e-320 is outside" in said("growclust-model", b"0 6 1e-320\n10 6.5 3.7\n")
