"""What the readers of t* share: its limits, the names of phases, and gathering rows into events."""

from collections.abc import Iterator

from catalog.formats.records import Event, Record, Remark, TStar

WHAT = "tstars"
LARGEST_S = 100
LARGEST_ERROR_S = 1000
PHASES = ("P", "Pg", "PiP", "P2", "PmP", "Pn", "S", "Sg", "SiS", "S2", "SmS", "Sn")

_SPELLINGS = {name.lower(): name for name in PHASES} | {"pb": "P2", "p*": "P2", "sb": "S2", "s*": "S2"}
_SPELLINGS |= {"sh": "S", "sv": "S"}
_MOST_ROWS_HELD = 100_000


def phase(word: str) -> str:
    name = word.lower().removesuffix("wave").rstrip(" -_")
    if name not in _SPELLINGS:
        raise ValueError(f"phase {word!r} is none of {', '.join(PHASES)}" if word else "the phase is missing")
    return _SPELLINGS[name]


class Gathering:
    """Rows that say the same of their event make one event, wherever they stand. `finish` must follow the last.

    Memory is bounded, so an event of a very long file may come in parts, which ingest joins.
    """

    def __init__(self) -> None:
        self._events: dict[object, tuple[Event, list[TStar]]] = {}
        self._paths: set[object] = set()
        self._held = 0
        self._other_sizes = 0
        self._repeats = 0
        self._first_repeat = 0

    def add(self, event: Event, tstar: TStar) -> Iterator[Record]:
        key = (event.outside_id, *(each[1:] for each in event.origins))
        first, tstars = self._events.setdefault(key, (event, []))
        tstars.append(tstar._replace(origin=0) if event.origins else tstar)
        self._other_sizes += [each[1:] for each in event.magnitudes] != [each[1:] for each in first.magnitudes]
        path = (first.line, tstar.network, tstar.station, tstar.phase)
        if path in self._paths:
            self._repeats += 1
            self._first_repeat = self._first_repeat or tstar.line
        self._paths.add(path)
        self._held += 1
        if self._held >= _MOST_ROWS_HELD:
            yield from self._release()

    def finish(self) -> Iterator[Record]:
        yield from self._release()
        if self._other_sizes:
            yield Remark(0, f"an event keeps the magnitude of its first row; other rows differ ({self._other_sizes:,})")
        if self._repeats:
            yield Remark(
                self._first_repeat,
                f"the row repeats an earlier one's event, station and phase; all such rows are kept: {self._repeats:,}",
            )

    def _release(self) -> Iterator[Event]:
        events, self._events, self._paths, self._held = self._events, {}, set(), 0
        return (event._replace(tstars=tstars) for event, tstars in events.values())
