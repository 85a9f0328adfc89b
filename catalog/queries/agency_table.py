"""One event as each agency gives it, as in Tables 3.2 and 4.6 of the Damxung study."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from catalog.database import Connection
from catalog.queries.one_event import one_event
from catalog.queries.plane_table import second_plane
from catalog.queries.printed import clock, fixed, scientific, slashed, to_centiseconds, trimmed
from catalog.queries.results import Rows, read
from catalog.queries.selection import Selection

COLUMNS = (
    "Agency",
    "Date",
    "Time",
    "Lat (°N)",
    "Lon (°E)",
    "Depth (km)",
    "Magnitude",
    "Strike (°)",
    "Dip (°)",
    "Rake (°)",
    "Moment (N m)",
    "Origin",
    "Run",
)
_Record = dict[str, Any]
# An analysis names no agency, so its results go by its command.
_QUERY = """
    SELECT s.*, coalesce(s.agency, CASE WHEN s.source_file_id IS NULL THEN 'Hypobase ' || r.method END) AS author
    FROM store.{kind}s s JOIN store.runs r USING (run_id) WHERE s.event_id = %s ORDER BY s.run_id, s.{kind}_id
"""


@dataclass
class _Solution:
    author: str | None
    run_id: int
    origin: _Record = field(default_factory=dict)
    magnitudes: list[_Record] = field(default_factory=list)
    mechanisms: list[_Record] = field(default_factory=list)


def agency_table(connection: Connection, selection: Selection) -> Rows:
    """A row for each origin of the one selected event, with the magnitudes and mechanism that go with it."""
    event_id, _ = one_event(connection, selection)
    [[preferred_id]] = read(connection, "SELECT origin_id FROM public.events WHERE event_id = %s", [event_id]).rows

    def records(kind: str) -> list[_Record]:
        found = read(connection, _QUERY.format(kind=kind), [event_id])
        return [dict(zip(found.columns, row, strict=True)) for row in found.rows]

    solutions = [_Solution(origin["author"], origin["run_id"], origin) for origin in records("origin")]
    for magnitude in records("magnitude"):
        _solution_of(magnitude, solutions).magnitudes.append(magnitude)
    for mechanism in records("mechanism"):
        _solution_of(mechanism, solutions).mechanisms.append(mechanism)
    return Rows(COLUMNS, [row for solution in solutions for row in _rows(solution, preferred_id)])


def _solution_of(member: _Record, solutions: list[_Solution]) -> _Solution:
    """Where a magnitude or mechanism is printed: never under another's name. A new row is added if need be."""
    own = [each for each in solutions if member["author"] in (None, each.author)]
    for each in own:
        if each.origin and each.origin["origin_id"] == member["origin_id"]:
            return each
    for each in own:
        if (each.author, each.run_id) == (member["author"], member["run_id"]):
            return each
    solutions.append(_Solution(member["author"], member["run_id"]))
    return solutions[-1]


def _rows(solution: _Solution, preferred_id: int | None) -> Iterator[list[str | None]]:
    origin = solution.origin
    when: list[str | None] = [None, None]
    if origin.get("time"):
        time = to_centiseconds(origin["time"])
        when = [time.date().isoformat(), clock(time, origin["time_precision_s"])]
    place = [fixed(origin.get("latitude"), 3), fixed(origin.get("longitude"), 3), fixed(origin.get("depth_km"), 1)]
    sizes = "/".join(dict.fromkeys(map(_magnitude, solution.magnitudes))) or None
    kind = origin.get("kind")
    if origin and origin["origin_id"] == preferred_id:
        kind = f"{kind}, preferred"
    for mechanism in solution.mechanisms or [{}]:
        first, stored = ([mechanism.get(name + plane) for name in ("strike", "dip", "rake")] for plane in "12")
        angles = [slashed(*pair) for pair in zip(first, second_plane(first, stored), strict=True)]
        moment = scientific(mechanism.get("m0"))
        yield [solution.author, *when, *place, sizes, *angles, moment, kind, fixed(solution.run_id, 0)]


def _magnitude(magnitude: _Record) -> str:
    size = trimmed(magnitude["magnitude"], 2) or ""
    return f"{magnitude['magnitude_type'] or 'M'} {size if '.' in size else size + '.0'}"
