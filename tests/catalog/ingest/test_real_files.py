"""Each real file gives the counts that its source states, or names the flag that it needs."""

import pytest

from tests.support import rows, shared, value

NEPAL = {"timezone": "Asia/Kathmandu"}
# Phase lines with no time or amplitude, and a dip of 122.
SET_ASIDE = {"isc_2010-01-01_phases.isf": 14, "bashir2023_mechanisms.tsv": 1}
DISTINCT = {"nemrc_earthquakes.csv": 1375, "quakes-seismo-nepal.csv": 879}
XYZ = {"columns": "longitude,latitude,depth_km,magnitude,-", "no_times": True}
PLANES = "longitude,latitude,strike1,dip1,rake1,strike2,dip2,rake2,m0_dyne_cm,exponent,id"
# Path, options, and the rows read by kind.
FILES = [
    ("bulletins/comcat/india_earthquakes.csv", {}, {"events": 21485}),
    (
        "bulletins/css3/reno/reno",
        {},
        {"events": 111, "origins": 112, "stations": 728, "channels": 5048, "mechanisms": 4},
    ),
    ("bulletins/css3/kyrgyz", {}, {"origins": 1351, "picks": 12, "arrivals": 9, "stations": 13, "waveforms": 18}),
    ("bulletins/fdsn_text/Nepal_earthquake.txt", {}, {"events": 1508}),
    ("bulletins/himalaya/sta_HiCLIMB.txt", {}, {"stations": 81}),
    ("bulletins/himalaya/sta_HiCLIMB_not_used.txt", {}, {"stations": 108}),
    ("bulletins/himalaya/sta_HIMNT.txt", {}, {"stations": 29}),
    ("bulletins/himalaya/XF.H0010.xml", {}, {"stations": 1, "channels": 6}),
    ("bulletins/himalaya/YL.SUKT.xml", {}, {"stations": 1, "channels": 6}),
    ("bulletins/himalaya/HIMNT_cat.txt", {}, {"events": 1647}),
    ("bulletins/himalaya/GANSSER_cat.txt", {}, {"events": 919}),
    ("bulletins/himalaya/Diehl_et_al_2017.xml", {}, {"events": 919}),
    ("bulletins/himalaya/ISC_catalog.txt", {}, {"events": 5686, "magnitudes": 49514}),
    ("bulletins/himalaya/HDD_locations.dat", XYZ, {"events": 298}),
    ("bulletins/himalaya/NLL_locations.dat", XYZ, {"events": 116}),
    ("bulletins/himalaya/CMTharvard.dat", {"columns": PLANES, "no_times": True}, {"mechanisms": 410}),
    ("bulletins/isf/isc_2010-01-01_phases.isf", {}, {"events": 15, "origins": 85, "magnitudes": 212}),
    ("bulletins/isf/isc_yunnan_origins.isf", {}, {"events": 650, "origins": 1537, "magnitudes": 2571}),
    ("bulletins/ndk/gcmt_2005-2023_22-42N_66-106E.ndk", {}, {"events": 1238, "origins": 2476, "mechanisms": 1238}),
    ("bulletins/ndk/gcmt_1976-1981_22-42N_66-106E.xml", {}, {"events": 104, "origins": 208, "magnitudes": 312}),
    ("bulletins/nordic/alpine_fault", {}, {"events": 50, "origins": 50, "picks": 443, "amplitudes": 265}),
    ("bulletins/nordic/seisan_test", {}, {"events": 4}),
    ("bulletins/regional_csv/nemrc_earthquakes.csv", NEPAL, {"events": 4382}),
    ("bulletins/regional_csv/np_earthquake_unclean.csv", NEPAL, {"events": 965}),
    ("bulletins/regional_csv/quakes-seismo-nepal.csv", {}, {"events": 882}),
    ("bulletins/regional_csv/Nepaleqmbdata.csv", {}, {"events": 2890}),
    ("bulletins/regional_csv/pak_data.csv", {}, {"events": 286}),
    ("published/monigle2012_pxr_hypocentres.tsv", {}, {"events": 50}),
    ("published/monigle2012_pxr_mechanisms.tsv", {}, {"mechanisms": 12}),
    ("published/monigle2014_attenuation_events.tsv", {"date_order": "mdy"}, {"events": 46}),
    ("published/bashir2023_mechanisms.tsv", {}, {"mechanisms": 11}),
    ("hypodd/calaveras/Calaveras.arc", {}, {"events": 308}),
    ("hypodd/el16/El16.arc", {}, {"events": 16}),
]


@pytest.mark.parametrize(("path", "options", "expected"), FILES, ids=[each[0] for each in FILES])
def test_true_counts(catalog, cli, path, options, expected):
    if options:
        flag = "--" + next(iter(options)).replace("_", "-")
        assert flag in cli("ingest", shared(path), status=1).stderr
    files = catalog.ingest(shared(path), **options).files
    assert {what: sum(file.counts[what].read for file in files if what in file.counts) for what in expected} == expected
    if "events" in expected:
        assert len(catalog.events()) == DISTINCT.get(path.rpartition("/")[2], expected["events"])
    assert value(catalog, "SELECT count(*) FROM rejects") == SET_ASIDE.get(path.rpartition("/")[2], 0)


def test_every_timed_isf_reading_is_a_pick(catalog):
    catalog.ingest(shared("bulletins/isf"))
    assert value(catalog, "SELECT count(*) FROM picks") == 3429


def test_one_catalog_in_two_formats_is_one_set_of_events(catalog):
    catalog.ingest([shared(f"bulletins/himalaya/{name}") for name in ("GANSSER_cat.txt", "Diehl_et_al_2017.xml")])
    assert (len(catalog.events()), len(catalog.doubtful_matches())) == (919, 0)


def test_picks_find_their_stations_later(catalog):
    folder, found = shared("bulletins/nordic/alpine_fault"), "SELECT count(*), count(station_id) FROM picks"
    catalog.ingest(folder / "select.out")
    assert rows(catalog, found) == [(443, 0)]
    catalog.ingest(folder / "STATION0.HYP")
    assert rows(catalog, found) == [(443, 443)]


def test_pole_zero_files_with_the_same_content_are_each_stored(catalog, cli):
    warnings = cli("ingest", shared("teleseismic/illapel-2015")).stderr
    assert value(catalog, "SELECT count(*) FROM channels WHERE has_response") == 30
    assert value(catalog, "SELECT count(*) FROM event_waveforms") == 30
    assert len(warnings.splitlines()) < 10


def test_an_archive_finds_stations_whose_codes_include_the_network(catalog, cli):
    catalog.ingest([shared(f"hypodd/el16/{name}") for name in ("El16.arc", "station.dat")])
    assert value(catalog, "SELECT avg((station_id IS NOT NULL)::int) FROM picks") > 0.95
    assert "16 of 16 events relocated" in cli("relocate", "--model", "wapda_rid").stdout
