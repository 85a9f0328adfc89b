"""Phase cards, alone or as the last part of a whole input file. A card without a station ends an event."""

import re
from collections import Counter
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import chain

from catalog.formats import fields as f
from catalog.formats import hypoinverse
from catalog.formats.fortran import (
    CUT_LINE,
    ONSETS,
    POLARITIES,
    doubts_on_grouping,
    real,
    unstored,
    weight,
    whole,
    with_cut_marked,
    word,
)
from catalog.formats.hypo71 import stations
from catalog.formats.options import NO_OPTIONS, ReadOptions
from catalog.formats.records import Amplitude, Event, Pick, Record, Reject
from catalog.formats.source import Lines, SourceFile

_CARD = re.compile(
    r"(?! {4})[\w .-]{4}[A-Za-z ?][A-Za-z ].[\d ][A-Za-z ]"
    r"[ \d]\d(?:[ 0][1-9]|1[0-2])[ 0-3]\d[ 0-2]\d[ 0-6]\d(?:[ \d-]{2}\.\d[\d ]?|[ \d]{4}\d(?![\d.])| {5})"
)
# Hypoinverse's extension of the card: a fifth letter of the station, and the channel, network and location.
_FURTHER_CODES = re.compile(r"([A-Z0-9 ])([A-Z]{2}[A-Z0-9])([A-Z0-9 ]{2})([A-Z0-9 -]{2})")
_EVENT_ID = re.compile(r"EVID:\s*(\w+)")
_END_CARDS = (" ***", " $$$", " ###", "$   ")
_ONLY_S_MINUS_P = "9"
_WIDTH = 85
_MOST_CARDS_BEFORE_PHASES = 3000


def recognises(file: SourceFile) -> bool:
    texts = [text for _, text in file.first_lines(60) if text[:4].strip() or stations.is_card(text)]
    if any(map(stations.is_card, texts)):
        return any(_CARD.match(text) for _, text in file.first_lines(_MOST_CARDS_BEFORE_PHASES))
    are_cards = bool(texts) and 2 * sum(bool(_CARD.match(text)) for text in texts[:10]) >= len(texts[:10])
    return are_cards and not hypoinverse.recognises(file)  # its old archives have such cards under a summary line


def read(lines: Lines, options: ReadOptions = NO_OPTIONS) -> Iterator[Record]:
    left_out: Counter[str] = Counter()
    rows, start = with_cut_marked(lines), []
    for row in rows:
        start.append(row)
        if _CARD.match(row[1]) or len(start) > _MOST_CARDS_BEFORE_PHASES:
            break
    if any(stations.is_card(text) for _, text, _ in start):
        yield from stations.read_cards(start[:-1], left_out)
        start = start[-1:]
    cards = _Cards(left_out)
    for line, text, is_open in chain(start, rows):
        try:
            if "\t" in text.strip():
                raise ValueError("the line holds a tab, so its columns are lost")
            if text[:4].ljust(4) in _END_CARDS or _is_instruction(text):
                left_out["trial hypocentres"] += bool(text[19:62].strip(" 0."))
                yield from cards.finish(word(text[62:72]) if text[62:72].strip().isdecimal() else None)
                cards = _Cards(left_out)
            elif is_open and (len(text) < 24 or 31 < len(text) < 36):
                raise ValueError(CUT_LINE)
            else:
                yield from cards.add(line, text)
        except ValueError as error:
            yield Reject(line, text, str(error), "picks")
    yield from cards.finish(None)
    yield from unstored(left_out)


def _is_instruction(text: str) -> bool:
    """A phase card that has lost its station still has a date."""
    return (not text[:4].strip() and not text[9:15].strip()) or text.strip() in ("10", "1", "0")


