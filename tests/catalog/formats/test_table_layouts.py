"""Tables as agencies, papers and students lay them out."""

from datetime import UTC, datetime

import pytest

from catalog.errors import InputError
from catalog.formats.records import Event, Model, Reject, Remark, Station
from tests.support import of_kind, read_file

WHEN = "2020-01-13T10:11:12"
MOMENT = datetime(2020, 1, 13, 10, 11, 12, tzinfo=UTC)


@pytest.fixture
def table(write):
    return lambda text, **options: read_file(write("table.csv", text), "table", **options)


@pytest.fixture
def event(table):
    def only(text, **options):
        [found] = of_kind(table(text, **options), Event)
        return found

    return only


@pytest.fixture
def model(write):
    return lambda text: read_file(write("model.csv", text), "velocity-csv")


def remarks(records):
    return " ".join(each[1] for each in of_kind(records, Remark))


@pytest.mark.parametrize("headings", ["Lat,,Lon,", "Lat,Min,Lon,Min", "Lat,',Lon,'"])
def test_minutes_beside_whole_degrees(event, headings):
    assert event(f"time,{headings},mag\n{WHEN},28,15.0,-84,45,4\n").origins[0][2:4] == (28.25, -84.75)


def test_one_unnamed_column_is_not_minutes(event):
    assert event(f"time,lat,lon,,mag\n{WHEN},28,84,45,4\n").origins[0][2:4] == (28, 84)


def test_headings_in_two_rows(event):
    text = (
        "Date,Origin time (IST),,,Epicentre,,Depth,Magnitude,,NP1,,,NP2,,\n"
        ",Hr,Min,Sec,Lat,Long,(m),mb,Ms,Strike,Dip,Slip,Strike,Dip,Slip\n"
        "2020-01-13,15,41,12,28.5,84.5,500,4.1,4.2,10,30,90,190,60,90\n"
    )
    with pytest.raises(InputError, match="--timezone"):
        event(text)
    found = event(text, timezone="+05:30")
    assert found.origins[0][1:5] == (MOMENT, 28.5, 84.5, 0.5)
    assert [(each.magnitude, each.magnitude_type) for each in found.magnitudes] == [(4.1, "mb"), (4.2, "Ms")]
    assert found.mechanisms[0][2:8] == (10, 30, 90, 190, 60, 90)


def test_a_title_is_not_a_row_of_headings(event):
    assert event(f"Region,Nepal\n,time,lat,lon\n0,{WHEN},28.5,84.5\n").origins[0].time == MOMENT


def test_a_named_column_keeps_the_unit_and_zone_of_its_heading(event):
    assert event(f"time,lat,lon,Z_m\n{WHEN},28,84,500\n", columns="depth=Z_m").origins[0].depth_km == 0.5
    with pytest.raises(InputError, match="--timezone"):
        event(f"Local Zeitpunkt,lat,lon\n{WHEN},28,84\n", columns="time=Local Zeitpunkt")


@pytest.mark.parametrize(
    "headings", ["日期,时间,纬度,经度", "地震の発生日,地震の発生時刻,緯度,経度", "Tarih,Saat,Enlem,Boylam"]
)
def test_headings_of_lists_in_local_time(event, headings):
    text = f"{headings}\n2020-01-13,18:11:12,28.5,84.5\n"
    with pytest.raises(InputError, match="--timezone"):
        event(text)
    assert event(text, timezone="+08:00").origins[0].time == MOMENT


def test_timezone_applies_under_the_headings_of_an_export(event):
    headings = "label,time,latitude,longitude,depth_km,magnitude,magnitude_type,event_type,description"
    for time in ("2020-01-13 15:11:12", f"{WHEN}Z"):
        assert event(f"{headings}\na,{time},28,84,1,4,ML,,\n", timezone="+05:00").origins[0].time == MOMENT


@pytest.mark.parametrize(("cells", "expected"), [("0,0.9,0", [0.9]), ("0,0,0", []), (",0,0.2", [0.2, 0])])
def test_zeros_that_fill_columns_of_magnitudes(event, cells, expected):
    assert [each.magnitude for each in event(f"time,lat,lon,Md,ML,Mw\n{WHEN},28,84,{cells}\n").magnitudes] == expected


def test_letters_for_types_of_event_and_magnitude(table):
    text = f"time ET MAG M LAT LON\n{WHEN} eq 2.2 l 33.5 -118.5\n{WHEN} qb 0.00 n 34.5 -118.5\n"
    found = [(e.event_type, [m.magnitude_type for m in e.magnitudes]) for e in of_kind(table(text), Event)]
    assert found == [("earthquake", ["ML"]), ("quarry blast", [])]


