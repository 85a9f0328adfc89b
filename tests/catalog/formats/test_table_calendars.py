"""Other calendars, and date fields that contradict each other."""

import csv
from datetime import date, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from catalog.errors import InputError
from catalog.formats.records import Event, Reject, Remark
from catalog.formats.tables import calendars
from tests.support import CASES, of_kind, read_file, shared

PERSIAN = CASES / "files" / "persian-dates" / "events.csv"
NEPAL = {"timezone": "Asia/Kathmandu"}


@pytest.fixture
def table(write):
    def read(headings, *rows, **options):
        text = f"{headings},lat,lon,mag\n" + "".join(f"{row},28.2,84.7,4.5\n" for row in rows)
        return read_file(write("table.csv", text), "table", **options)

    return read


def times(records):
    return [f"{event.origins[0].time:%F %R}" for event in of_kind(records, Event)]


def contradictions(records):
    return [each.message for each in of_kind(records, Remark) if "contradict" in each.message]


def test_solar_hijri_dates_are_named_and_can_be_converted():
    with pytest.raises(InputError, match=r"1399/12/14 is A\.D\. 2021-03-04 in the Solar Hijri.*date_shamsi=date"):
        read_file(PERSIAN)
    records = read_file(PERSIAN, columns="date_shamsi=date", timezone="UTC")
    assert times(records) == ["2021-03-04 03:14", "2021-03-25 04:14", "2021-05-01 05:14"]


@pytest.mark.parametrize(
    ("headings", "cell", "words"),
    [
        ("date", "1442-07-20", "about A.D. 2021-03-04 in the lunar Hijri"),
        ("date", "04/03/2564", "2021-03-04 in the Buddhist era"),
        ("date", "110/03/04", "2021-03-04 in the Minguo"),
        ("date", "1400/02/31", "2021-05-21 in the Solar Hijri"),
        ("date", "۱۳۹۹/۱۲/۱۴", "2021-03-04 in the Solar Hijri"),
        ("year,month,day", "1382,10,5", "2003-12-26 in the Solar Hijri"),
        ("date", "2072-01-12", "2015-04-25 in the Bikram Sambat"),
        ("Date (B.S.)", "1990-10-02", "1934-01-15 in the Bikram Sambat"),
    ],
)
def test_the_message_names_the_calendar_and_the_day(table, headings, cell, words):
    with pytest.raises(InputError, match=words):
        table(headings, cell)


def test_historical_dates_are_kept(table):
    assert times(table("date", "1255-06-07", "1344-09-14", "1408-08-01"))[1] == "1344-09-14 00:00"
    assert times(table("date", "1356-10-18", columns="date_ad=date")) == ["1356-10-18 00:00"]


def test_single_rows_of_another_calendar_are_set_aside(table):
    records = table("time", *["2021-03-04 03:14:07"] * 3, "1399-12-14 03:14:07", "2564-03-04 03:14:07")
    hijri, buddhist = (each.reason for each in of_kind(records, Reject))
    assert "2021-03-04 in the Solar Hijri" in hijri
    assert "2021-03-04 in the Buddhist" in buddhist


@given(st.integers(1279, 1500))
def test_solar_hijri_years_run_on_without_gap_from_the_equinox(year):
    parts = ((year, month, day) for month in range(1, 13) for day in range(1, 33))
    days = [day for each in parts for day in calendars.gregorian_days(calendars.SOLAR_HIJRI, each)]
    days += calendars.gregorian_days(calendars.SOLAR_HIJRI, (year + 1, 1, 1))
    assert days == [days[0] + timedelta(count) for count in range(len(days))]
    assert date(year + 621, 3, 20) <= days[0] <= date(year + 621, 3, 22)


def test_bikram_sambat_agrees_with_nepals_list():
    with shared("bulletins/regional_csv/nemrc_earthquakes.csv").open() as stream:
        pairs = {(calendars.numbers(row["date_bs"]), row["date_ad"]) for row in csv.DictReader(stream)}
    days = {parts: calendars.gregorian_days(calendars.BIKRAM_SAMBAT, parts) for parts, _ in pairs}
    months = {parts[:2] for parts, day in pairs if date.fromisoformat(day) not in days[parts]}
    assert len(months) <= 3 < len({parts[:2] for parts in days}) / 100


@pytest.mark.parametrize(
    ("headings", "sound", "wrong"),
    [
        ("time,year,month,day", "2021-03-04T03:14:07,21,3,4", "2021-03-04T03:14:07,2020,3,4"),
        ("year,month,day,doy", "2021,3,4,63", "2021,4,3,63"),
        ("time,jdate", "2021-03-04T03:14:07,2021063", "2021-03-04T03:14:07,2021064"),
        ("date,date_bs", "2015-04-25,2072-01-12", "2015-04-25,2072-01-14"),
        ("Date", "B.S:2072-1-12 A.D:2015-04-25", "B.S:2072-1-13 A.D:2015-04-25"),
        ("time (UTC),local time", "2021-03-04 20:14:07,2021-03-05 1:59 AM", "2021-03-04 20:14:07,2021-03-05 1:59 PM"),
        ("time,timestamp", "2021-03-04T03:14:07,1614827647", "2021-03-04T03:14:07,1614727647"),
        ("Fecha,Hora,Fecha UTC,Hora UTC", "2021-03-03,21:14,2021-03-04,03:14", "2021-03-03,09:14,2021-03-04,03:14"),
        ("date,time", "2021-03-04,2021-03-04 03:14:07", "2021-03-04,2021-04-03 03:14:07"),
    ],
)
def test_contradictions_are_reported_with_their_lines(table, headings, sound, wrong):
    assert contradictions(table(headings, sound, sound)) == []
    [message] = contradictions(table(headings, sound, sound, wrong))
    assert "(1)" in message
    assert message.endswith("The lines are: 4")


def test_one_date_beside_two_clocks_is_reported_where_it_matters(table):
    rows = ("date,local_time,utc_time", "2015-04-26,02:40,20:55", "2015-04-26,11:56,06:11")
    records = table(*rows, **NEPAL)
    assert times(records) == ["2015-04-25 20:55", "2015-04-26 06:11"]
    [remark] = of_kind(records, Remark)
    assert ("date_utc=date" in remark.message, remark.message[-3:]) == (True, ": 1")
    assert times(table(*rows, columns="date_utc=date")) == ["2015-04-26 20:55", "2015-04-26 06:11"]
    assert of_kind(table(*rows, columns="date_local=date", **NEPAL), Remark) == []


def test_nepals_rows_with_two_different_dates_are_reported():
    [message] = contradictions(read_file(shared("bulletins/regional_csv/np_earthquake_unclean.csv"), **NEPAL))
    assert "(594)" in message
