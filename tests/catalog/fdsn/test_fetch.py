"""Requests, replies and failures, as the FDSN specification has them."""

import gzip
import hashlib
import re
import socket
from datetime import UTC, datetime, timedelta

import numpy as np
import obspy
import pytest
from obspy.clients.fdsn.header import URL_MAPPINGS
from obspy.core import inventory

from catalog.errors import InputError
from catalog.fdsn import Codes, Service, ServiceError, client, queries
from catalog.fdsn.queries import Epoch
from catalog.queries.selection import Selection
from tests.catalog.fdsn.support import BULLETIN, CHALLENGE, TIME, as_bytes, bulletin
from tests.support import contents, rows, value


def test_names_and_addresses():
    assert Service.named("usgs")._query_url("event") == URL_MAPPINGS["USGS"] + "/fdsnws/event/1/query"
    assert all(Service.named(name)._root.startswith(url) for name, url in URL_MAPPINGS.items())
    for tail in ("", "/", "/fdsnws/", "/fdsnws/event/1/query"):
        assert Service.named("http://127.0.0.1:1" + tail)._root == "http://127.0.0.1:1/fdsnws"


@pytest.mark.parametrize(
    "text",
    ["", "file:///secret", "me:secret@host", "ftp://me:secret@host", "http://me:secret/x@host", "http://me:1/secret@h"],
)
def test_bad_addresses_are_not_repeated(text):
    with pytest.raises(InputError) as caught:
        Service.named(text)
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize(
    ("west", "east", "spans"),
    [
        (170, -175, [(170, 180), (-180, -175)]),
        (170, 185, [(170, 180), (-180, -175)]),
        (190, 200, [(-170, -160)]),
        (0, 360, [(-180, 180)]),
        (-180, 180, [(-180, 180)]),
    ],
)
def test_boxes(west, east, spans):
    found = queries.event_queries(Selection(bbox=(west, east, -20, -10)), False)
    assert [(each.parameters["minlongitude"], each.parameters["maxlongitude"]) for each in found] == spans


def test_limits_that_a_service_lacks_are_refused():
    with pytest.raises(InputError, match="cannot select by where"):
        queries.event_queries(Selection(start="2012", where="true"), False)


def test_close_events_share_a_window_and_like_stations_a_request(caplog):
    times = [TIME + timedelta(seconds=seconds) for seconds in (500, 0, 50)]
    window, _ = queries.windows(times, 10, 100)
    assert window == (TIME - timedelta(seconds=10), TIME + timedelta(seconds=150))
    epochs = [Epoch("XX", station, None, channel, None, None) for station in "AB" for channel in ("BHZ", "BHN", "LHZ")]
    epochs += [Epoch("XX", "SHUT", None, "BHZ", None, TIME - timedelta(1)), Epoch("YY", "C", *[None] * 4)]
    codes = Codes(channel="BH?")
    usable = queries.usable_epochs([*epochs, Epoch(None, "D", *[None] * 4)], codes)
    found = [tuple(each.parameters.values()) for each in queries.waveform_queries(*window, usable, codes)]
    assert found == [("XX", "A,B", "--", "BHN,BHZ"), ("YY", "C", "*", "BH?")]
    assert "network code" in caplog.text
    assert queries.usable_epochs(epochs, Codes(channel="bh?")) == usable


@pytest.mark.parametrize("reply", [(204, b""), (404, b"No data"), (200, b""), (200, bulletin())])
def test_no_data(serve, get, reply):
    assert get(serve(reply).url) == {}


