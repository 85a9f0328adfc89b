"""CAP's weight file, which chooses the windows of a moment tensor inversion.

A row has a station, its distance, and the weights of P vertical and radial and of the surface waves' vertical, radial
and transverse. Then may follow the time of P and its window's length, those of S, and the shifts of Rayleigh and
Love waves, in s; 0 stands for none. Zhu's own CAP has only two such columns: the time of P and the surface waves'
shift. The station is EVENT.NET.STA.LOC.CHANNEL, NET.STA, STA_NET or STA, and /+1 or /-1 after it is its first motion.
"""

from collections.abc import Sequence
from typing import NamedTuple

from catalog.errors import InputError
from catalog.formats import fields as f
from catalog.formats.source import SourceFile

_WINDOWS = ("P vertical", "P radial", "surface vertical", "surface radial", "surface transverse")
_TIMES = ("P time", "P window", "S time", "surface window", "Rayleigh shift", "Love shift")


class StationWeights(NamedTuple):
    line: int
    name: str
    weights: tuple[float, ...]
    polarity: int = 0
    p_time_s: float = 0.0
    body_window_s: float = 0.0
    s_time_s: float = 0.0
    surface_window_s: float = 0.0
    rayleigh_shift_s: float = 0.0
    love_shift_s: float = 0.0

    def names(self, network: str | None, station: str, location: str | None, channel: str) -> bool:
        """A code that the catalog lacks fits any."""
        parts = self.name.split(".")
        if len(parts) >= 5:
            parts = parts[-4:]
        elif len(parts) == 1:
            parts = ["", self.name] if self.name == station else self.name.rsplit("_", 1)[::-1]
        own_network, own_station, own_location, own_channel, *_ = *parts, "", "", ""
        pairs = ((own_network, network), (own_location.strip("-"), location), (own_channel[:2], channel[:-1]))
        return own_station == station and all(not (own and theirs) or own == theirs for own, theirs in pairs)


def read_weights(file: SourceFile) -> list[StationWeights]:
    rows: dict[str, StationWeights] = {}
    for line, text in file:
        if not (words := f.split(text.split("#")[0])):
            continue
        try:
            row = _row(line, words)
            if row.name in rows:
                raise ValueError(f"{row.name} is also on line {rows[row.name].line}")
        except ValueError as error:
            raise InputError(f"{file.path}, line {line}: {error}. Correct the weight file.") from None
        rows[row.name] = row
    if not any(any(row.weights) for row in rows.values()):
        raise InputError(f"{file.path} gives no window a weight. Its columns 3 to 7 should.")
    return list(rows.values())


def _row(line: int, words: Sequence[str]) -> StationWeights:
    if not 7 <= len(words) <= 13:
        raise ValueError(f"{len(words)} columns are not a station, its distance, five weights and up to six times")
    name, _, sign = words[0].partition("/")
    f.number(words[1], "the distance", 0, 20_000)
    weights = tuple(
        f.number(word, f"the weight of {what}", 0, 1e6) for word, what in zip(words[2:], _WINDOWS, strict=False)
    )
    times = list(words[7:])
    if len(times) == 2:  # Zhu's layout
        times[1:1] = ["0"] * 3
    times_s = [
        f.number(word, f"the {what}", -120 if "shift" in what else 0, 120 if "shift" in what else 3000)
        for word, what in zip(times, _TIMES, strict=False)
    ]
    # Older files have one shift for both surface waves.
    times_s += times_s[-1:] * (len(times_s) == len(_TIMES) - 1)
    polarity = f.number(sign.split("/")[0], "the first motion") if sign else 0
    return StationWeights(line, name, weights, (polarity > 0) - (polarity < 0), *times_s)
