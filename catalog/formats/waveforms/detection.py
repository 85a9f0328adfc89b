"""Tell waveform formats apart. ObsPy is asked only about binary files that bear no sure sign."""

import re
import warnings

from catalog.errors import InputError
from catalog.formats.source import SourceFile
from catalog.formats.stations import seed_volume
from catalog.formats.waveforms import miniseed, plugins, sac

MINISEED_3 = "miniSEED 3"

_SIGNS = {
    "MSEED": miniseed.RECORD_START,
    MINISEED_3: re.compile(rb"MS\x03"),
    "GSE2": re.compile(rb"WID2 |(BEGIN (GSE|IMS)|DATA_TYPE +WAVEFORM).*?\nWID2 ", re.S | re.I),
    "WAV": re.compile(rb"RIFF....WAVE", re.S),
    "GSE1": re.compile(rb"WID1 |XW01"),
    "SLIST": re.compile(rb"TIMESERIES .*SLIST"),
    "TSPAIR": re.compile(rb"TIMESERIES .*TSPAIR"),
    "SH_ASC": re.compile(rb"DELTA: *\d"),
    "Q": re.compile(rb"43981 +\d+ +\d+\s+\d\d\|"),
    "KNET": re.compile(rb"Origin Time +\d{4}/.*\nLat\."),
    "PDAS": re.compile(rb"DATASET .*\nFILE_TYPE "),
}
_BLANK_RECORD = re.compile(rb"\d{6} {100}")  # these may come before miniSEED's first
_OTHER_BINARIES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"%PDF", b"\x89PNG", b"\xff\xd8\xff", b"\x89HDF", b"CDF\x01")
# Left out: PICKLE, which runs code, and the wfdisc formats, which are read as CSS3.0. The laxest tests come last.
_BINARY_FORMATS = (
    *("MSEED", "SEISAN", "Y", "SEGY", "SU", "SEG2", "WIN", "AH", "KINEMETRICS_EVT", "GCF", "DMX"),
    *("REFTEK130", "RG16", "CYBERSHAKE", "ALSEP_PSE", "ALSEP_WTN", "ALSEP_WTH"),
)
FORMATS = frozenset((*_SIGNS, *_BINARY_FORMATS, "SAC")) - {MINISEED_3}


def format_of(file: SourceFile) -> str | None:
    """By ObsPy's name for it."""
    if name := next((name for name, sign in _SIGNS.items() if sign.match(file.head)), None):
        return name
    if sac.byte_order(file.head):
        return "SAC"
    if seed_volume.START.match(file.head):
        with file.stream() as stream:
            return "MSEED" if seed_volume.has_data(stream) else None
    if _BLANK_RECORD.match(file.head):
        return _asked(file, ("MSEED",))
    if file.encoding is not None:
        return "SACXY" if sac.is_alphanumeric(file) else None
    # WIN starts with the length of its first block, which ObsPy does not check.
    may_be_win = file.packing or int.from_bytes(file.head[:4]) <= file.size_bytes
    names = tuple(name for name in _BINARY_FORMATS if name != "WIN" or may_be_win)
    return None if file.head.startswith(_OTHER_BINARIES) else _asked(file, names)


def _asked(file: SourceFile, names: tuple[str, ...]) -> str | None:
    try:
        with plugins.unpacked(file, is_limited=False) as path, warnings.catch_warnings(action="ignore"):
            return next((name for name in names if _is_format(str(path), name)), None)
    except (InputError, OSError):
        return None


def _is_format(path: str, name: str) -> bool:
    try:
        return bool(plugins.function("waveform", name, "isFormat")(path))
    except Exception:  # on bytes of another format, ObsPy's tests raise all sorts
        return False