class _Cards:
    """Gathers the readings of one event."""

    def __init__(self, left_out: Counter[str]) -> None:
        self._picks: list[Pick] = []
        self._amplitudes: list[Amplitude] = []
        self._outside_id: str | None = None
        self._left_out = left_out

    def add(self, line: int, whole_text: str) -> list[Reject]:
        """Raises ValueError for a bad card. If only its S is bad, the P is kept and the S is returned as a reject."""
        text = whole_text.ljust(_WIDTH)
        site = _site(line, text)
        seconds = real(text[19:24], "seconds of P", -60, 999.99, 2)
        # A card that is there for its S or its amplitude has a P of 0 s, without a remark or without weight.
        has_first = seconds is not None and bool(seconds or (text[4:6].strip() and text[7] != "4"))
        first = _pick(site, text[4:8], "S" if text[5] in "Ss" else "P", seconds or 0) if has_first else None
        amplitudes = _amplitudes(site, text, len(self._picks) if first else None)
        self._picks += [first] if first else []
        self._amplitudes += amplitudes
        if named := _EVENT_ID.search(text, _WIDTH):
            self._outside_id = named[1][:200]
        self._left_out["remarks and calibrations on phase cards"] += bool((text[24:30] + text[50:65]).strip(" 0."))
        try:
            second = _second_pick(site, text, first)
        except ValueError as error:
            return [Reject(line, whole_text, str(error), "picks")]
        self._picks += [second] if second else []
        self._left_out["cards without a reading"] += not (first or second or amplitudes)
        return []

    def finish(self, outside_id: str | None) -> Iterator[Record]:
        if self._picks:
            outside_id = outside_id or self._outside_id
            yield Event(self._picks[0].line, outside_id, picks=self._picks, amplitudes=self._amplitudes)
            yield from doubts_on_grouping(self._picks)
        else:
            self._left_out["amplitudes of events without picks"] += len(self._amplitudes)


def _site(line: int, text: str) -> Pick:
    """Returns the codes of a card, with the start of its minute after the clock correction."""
    station, network, location, channel = text[:4].strip(), None, None, word(text[8])
    if text[8].isdecimal():
        raise ValueError("column 9 holds a digit. The date belongs in columns 10 to 19, with a year of two digits")
    if further := _FURTHER_CODES.match(text, 77):
        station, channel, network = station + further[1].strip(), further[2], word(further[3])
        location = further[4].strip(" -") or None
    elif text[77].isalpha() and text[76] == text[78] == " ":
        station += text[77]
    correction_s = real(text[65:70], "clock correction (s)", -9999, 9999, 2) or 0
    time = _minute(text[9:19]) + timedelta(seconds=correction_s)
    return Pick(line, network, f.code(station, "station"), None, time, None, location, channel)


def _minute(field: str) -> datetime:
    if not field.replace(" ", "").isdecimal():
        raise ValueError(f"columns 10 to 19 hold {field!r}, which is not a date and time as yymmddhhmm")
    names = ("year", "month", "day", "hour", "minute")
    year, month, day, hour, minute = (whole(field[2 * at : 2 * at + 2], name) for at, name in enumerate(names))
    return f.utc_time(year, month, day, hour, minute, 0)


def _pick(site: Pick, remark: str, wave: str, seconds: float) -> Pick:
    """`remark` holds the onset, the letter of the phase, the first motion and the weight code."""
    onset, letter, motion, code = tuple(remark)
    is_named = onset == wave and letter.lower() in "gnb"
    return site._replace(
        phase=wave + letter.lower() if is_named else wave,
        time=site.time + timedelta(seconds=seconds),
        weight=weight(code),
        onset=ONSETS.get(onset),
        polarity=POLARITIES.get(motion),
    )


def _second_pick(site: Pick, text: str, first: Pick | None) -> Pick | None:
    """An S time of 100 s or more may begin one column early."""
    seconds = real(text[30:36] if text[30].isdecimal() else text[31:36], "seconds of S", -60, 999.99, 2)
    if seconds is None or (seconds == 0 and (not text[36:38].strip() or text[39] == "4")):
        return None
    if text[36].isdecimal() or (text[29].isdecimal() and text[30].isdecimal()):
        raise ValueError("the seconds of S do not keep to columns 32 to 36")
    pick = _pick(site, text[36:40], "S", seconds)
    if first and pick.time < first.time:
        raise ValueError("S is before P. Its seconds count from the same minute, so add 60 if it is in the next")
    # With this code the station's clock is not trusted, and HYPO71 uses only the difference of the two times.
    return pick._replace(weight=0.0) if _ONLY_S_MINUS_P in (text[7], text[39]) else pick


def _amplitudes(site: Pick, text: str, pick: int | None) -> list[Amplitude]:
    """The amplitude is in mm on the record, from peak to peak. The duration runs from P to the end of the coda."""
    size_mm, duration_s = real(text[43:47], "amplitude (mm)", 0), real(text[70:75], "duration (s)", 0)
    period_s = real(text[47:50], "period (s)", 0, 999, 2) or None
    measured = ((size_mm and size_mm / 1000, "m", "App", period_s), (duration_s, "s", "END", None))
    return [
        Amplitude(*site[:3], value, unit, kind, period, None, site.location, site.channel, pick=pick)
        for value, unit, kind, period in measured
        if value
    ]
