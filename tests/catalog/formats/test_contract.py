"""What every reader must do. `tests/catalog/ingest/test_round_trips.py` takes the same samples through a catalog."""

import bz2
import gzip
import lzma
import shutil

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from catalog.errors import InputError
from catalog.formats import limits, xml_stream
from catalog.formats.options import ReadOptions
from catalog.formats.records import Event, Model, Pair, Reject, Remark, Station
from catalog.formats.registry import READERS, detect
from catalog.formats.source import SourceFile
from scripts.fuzz.seeds import SAMPLE_OPTIONS
from tests.support import SAMPLES, numbered, read_file, sample, shared

TEXT_FORMATS = [name for name in READERS if SourceFile.open(sample(name)).encoding]
FREE_FORMATS = [name for name in READERS if name.startswith("hypodd")] + ["velocity-csv", "mechanism-table"]
SAVED = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.encode("utf-16"),
    "no-last-newline": lambda text: text.rstrip("\n").encode(),
    "trailing-blanks-stripped": lambda text: "\n".join(map(str.rstrip, text.split("\n"))).encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
}
RETYPED = {
    "utf16-unmarked": lambda text: text.encode("utf-16-le"),
    "dos-end": lambda text: text.encode() + b"\x1a",
    "tabs": lambda text: text.replace(" ", "\t").replace(",", "\t").encode(),
    "commas": lambda text: text.replace(" ", ",").encode(),
    "european": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "typographic": lambda text: text.replace("-", "\u2212").replace(" ", "\u00a0").encode(),
}
JUNK = ["x", " ", "", "-", ".", "9" * 30, "nan", "1e999", "_", "/", "é", '"', ",", "²"]


def data(records):
    return [record for record in records if not isinstance(record, Remark)]


def read_sample(path, name):
    return read_file(path, name, **SAMPLE_OPTIONS.get(name, {}))


def copy_of(name, folder, change=lambda content: content):
    shutil.copytree(SAMPLES / name, folder, dirs_exist_ok=True)
    for path in folder.iterdir():
        path.write_bytes(change(path.read_bytes()))
    return folder / sample(name).name


def test_every_format_has_a_sample():
    assert {folder.name for folder in SAMPLES.iterdir()} == set(READERS)


@pytest.mark.parametrize("name", READERS)
def test_a_sample_is_recognised_and_read_whole(name):
    records = data(read_sample(sample(name), name))
    assert records
    assert not any(isinstance(record, Reject) for record in records)


@pytest.mark.parametrize(
    ("name", "saved"),
    [(name, saved) for name in TEXT_FORMATS for saved in SAVED]
    + [(name, saved) for name in FREE_FORMATS for saved in RETYPED],
)
def test_reads_the_same_however_it_was_saved(name, saved, tmp_path):
    def without_lines(records):  # XML does not count a bare CR as the end of a line
        return str(data(records)) if saved != "cr" else [len(record) for record in data(records)]

    expected = without_lines(read_sample(copy_of(name, tmp_path), name))
    changed = copy_of(name, tmp_path, lambda content: (SAVED | RETYPED)[saved](content.decode()))
    assert without_lines(read_sample(changed, name)) == expected


@pytest.mark.parametrize("name", READERS)
@settings(max_examples=40)
@given(draws=st.data())
def test_damage_gives_records_or_a_message_that_names_the_file(name, tmp_path, draws):
    copy_of(name, tmp_path)
    victim = draws.draw(st.sampled_from(sorted(tmp_path.iterdir())))
    content = victim.read_bytes()
    start = draws.draw(st.integers(0, len(content) - 1))
    end = draws.draw(st.sampled_from([start, start + 1, start + 9, len(content)]))
    victim.write_bytes(content[:start] + draws.draw(st.sampled_from([*JUNK, "\n", "\0"])).encode() + content[end:])
    try:
        file = SourceFile.open(tmp_path / sample(name).name)
        assert all(reader.recognises(file) in (True, False) for reader in READERS.values())
        records = list(READERS[name].read(file, ReadOptions(**SAMPLE_OPTIONS.get(name, {}))))
    except InputError as error:
        assert str(tmp_path) in str(error)
    else:
        assert all(record.reason and record.line > 0 for record in records if isinstance(record, Reject))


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