def test_a_type_that_is_not_the_events(event):
    found = event(f"time,lat,lon,Type\n{WHEN},28,84,Reviewed\n")
    assert (found.event_type, found.origins[0].evaluation_status) == (None, "reviewed")
    assert event(f"time,lat,lon,strike,dip,rake,type\n{WHEN},28,84,10,30,90,BB\n").event_type is None


@pytest.mark.parametrize(
    ("cell", "expected"), [("33N", (33, "operator assigned")), ("999", (None, None)), ("999 m", (0.999, None))]
)
def test_marked_depths(event, cell, expected):
    [origin] = event(f"time,lat,lon,depth\n{WHEN},28,84,{cell}\n").origins
    assert (origin.depth_km, origin.depth_type) == expected


def test_dmin_beside_erh_is_not_taken_for_degrees(event):
    text = f"time,lat,lon,dmin,erh\n{WHEN},28,84,11.1195,0.5\n"
    assert event(text).origins[0].nearest_station_deg is None
    assert event(text, columns="dmin_km=dmin").origins[0].nearest_station_deg == pytest.approx(0.1)


def test_onsets_in_phases_and_weights_that_are_no_codes(event):
    picks = event(f"event_id,station,phase,time,weight\n1,AAA,IP,{WHEN},100\n1,AAA,eSg,{WHEN},50\n").picks
    assert [(p.phase, p.onset, p.weight) for p in picks] == [("P", "impulsive", 100), ("Sg", "emergent", 50)]


def test_doubtful_picks_are_remarked_on(table):
    said = remarks(table(f"event_id,station,phase,time,weight\n1,AAA,P,{WHEN},0\n,AAA,S,{WHEN},1\n"))
    assert "belong to no event: 1" in said and "unused pick" in said


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("Station,Code,Lat,Lon\nHill top,AAA,27.5,85.5\n", "Hill top"),
        ("Station,Code,Lat,Lon\nAAA,XF,27.5,85.5\n", None),
        ("Station ID,Station,Lat,Lon\nAAA,Hill,27.5,85.5\n", "Hill"),
        ("# name lon lat\nAAA 85.5 27.5\n", None),
        ("Station,Latitude,Longitude,Depth,Datum\nAAA,27.5,85.5,0,WGS84\n", None),
    ],
)
def test_station_codes_and_names(table, text, name):
    [found] = of_kind(table(text), Station)
    assert (found.station, found.latitude, found.longitude, found.site_name) == ("AAA", 27.5, 85.5, name)


def test_station_epochs_in_two_columns_or_as_years(table):
    [found] = of_kind(table("Station,Lat,Lon,Start Date,Start Time,End\nA,27,85,2020-01-13,10:11:12,2020\n"), Station)
    assert (found.start_time, found.end_time) == (MOMENT, datetime(2021, 1, 1, tzinfo=UTC))


@pytest.mark.parametrize(
    "text",
    [
        "Thickness (km),Vp (km/s),Vs (km/s)\n10,5.5,3.2\n,8,4.6\n",
        "Depth (km)  Vp (km/s)  Vs (km/s)\n0 5.5 3.2\n10 8 4.6\n",
        "Depth to top,P velocity,S velocity\nkm,km/s,km/s\n0,5.5,3.2\n10,8,4.6\n",
    ],
)
def test_models_as_typed(model, text):
    [found] = model(text)
    assert isinstance(found, Model) and [layer[:3] for layer in found.layers] == [(0, 5.5, 3.2), (10, 8, 4.6)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("depth,vp,vs\n#DIV/0!,5.5,3.2\n10,8,4.6\n", "not a number"),
        ("depth,vp,vs\n0,5.5,3.2\n500,6,3.5\n", "metres"),
        ("thickness,vp,vs\n0,5.5,3.2\n10,8,4.6\n", "half-space"),
    ],
)
def test_bad_layers(model, text, cause):
    [reject] = of_kind(model(text), Reject)
    assert cause in reject.reason


def test_depths_that_may_be_bottoms(model):
    assert "bottoms" in remarks(model("depth,vp,vs\n10,5.5,3.2\n30,8,4.6\n"))


def test_events_with_a_velocity_are_no_model(event):
    assert event(f"time,lat,lon,depth,vp\n{WHEN},28,84,10,6\n").origins[0].depth_km == 10
