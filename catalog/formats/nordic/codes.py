"""What reading and writing must agree on."""

from datetime import datetime, timedelta

MAGNITUDE_TYPES = {
    "L": "ML",
    "l": "Ml",
    "b": "mb",
    "B": "mB",
    "s": "Ms",
    "S": "MS",
    "W": "MW",
    "w": "Mw",
    "G": "MbLg",
    "C": "Mc",
    "N": "MN",
    "n": "Mn",
}
EVENT_TYPES = {
    "Q": "earthquake",
    "E": "explosion",
    "P": "probable explosion",
    "V": "volcanic event",
    "I": "induced or triggered event",
    "L": "landslide",
    "X": "landslide",
    "S": "acoustic noise",
    "C": "ice quake",
    "G": "ice quake",
    "O": "other event",
}
FIXED_DEPTH = "operator assigned"
NM_PER_M = 1e9
DURATION, DISPLACEMENT, VELOCITY, UNSCALED = "END", "AMP", "V", "A"
BACK_AZIMUTH = "BAZ"
LOCALITY = "LOCALITY: "
WAVEFORM_FILE = "Waveform file: "

# Comment lines that hold what the columns cannot. These go on with a JSON string, over as many lines as it needs.
QUOTED = {"LABEL=": "outside_id", "PLACE=": "description", "NOTES=": "comment", "CLASS=": "event_type"}
# This one speaks of the type 1 line above it.
ORIGIN_NOTE = "ORIGIN IS: "
NO_ORIGIN = "unknown"

_HOUR, _DAY = timedelta(hours=1), timedelta(days=1)


def amplitude_unit(name: str) -> str | None:
    if name == DURATION:
        return "s"
    if name == UNSCALED:
        return None
    return "m/s" if name.startswith(("IV", "V")) else "m"


def is_amplitude(name: str) -> bool:
    return name.startswith(("IA", "IV", "A", "V"))


def phase_minute(header_time: datetime, hour: int, minute: int) -> datetime:
    """Phase lines have no date. After midnight their hours either go on from 24 or begin again at 0."""
    if hour > 48 or minute > 60:
        raise ValueError(f"there is no time of day {hour:02d}:{minute:02d}")
    midnight = header_time.replace(hour=0, minute=0, second=0, microsecond=0)
    time = midnight + timedelta(hours=hour, minutes=minute)
    delay = time - header_time
    if delay < -12 * _HOUR:
        return time + _DAY
    # An origin just after midnight, with readings that still count from the day before.
    if header_time.hour == 0 and (header_time != midnight or hour > 23) and abs(delay - _DAY) < _HOUR:
        return time - _DAY
    return time
