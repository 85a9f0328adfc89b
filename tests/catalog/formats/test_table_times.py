"""The general table reader: dates, clocks and zones."""

from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from catalog.errors import InputError
from catalog.formats.records import Event, Reject
from tests.support import of_kind, read_file

NEPAL = {"timezone": "Asia/Kathmandu"}


@pytest.fixture
def times(write):
    """For each row, its time in UTC and its precision, or the reason why it was set aside."""

    def read(headings, *rows, title="", **options):
        text = f"{title}\n{headings};lat;lon\n" + "".join(f"{row};28;85\n" for row in rows)
        return [
            each.reason
            if isinstance(each, Reject)
            else (each.origins[0].time.isoformat(" ").removesuffix("+00:00"), each.origins[0].time_precision_s)
            for each in of_kind(read_file(write("times.csv", text), "table", **options), Event | Reject)
        ]

    return read


@pytest.mark.parametrize(
    ("headings", "row", "time", "precision_s"),
    [
        ("time", "2020-01-13T10:11:12.5Z", "2020-01-13 10:11:12.500000", None),
        ("time", "2020-01-13 10:11:12+05:45", "2020-01-13 04:26:12", None),
        ("time", "Jan 13, 2020 12:04:05 AM", "2020-01-13 00:04:05", None),
        ("time", "20200113101112", "2020-01-13 10:11:12", None),
        ("time", "1578910272000", "2020-01-13 10:11:12", None),
        ("timestamp", "1578910272", "2020-01-13 10:11:12", None),
        ("date", "26 August 1833", "1833-08-26 00:00:00", 86_400),
        ("date;time", "13.01.2020;12:40 PM", "2020-01-13 12:40:00", 60),
        ("date;time", "2019/12/31;23:59:60", "2020-01-01 00:00:00", None),
        ("date;time", "2020-01-13 00:00:00;1899-12-30 10:11:12", "2020-01-13 10:11:12", None),
        ("date;time;sec", "2020-01-13;10:11;12,5", "2020-01-13 10:11:12.500000", None),
        ("Date (YYMMDD);Time (HHMMSS)", "40630;533", "2004-06-30 00:05:33", None),
        ("Date (DD/MM/YY);Time", "05/01/34;08:43", "1934-01-05 08:43:00", 60),
        ("yyyy;mm;dd;hh;mm;ss", "2020;1;13;10;11;-2", "2020-01-13 10:10:58", None),
        ("year;doy;hour;min", "2020;60;24;5", "2020-03-01 00:05:00", 60),
        ("Year;Mo;Dy;Hr;Mn;Sec", "1255;6;7;;;", "1255-06-07 00:00:00", 86_400),
        ("Date;Time (UTC+5:45)", "2020-01-13;03:00:00", "2020-01-12 21:15:00", None),
        ("Local time;Time (UTC)", "2020-01-13 03:00:00;2020-01-12 21:15:00", "2020-01-12 21:15:00", None),
        ("Date (B.S.);Date (A.D.)", "2072-01-12;2015-04-25", "2015-04-25 00:00:00", 86_400),
    ],
)
def test_spellings(times, headings, row, time, precision_s):
    assert times(headings, row) == [(time, precision_s)]


@pytest.mark.parametrize(
    "row",
    ["2020-02-30;10:11", "2020-01-13;25:11", "2020-01-13;37:51.4", "2020-01-13;10.30", ";10:11", "2081-01-13;10:11"],
)
def test_impossible_times_are_set_aside(times, row):
    good, bad = times("date;time", "2020-01-13;10:11", row)
    assert isinstance(bad, str) and good == ("2020-01-13 10:11:00", 60)


def test_the_last_date_of_a_long_column_settles_the_order(times):
    assert times("date", *["02/03/2020"] * 1500, "03/13/2020")[0][0] == "2020-02-03 00:00:00"
    assert times("date", "02/03/2020", date_order="dmy")[0][0] == "2020-03-02 00:00:00"


