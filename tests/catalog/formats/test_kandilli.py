"""Kandilli's lists of recent earthquakes. All rows here are synthetic."""

from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from catalog.errors import InputError
from catalog.formats import kandilli
from catalog.formats.records import Event, Reject, Remark
from catalog.formats.source import SourceFile
from tests.support import CASES, of_kind, read_file, rows

CASE = CASES / "files" / "kandilli-list" / "list.txt"
TURKISH = "Tarih      Saat      Enlem(N)  Boylam(E) Derinlik(km)  MD   ML   Mw    Yer       Çözüm Niteliği\n"
ENGLISH = "Date       Time      Latit(N)  Long(E)   Depth(km)     MD   ML   MS    Region\n"
ROW = "2021.03.04 01:14:07  38.5120   27.2040        7.5      -.-  3.6  3.4   AŞAĞI OVA (IZMIR)     "


def time_of(records):
    [event] = of_kind(records, Event)
    return event.origins[0].time


def test_the_case_gives_three_events_and_names_their_zone(catalog, cli):
    assert "taken for UTC" in cli("ingest", CASE).stderr
    assert rows(catalog, "SELECT magnitude, magnitude_type, description FROM events ORDER BY time") == [
        (2.1, "MD", "OPEN SEA"),
        (4.3, "Mw", "NORTH RIDGE"),
        (1.6, "ML", "UPPER VALLEY (WEST)"),
    ]


def test_a_saved_turkish_page_is_converted_from_local_time(write):
    menus = "<html><body>\n" + '<a href="x">Menü</a>\n' * 900
    revised = ROW.replace("2021", "2015") + "REVIZE01   (2015.03.04 01:20:00)"
    page = f"{menus}<pre>\n{TURKISH}---------- ------\n{ROW}İlksel\n{revised}\n</pre>\n12.03.2021 &copy;</html>"
    recent, older, remark = read_file(write("lst0.asp", page.encode("cp1254")), "kandilli")
    assert (recent.description, recent.origins[0].evaluation_status) == ("AŞAĞI OVA (IZMIR)", "preliminary")
    assert (older.description, older.origins[0].evaluation_status) == ("AŞAĞI OVA (IZMIR)", "reviewed")
    # Turkey was two hours ahead in the winters before 2016.
    assert recent.origins[0].time == datetime(2021, 3, 3, 22, 14, 7, tzinfo=UTC)
    assert older.origins[0].time == datetime(2015, 3, 3, 23, 14, 7, tzinfo=UTC)
    assert "converted from Europe/Istanbul" in remark.message


@pytest.mark.parametrize(
    ("text", "hour"),
    [
        (ENGLISH + ROW, 1),
        (ROW + "Quick", 1),
        (TURKISH + ROW, 22),
        (ROW + "\ufffdlksel", 22),
        (ENGLISH + ROW + "İlksel", 22),
    ],
)
def test_the_heading_or_the_rows_words_tell_the_page(write, text, hour):
    records = read_file(write("list", text), "kandilli")
    assert time_of(records).hour == hour
    assert "--timezone" in of_kind(records, Remark)[-1].message


def test_bare_rows_ask_for_their_zone_and_the_flag_decides(write):
    with pytest.raises(InputError, match=r"line 1: .*--timezone Europe/Istanbul"):
        read_file(write("bare", ROW))
    records = read_file(write("list", ENGLISH + ROW), timezone="Europe/Istanbul")
    assert (time_of(records).hour, of_kind(records, Remark)) == (22, [])


def test_rows_under_a_users_own_heading_are_left_to_the_table_reader(write):
    text = "date time lat lon depth mb ML Ms place\n" + ROW
    assert not kandilli.recognises(SourceFile.open(write("own.txt", text)))


def test_the_scales_are_those_of_the_heading(write):
    [event] = of_kind(read_file(write("list", ENGLISH + ROW)), Event)
    assert [each[1:3] for each in event.magnitudes] == [(3.6, "ML"), (3.4, "MS")]


@pytest.mark.parametrize("row", [ROW[:58], ROW.replace("03.04", "02.30"), ROW.replace("  7.5", "")])
def test_a_bad_row_is_set_aside(write, row):
    records = read_file(write("list", f"{ENGLISH}{ROW}\n{row}\n"))
    assert (len(of_kind(records, Event)), [each.line for each in of_kind(records, Reject)]) == (1, [3])


@settings(max_examples=150, derandomize=True)
@given(column=st.integers(0, len(ROW) - 1), junk=st.sampled_from(["x", " ", "", "-", ".", "9", "é", "<"]))
def test_a_damaged_row_is_stored_or_set_aside(write, column, junk):
    records = read_file(write("list", ENGLISH + ROW[:column] + junk + ROW[column + 1 :]), "kandilli")
    assert len(of_kind(records, Event | Reject)) == 1