@pytest.mark.parametrize(
    ("reply", "message", "tries"),
    [
        ((400, b"Error 400\n\n\x1b[2Jincludearrivals is unknown"), r"400: Error 400 \[2Jincludearrivals is unknown", 1),
        ((403, b""), "403: Forbidden", 1),
        ((503, b"Down"), "503: Down. Try again later", 4),
        ((429, b"", {"Retry-After": 9000}), "again in 9000 s", 1),
        ((200, BULLETIN[:-40], {"Content-Length": len(BULLETIN)}), "truncated", 4),
        ((200, BULLETIN[:-40], {"Content-Length": None}), "truncated", 4),
        ((200, b"<html><p>Please log in</p></html>"), "not QuakeML, but reads: Please log in", 1),
        ((200, gzip.compress(b" " * 2_000_000), {"Content-Encoding": "gzip"}), "larger than 1 MB", 1),
        ((302, b"", {"Location": "/again"}), "redirects more than", 6),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_failures_name_their_cause(serve, get, reply, message, tries):
    server = serve(reply)
    with pytest.raises(ServiceError, match=message):
        get(server.url, largest_reply_mb=1)
    assert len(server.asked) == tries


def test_retries_wait_as_long_as_asked(serve, get, waits_s):
    server = serve((429, b"", {"Retry-After": 17}), (503, b""), (200, BULLETIN[:-40]), (200, BULLETIN))
    [path] = get(server.url)
    assert (path.read_bytes(), waits_s) == (BULLETIN, [17, *client.RETRY_WAITS_S[1:]])


def test_silence_and_refusal(serve, get):
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{own.getsockname()[1]}"
        with pytest.raises(ServiceError, match="cannot be reached: Connection refused"):
            get(url)
        own.listen()
        with pytest.raises(ServiceError, match=r"silent for 0\.05 s"):
            get(url, timeout_s=0.05)


def test_redirects_lead_only_to_http(serve, get, write):
    other = serve((200, BULLETIN))
    assert len(get(serve((301, b"", {"Location": other.url})).url)) == 1
    for target in (write("local.xml", BULLETIN).as_uri(), other.url.replace("http", "ftp"), "http://["):
        with pytest.raises(ServiceError, match="not a valid http or https URL"):
            get(serve((302, b"", {"Location": target})).url)
    assert len(other.asked) == 1


def test_login_is_not_given_to_another_server(serve, get):
    other = serve(CHALLENGE)
    with pytest.raises(ServiceError, match="401") as caught:
        get(serve((302, b"", {"Location": other.url})).url.replace("//", "//me:secret@"))
    assert "secret" not in str(caught.value)
    assert [request.headers["Authorization"] for request in other.asked] == [None]


def test_splitting_ends(serve, get):
    server = serve((413, b"Too much"))
    with pytest.raises(ServiceError, match="413: Too much"):
        get(server.url)
    assert len(server.asked) < 30


@pytest.mark.parametrize("refusal", [(413, b""), (400, b"21000 matching events exceeds search limit of 20000.")])
def test_large_requests_are_split_in_time(serve, cli, catalog, refusal):
    times = [datetime(2012, 1, 1, tzinfo=UTC) + timedelta(days) for days in (3, 40, 183, 300, 350)]  # 183 is the middle

    def answer(request):
        start, end = (datetime.fromisoformat(request.query[name] + "Z") for name in ("starttime", "endtime"))
        found = [time for time in times if start <= time <= end]
        return refusal if len(found) > 2 else (200, bulletin(*found))

    cli("fetch", "events", "--service", serve(answer).url, "--start", "2012", "--end", "2013")
    assert rows(catalog, "SELECT time FROM events ORDER BY 1") == [(time,) for time in times]


def test_events_then_stations_then_waveforms(serve, cli, catalog, cluster):
    channel = inventory.Channel("BHZ", "", 34.5, 73.5, 900, 0, start_date=obspy.UTCDateTime(2010, 1, 1))
    network = inventory.Network("XX", [inventory.Station("ABC", 34.5, 73.5, 900, [channel])])
    header = {"network": "XX", "station": "ABC", "channel": "BHZ", "starttime": TIME}
    samples = as_bytes(obspy.Trace(np.arange(100, dtype="i4"), header), "MSEED")
    stations = as_bytes(obspy.Inventory([network]), "STATIONXML")
    server = serve((200, BULLETIN), (200, stations), CHALLENGE, (200, samples), (204, b""))
    service = ("--service", server.url.replace("//", "//me:top%2Fsecret@"))

    output = cli("fetch", "events", *service, "--min-magnitude", 0, "--max-depth", 70, "--arrivals").output
    assert "no such channels" in cli("fetch", "waveforms", *service, status=1).output
    output += cli("fetch", "stations", *service, "--network", "XX", "--location=--").output
    output += cli("fetch", "waveforms", *service, "--before", 9, "--after", 51).output
    assert "no such data" in cli("fetch", "waveforms", *service, "--station", "Q*").output

    of_events, of_stations, _, of_waveforms, of_codes = server.asked
    assert of_events.path == (
        "/fdsnws/event/1/query?starttime=1000-01-01T00:00:00&minmagnitude=0&maxdepth=70&includearrivals=true"
    )
    assert of_stations.path == "/fdsnws/station/1/query?network=XX&location=--&level=response"
    assert of_waveforms.path == (
        "/fdsnws/dataselect/1/queryauth?starttime=2012-05-06T07:08:00&endtime=2012-05-06T07:09:00"
        "&network=XX&station=ABC&location=--&channel=BHZ"
    )
    assert of_codes.path.endswith("network=*&station=Q*&location=*&channel=*")

    def md5(text):
        return hashlib.md5(text.encode()).hexdigest()

    digest = re.search('response="(.*?)"', of_waveforms.headers["Authorization"])[1]
    assert digest == md5(f"{md5('me:r:top/secret')}:n:{md5('GET:' + of_waveforms.path)}")
    assert value(catalog, "SELECT count(*) FROM event_waveforms") == 1
    stored = str(contents(catalog)) + str(rows(catalog, "SELECT r::text FROM store.runs r"))
    assert server.url + of_events.path in stored and str(cluster.home / "downloads") in stored
    assert "secret" not in stored + output


def test_a_failure_stores_nothing(serve, cli, tmp_path):
    service = ("--service", serve((200, BULLETIN), (500, b"Broken")).url, "--folder", tmp_path)
    output = cli("fetch", "events", *service, "--event", "a", "--event", "b", status=1).output
    assert "eventid=b: the service answers 500: Broken" in output and f"replies are in {tmp_path}" in output
    cli("events", status=1)


def test_wrong_usage_asks_nothing(serve, cli):
    server = serve((200, BULLETIN))
    assert "--service" in cli("fetch", "events", "--start", "2012", status=2).output
    for arguments in (
        "events",
        "events --event a --start 2012",
        "events --start 2012 --timeout 0",
        "stations --channel BHZ",
        "stations --network a&b",
        "waveforms --before -9 --after 5",
    ):
        cli("fetch", *arguments.split(), "--service", server.url, status=2)
    assert not server.asked
