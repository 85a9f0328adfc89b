"""What every format must do."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from catalog.errors import InputError
from catalog.formats.records import Event, Model, Pair, Reject, Station
from catalog.formats.registry import READERS, detect
from catalog.formats.source import SourceFile
from tests.support import ROOT, TABLE_4_1_1, WAPDA, numbered, shared

SAMPLES = {
    "velocity-csv": (ROOT / "catalog/data/models/lhasa_block.csv").read_text(),
    "hypodd-station": "CHT 35.88 71.78 1500\nUTL 34.25 72.67 -20\nDAR 34.15 -72.80\n",
    "hypodd-phase": (WAPDA / "TT_phase.dat").read_text(),
    "hypodd-event": "20100310 9273044 35.4336 71.4419 7.958 2.9 0 0 0 1\n20100311 5123 34.1 71.6 12.0 2.7 1 2 0.1 3\n",
    "mechanism-table": "".join(TABLE_4_1_1.read_text().splitlines(keepends=True)[:5]),
    "hypodd-ct": "# 1 2\nCHT 11.297 11.734 1.0 P\nUTL 28.2 28.5 0.5 S\n# 1 3\nCHT 11.297 12.1 1.0 P\n",
    "hypodd-cc": "# 1 2 0.05\nCHT -0.437 0.91 P\nUTL -0.3 0.75 S\n# 1 3 -999\nCHT 0.1 0.8 P\n",
}
SAVED = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.encode("utf-16"),
    "utf16-unmarked": lambda text: text.encode("utf-16-le"),
    "no-last-newline": lambda text: text.rstrip().encode(),
    "dos-end": lambda text: text.encode() + b"\x1a",
    "tabs": lambda text: text.replace(" ", "\t").replace(",", "\t").encode(),
    "commas": lambda text: text.replace(" ", ",").encode(),
    "european": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "typographic": lambda text: text.replace("-", "\u2212").replace(" ", "\u00a0").encode(),
}


def data_lines(records):
    count = 0
    for record in records:
        match record:
            case Event():
                count += 1 + len(record.picks)
            case Pair():
                count += 1 + len(record.times)
            case Model():
                count += len(record.layers)
            case Station() | Reject():
                count += 1
    return count


def test_every_format_has_a_sample():
    assert set(SAMPLES) == set(READERS)


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("name", SAMPLES)
def test_reads_the_same_however_it_was_saved(name, saved, write):
    expected = list(READERS[name](numbered(SAMPLES[name])))
    assert expected
    assert not any(isinstance(record, Reject) for record in expected)
    file = SourceFile.open(write("sample", SAVED[saved](SAMPLES[name])))
    assert detect(file) == name
    assert list(READERS[name](file)) == expected


@pytest.mark.parametrize("name", SAMPLES)
@given(data=st.data())
def test_a_damaged_line_is_read_or_set_aside_but_never_lost(name, data):
    lines = SAMPLES[name].splitlines()
    place = data.draw(st.integers(1, len(lines) - 1))
    column = data.draw(st.integers(2, len(lines[place]) - 1))
    junk = data.draw(st.sampled_from(["x", " ", "", "-", ".", "9" * 30, "nan", "1e999", "_", "/", "é", '"', ",", "²"]))
    before = data_lines(READERS[name](numbered(SAMPLES[name])))
    lines[place] = lines[place][:column] + junk + lines[place][column + 1 :]
    assert data_lines(READERS[name](numbered("\n".join(lines)))) == before


@pytest.mark.parametrize("name", SAMPLES)
@given(text=st.text(alphabet='0123456789 .,-#*/\n"PSe_;', max_size=200))
def test_any_text_gives_records_or_rejects_with_reasons(name, text):
    lines = numbered(SAMPLES[name].splitlines()[0] + "\n" + text)
    for record in READERS[name](lines):
        assert not isinstance(record, Reject) or (record.reason and 1 <= record.line <= len(lines))


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"", "empty"), (b"\n \n", "empty"), (bytes(range(256)), "binary"), (b"Dear colleague,\nhello\n", "--format")],
)
def test_a_file_that_is_no_data_says_why(content, cause, write):
    with pytest.raises(InputError, match=cause):
        detect(SourceFile.open(write("odd", content)))


@pytest.mark.parametrize(
    "path", ["hypodd/el16/hypoDD.inp", "bulletins/himalaya/HDD_locations.dat", "published/wapda/ph2dt.inp"]
)
def test_other_files_of_numbers_are_not_taken_for_stations(path):
    with pytest.raises(InputError, match="no format"):
        detect(SourceFile.open(shared(path)))
