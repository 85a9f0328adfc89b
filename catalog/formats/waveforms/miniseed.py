"""Samples as the miniSEED that the catalog holds and exports, and the signs of damage in a miniSEED file."""

import io
import re
import warnings
from contextlib import suppress
from typing import Any

from catalog.formats.records import Waveform
from catalog.formats.source import SourceFile
from catalog.formats.waveforms import plugins

# Sequence number, quality, codes, a year in either byte order, the day, and a time of day.
RECORD_START = re.compile(rb"[\d \0]{6}[DRQM][ \0].{12}([\7\10].|.[\7\10])..[\0-\x17][\0-\x3b][\0-\x3c]", re.DOTALL)

_LOST_RECORDS = re.compile(r"end of file|skip|not enough|corrupt|Last record|integrity check", re.IGNORECASE)
_SMALLEST_RECORD_BYTES = 128
_TAIL_BYTES = 1 << 16
_CODE_LENGTHS = {"network": 2, "station": 5, "location": 2, "channel": 3}
_RECORD_BYTES = 512
_LARGEST_STEIM2_STEP = 2**29 - 1


def short_codes(waveform: Waveform) -> dict[str, str]:
    """As much of each code as miniSEED can hold."""
    return {
        name: (getattr(waveform, name) or "").encode("ascii", "replace").decode()[:length]
        for name, length in _CODE_LENGTHS.items()
    }


def packed(waveform: Waveform, samples: Any, start: Any = None) -> bytes:
    """Every sample keeps its value. `start` is for a part of the waveform."""
    import numpy as np
    from obspy import Stream, Trace

    kind: Any
    if samples.dtype.kind == "f":
        kind, encoding = (np.float32, "FLOAT32") if samples.itemsize <= 4 else (np.float64, "FLOAT64")
    elif not -(2**31) <= int(samples.min()) <= int(samples.max()) < 2**31:
        kind, encoding = np.float64, "FLOAT64"
    else:
        steps = np.diff(samples.astype(np.int64), prepend=0)
        kind, encoding = np.int32, "STEIM2" if np.abs(steps).max() <= _LARGEST_STEIM2_STEP else "INT32"
    header = {"starttime": start or waveform.start_time, "sampling_rate": waveform.sample_rate_hz}
    trace = Trace(np.array(samples, kind, order="C"), header | short_codes(waveform))
    buffer = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):
        write = plugins.function("waveform", "MSEED", "writeFormat")
        write(Stream([trace]), buffer, encoding=encoding, reclen=_RECORD_BYTES, byteorder=">")
    return buffer.getvalue()


def traces(data: bytes, **window: Any) -> list[Any]:
    return list(plugins.function("waveform", "MSEED", "readFormat")(io.BytesIO(data), **window))


def damage(file: SourceFile, complaints: list[str]) -> str | None:
    """Why not all of the file was read. ObsPy reads up to a cut, and does not always warn."""
    if _ends_inside_record(file):
        return "the file is truncated: it ends inside a miniSEED record. The records before that are read"
    losses = [complaint for complaint in complaints if _LOST_RECORDS.search(complaint)]
    return f"the file has damaged records: {plugins.summary(losses)}" if losses else None


def _ends_inside_record(file: SourceFile) -> bool:
    from obspy.io.mseed.util import get_record_information

    with file.stream() as stream:
        size_bytes = stream.seek(0, io.SEEK_END)
        stream.seek(max(size_bytes - _TAIL_BYTES, 0))
        tail = stream.read()
    if size_bytes % _SMALLEST_RECORD_BYTES:
        return True
    for length in range(_SMALLEST_RECORD_BYTES, len(tail) + 1, _SMALLEST_RECORD_BYTES):
        if RECORD_START.match(tail, len(tail) - length):
            with warnings.catch_warnings(action="ignore"), suppress(Exception):
                return bool(get_record_information(io.BytesIO(tail[-length:]))["record_length"] > length)
    return False