@pytest.mark.parametrize("name", FREE_FORMATS)
@given(draws=st.data())
def test_a_damaged_line_is_read_or_set_aside_but_never_lost(name, draws):
    lines = sample(name).read_text().splitlines()
    before = data_lines(READERS[name].read(numbered("\n".join(lines))))
    place = draws.draw(st.integers(1, len(lines) - 1))
    column = draws.draw(st.integers(2, len(lines[place]) - 1))
    lines[place] = lines[place][:column] + draws.draw(st.sampled_from(JUNK)) + lines[place][column + 1 :]
    assert data_lines(READERS[name].read(numbered("\n".join(lines)))) == before


@pytest.mark.parametrize("name", FREE_FORMATS)
@given(text=st.text(alphabet='0123456789 .,-#*/\n"PSe_;', max_size=200))
def test_any_text_gives_records_or_rejects_with_reasons(name, text):
    lines = numbered(sample(name).read_text().splitlines()[0] + "\n" + text)
    for record in READERS[name].read(lines):
        assert not isinstance(record, Reject) or (record.reason and 1 <= record.line <= len(lines))


QUAKEML = b'<q:quakeml xmlns:q="http://quakeml.org/xmlns/quakeml/1.2"><eventParameters>'
ENTITY = b'<!DOCTYPE quakeml [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]>'


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"\n \n", "is empty"),
        (gzip.compress(b""), "is empty"),
        (bytes(range(256)), "is binary"),
        (b"Dear colleague,\nhello\n", "--format"),
        (gzip.compress(bytes(range(32, 127)) * 99)[:-20], "truncated or damaged"),
        (QUAKEML + b"<event><origin>", "truncated"),
        (QUAKEML + b"<event></origin></event>", "line 1: the XML is damaged"),
        (QUAKEML + b"<a>" * 300, "nested more than 256"),
        (ENTITY + QUAKEML + b"<event>&b;</event></eventParameters></q:quakeml>", "entities are not expanded"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_read_says_why(content, cause, write):
    with pytest.raises(InputError, match=cause):
        read_file(write("odd", content))


def test_a_doctype_behind_a_long_comment_is_refused_too(write):
    content = b"<!--" + b" x" * 20_000 + b"-->" + ENTITY + QUAKEML + b"<event>&b;</event></eventParameters></q:quakeml>"
    with pytest.raises(InputError, match="entities are not expanded"):
        list(xml_stream.elements(SourceFile.open(write("late.xml", content)), "event"))


def test_the_limits_of_size(write, monkeypatch):
    with pytest.raises(InputError, match="line 2: the line has 1,000,000 characters"):
        list(SourceFile.open(write("long", "a\n" + "1 " * 600_000)))
    with pytest.raises(InputError, match="more than 300 times its size"):
        SourceFile.open(write("bomb.gz", gzip.compress(b"0 " * 40_000_000)))
    monkeypatch.setattr(limits, "LARGEST_XML_RECORD_BYTES", 1_000_000)
    with pytest.raises(InputError, match="1 MB without the end of one event"):
        read_file(write("endless.xml", QUAKEML + b"<event>" + b"<pick/>" * 200_000))


def test_a_code_page_can_be_named(write):
    path = write("urdu.txt", "پشاور".encode("cp1256"))
    assert list(SourceFile.open(path, "cp1256")) == [(1, "پشاور")]
    assert SourceFile.open(path).is_encoding_guessed


@pytest.mark.parametrize(
    "path", ["hypodd/el16/hypoDD.inp", "bulletins/himalaya/HDD_locations.dat", "published/wapda/ph2dt.inp"]
)
def test_other_files_of_numbers_are_not_taken_for_stations(path):
    with pytest.raises(InputError, match="no format"):
        detect(SourceFile.open(shared(path)))


def test_a_stray_byte_does_not_spoil_the_accents(write):
    file = SourceFile.open(write("mixed.txt", "Bāzārak Muzaffarābād\n".encode() + b"\xeb\n"))
    assert (list(file), file.is_encoding_guessed) == ([(1, "Bāzārak Muzaffarābād"), (2, "\ufffd")], True)
