"""Synthetic replies of FDSN services."""

import io
from datetime import UTC, datetime

import obspy
from obspy.core import event as quakeml

from catalog.queries.selection import Selection

TIME = datetime(2012, 5, 6, 7, 8, 9, tzinfo=UTC)
YEAR = Selection(start="2012", end="2013")


def as_bytes(thing, format_name):
    stream = io.BytesIO()
    thing.write(stream, format_name)
    return stream.getvalue()


def bulletin(*times):
    def event(time):
        origin = quakeml.Origin(time=time, latitude=34, longitude=73, depth=9000)
        return quakeml.Event(resource_id=f"smi:test/event/e{time:%j%H%M}", origins=[origin])

    return as_bytes(obspy.Catalog(list(map(event, times))), "QUAKEML")


BULLETIN = bulletin(TIME)


CHALLENGE = (401, b"", {"WWW-Authenticate": 'Digest realm="r", nonce="n"'})
