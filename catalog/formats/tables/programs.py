"""The tables that neural pickers and associators write, whose headings have meanings of their own."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from catalog.formats.tables.headings import Column, plain, understand

EQTRANSFORMER, GAMMA, PHASENET, PYOCTO, SEISBENCH = "EQTransformer", "GaMMA", "PhaseNet", "PyOcto", "SeisBench"
DATASET = "a SeisBench data set"
ASSOCIATORS = (GAMMA, PYOCTO)


class _Program(NamedTuple):
    """A table is the program's if it has all the headings of one of its `signs`.

    `meanings` gives a name, as in --columns, to those of its headings that are not known or mean something else.
    """

    name: str
    signs: Sequence[str]
    meanings: Mapping[str, str]


_OF_PHASENET = {"id": "station", "type": "phase", "timestamp": "pick_time"}
_SAMPLES = {"pidx": "p_sample", "itp": "p_sample", "sidx": "s_sample", "its": "s_sample"}
_SAMPLES |= {"idxp": "p_sample", "idxs": "s_sample"}
_SAMPLES |= {"t0": "trace_start", "begintime": "trace_start", "fname": "station", "filename": "station"}
_PROGRAMS = (
    _Program(
        PYOCTO,
        ("idx time picks", "idx time x y z"),
        {"idx": "event_id", "picks": "phase_count"},
    ),
    _Program(PYOCTO, ("eventidx pickidx",), {}),
    _Program(
        GAMMA,
        ("time sigmatime", "time gammascore numpicks", "time covariance depthm"),
        {"zkm": "depth_km"},
    ),
    _Program(
        GAMMA,
        ("gammascore", "probgamma", "probgmma", "phasescore eventindex", "id timestamp type eventidx"),
        _OF_PHASENET,
    ),
    _Program(PHASENET, ("pidx sidx", "idxp idxs", "itp its"), _SAMPLES),
    _Program(
        PHASENET,
        ("id timestamp type prob", "phasetime phasescore"),
        _OF_PHASENET | {"fname": "station", "filename": "station"},
    ),
    _Program(SEISBENCH, ("peaktime peakvalue", "traceid peaktime"), {}),
    _Program(EQTRANSFORMER, ("detectionprobability parrivaltime",), {"instrumenttype": "channel"}),
    _Program(
        DATASET,
        ("tracestarttime tracesamplingratehz stationcode", "tracestarttime tracedts stationcode"),
        {
            "sourceid": "event_id",
            "tracestarttime": "trace_start",
            "tracesamplingratehz": "sampling_rate",
            "tracedts": "sample_interval",
            "stationnetworkcode": "network",
            "stationlocationcode": "location",
            "stationchannels": "channel",
            "tracechannel": "channel",
        },
    ),
)
_ARRIVAL_SAMPLE = re.compile(r"trace_([A-Za-z0-9]{1,8})_arrival_sample")


def program_of(headings: Sequence[str]) -> str | None:
    found = _program(headings)
    return found.name if found else None


def with_meanings(columns: Sequence[Column]) -> list[Column]:
    """A meaning is not given where --columns names the column, or where another column has its field."""
    if (program := _program([column.heading for column in columns])) is None:
        return list(columns)
    fields = {column.field for column in columns}
    meanings = {**program.meanings, **_merged_times(columns)} if program.name == PYOCTO else program.meanings
    changed = []
    for column in columns:
        name = meanings.get(plain(column.heading))
        if program.name == DATASET and phase_of_samples(column):
            name = "p_sample"
        meant = understand(name or "")
        if name and column.rank >= 0 and meant.field not in fields:
            column = meant._replace(heading=column.heading, place=column.place)
        changed.append(column)
    return changed


def phase_of_samples(column: Column) -> str | None:
    """The phase that a heading such as trace_Pg_arrival_sample names."""
    found = _ARRIVAL_SAMPLE.fullmatch(column.heading)
    return found and (found[1].upper() if len(found[1]) == 1 else found[1])


def _merged_times(columns: Sequence[Column]) -> dict[str, str]:
    """Where pandas has merged PyOcto's events with their picks, the time of the left table is time_x."""
    keys = [plain(column.heading) for column in columns]
    if "idx" not in keys or "pickidx" not in keys:
        return {}
    of_event, of_pick = ("timex", "timey") if keys.index("idx") < keys.index("pickidx") else ("timey", "timex")
    if "timeevent" in keys:
        of_event, of_pick = "timeevent", "time"
    return {of_event: "origin_time", of_pick: "pick_time"}


def _program(headings: Sequence[str]) -> _Program | None:
    present = set(map(plain, headings))
    found = next((each for each in _PROGRAMS if any(present.issuperset(sign.split()) for sign in each.signs)), None)
    # Analysts' picks are published for training with PhaseNet's headings, beside the id of their event.
    is_for_training = found and found.name == PHASENET and {"eventid", "phasescore"} <= present
    return None if is_for_training and "begintime" not in present else found