@pytest.mark.parametrize(
    ("headings", "rows", "options", "message"),
    [
        ("date", ["02/03/2020"], {}, "--date-order dmy or mdy"),
        ("date", ["040630"], {}, "--date-order"),
        ("date", ["13/03/2020", "03/13/2020"], {}, "no one order"),
        ("Date (DD/MM/YYYY)", ["03/13/2020"], {}, "says day first"),
        ("date", ["03/13/2020"] * 3, {"date_order": "dmy"}, "--date-order mdy"),
        ("date", ["13/03/2020", "2020-02-03"] * 3, {}, "swapped"),
        ("date", ["40630", "40699"], {"date_order": "ymd"}, "serial_date=date"),
        ("date", ["2072-01-12", "2073-02-01"], {}, "Bikram Sambat"),
        ("date_bs", ["2010-01-12"], {}, "A.D."),
        ("date;local time", ["2020-01-13;10:11"], {}, "--timezone"),
        ("date;Time (WITA)", ["2020-01-13;10:11"], {}, "--timezone"),
        ("time", ["2020-01-13 10:11:12 IST"], {}, "--timezone"),
        ("time", ["2020-01-13 10:11:12"], {"title": "All in local time"}, "--timezone"),
        ("time", ["2020-01-13 10:11:12"], {"timezone": "Asia/Atlantis"}, "no time zone"),
    ],
)
def test_open_questions_name_their_flag(times, headings, rows, options, message):
    with pytest.raises(InputError, match=message):
        times(headings, *rows, **options)


def test_timezone_has_historic_offsets_and_yields_to_stated_ones(times):
    found = times("time", "1980-01-13 12:00:10", "2020-01-13 12:00:10", "2020-01-13T12:00:10Z", "2020-01-13", **NEPAL)
    assert [time for time, _ in found] == [
        "1980-01-13 06:30:10",
        "2020-01-13 06:15:10",
        "2020-01-13 12:00:10",
        "2020-01-13 06:15:00",
    ]
    assert times("time_utc", "2020-01-13 12:00:10", **NEPAL) == [("2020-01-13 12:00:10", None)]


def test_changes_of_daylight_saving(times):
    rows = "2021-03-14 02:30", "2021-11-07 01:30", "2021-11-07 01:30 PST"
    skipped, repeated, named = times("time", *rows, timezone="America/Los_Angeles")
    assert "went forward" in skipped and "twice" in repeated and named == ("2021-11-07 09:30:00", 60)


def test_two_clocks_under_one_date(times):
    rows = "2020-01-13;03:00;9:15 PM", "2020-01-13;03:00;20:15", "2020-01-14;11:00;N/A", "2020-01-15;11:00;N/A"
    night, wrong, placeholder, _ = times("date;local_time;utc_time", *rows, **NEPAL)
    assert (night, placeholder) == (("2020-01-12 21:15:00", 60), ("2020-01-14 06:15:00", 86_400))  # local noon
    assert "disagree" in wrong


def test_a_column_of_midnights_is_known_only_to_the_day(times):
    assert {precision for _, precision in times("time", *(f"2020-01-1{day} 00:00:00" for day in range(6)))} == {86_400}


@given(
    st.datetimes(datetime(1500, 1, 1), datetime(2024, 1, 1), timezones=st.just(UTC)),  # noqa: DTZ001
    st.sampled_from(
        [
            ("%d/%m/%Y %H:%M:%S.%f", "dmy"),
            ("%m-%d-%Y %I:%M:%S.%f %p", "mdy"),
            ("%d %b %Y, %H:%M:%S,%f", None),
            ("%Y%m%d_%H%M%S.%f", None),
        ]
    ),
)
def test_printed_times_read_back(times, time, style):
    assert times("time", time.strftime(style[0]), date_order=style[1])[0][0] == str(time.replace(tzinfo=None))
