"""Every request here goes to a server that the test starts on loopback."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

import pytest

from catalog.fdsn import Service, client, download, queries
from tests.catalog.fdsn.support import YEAR


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.query = dict(parse_qsl(urlsplit(self.path).query))
        self.server.asked.append(self)
        status, body, *headers = self.server.answer(self)
        self.send_response(status)
        for name, text in ({"Content-Length": len(body)} | dict(*headers)).items():
            if text is not None:
                self.send_header(name, str(text))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def serve(monkeypatch):
    """Start a server that gives these replies in turn, and the last from then on. A reply may be a function."""
    monkeypatch.setenv("no_proxy", "*")
    servers = []

    def start(*replies):
        server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)

        def answer(request):
            reply = replies[min(len(server.asked), len(replies)) - 1]
            return reply(request) if callable(reply) else reply

        server.asked, server.answer, server.url = [], answer, f"http://127.0.0.1:{server.server_port}"
        server.handle_error = lambda *arguments: None  # a client that hangs up
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        servers.append(server)
        return server

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


@pytest.fixture(autouse=True)
def waits_s(monkeypatch):
    waits = []
    monkeypatch.setattr(client, "time", SimpleNamespace(sleep=waits.append))
    return waits


@pytest.fixture
def get(tmp_path):
    def get_events(url, selection=YEAR, **settings):
        service = Service.named(url, folder=tmp_path / "replies", **settings)
        try:
            return download.download(service, queries.event_queries(selection, False)).urls
        finally:
            assert not list(service._download_folder.glob(".*"))

    return get_events
