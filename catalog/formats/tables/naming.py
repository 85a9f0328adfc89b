"""The --columns flag: names in order, or `name=heading` pairs."""

from collections.abc import Sequence
from typing import NamedTuple

from catalog.errors import InputError
from catalog.formats.tables import programs
from catalog.formats.tables import vocabulary as v
from catalog.formats.tables.columns import NAMED
from catalog.formats.tables.headings import Column, notes_of, plain, understand

_SKIPPED = ("", "-")


class Naming(NamedTuple):
    in_order: Sequence[str] = ()
    pairs: Sequence[tuple[str, str]] = ()

    @classmethod
    def of(cls, flag: str | None) -> "Naming":
        if not flag:
            return cls()
        pieces = flag.split(",")
        if "=" not in flag:
            naming = cls(in_order=[piece.strip() for piece in pieces])
        elif "=" not in pieces[0]:
            raise InputError("--columns takes either names in order or name=heading pairs, not both.")
        else:
            pairs: list[str] = []
            for piece in filter(str.strip, pieces):
                pairs.append(piece if "=" in piece else f"{pairs.pop()},{piece}")  # a heading may hold a comma
            naming = cls(pairs=[(pair.split("=")[0].strip(), pair.split("=", 1)[1].strip()) for pair in pairs])
        for name in (*naming.in_order, *(name for name, _ in naming.pairs)):
            if name not in _SKIPPED and understand(name).field is None:
                raise InputError(
                    f"--columns: there is no column name {name!r}. Skip a column with -, or choose from "
                    f"{', '.join(v.FIELDS)}, or a type of magnitude such as ML. A name may end in its unit or zone, "
                    "as in depth_m, elevation_km, m0_dyne_cm, time_utc or time_local."
                )
        return naming

    def lacking(self, headings: Sequence[str]) -> list[str]:
        """The headings of the pairs that are not among these."""
        present = set(map(plain, headings))
        return [heading for _, heading in self.pairs if plain(heading) not in present]

    def columns(self, headings: Sequence[str], units: Sequence[str] = ()) -> list[Column]:
        """`units` is the row below the headings, if it gives their units."""
        names = dict(enumerate(self.in_order))
        for name, heading in self.pairs:
            places = [place for place, each in enumerate(headings) if plain(each) == plain(heading)]
            places.sort(key=lambda place: (place in names, headings[place] != heading))
            names[places[0]] = name
        columns = []
        for place, heading in enumerate(headings):
            unit = units[place].strip("()[]") if place < len(units) else ""
            column = understand(f"{heading} ({unit})" if unit else heading)._replace(heading=heading)
            if place in names or self.in_order:
                column = _renamed(column, names.get(place, ""))
            columns.append(column._replace(place=place))
        columns = programs.with_meanings(columns)
        named = {column.field for column in columns if column.rank == NAMED} - {"magnitude"}
        return [each._replace(field=None) if each.field in named and each.rank != NAMED else each for each in columns]


def _renamed(column: Column, name: str) -> Column:
    """What the heading says of unit and zone holds unless the name says otherwise."""
    if name in _SKIPPED:
        return Column(column.heading, rank=NAMED)
    given = understand(name)
    heading = column.heading or name
    if column.field is None and (notes := notes_of(column.heading)):
        column = understand(f"{name} {notes}")
    return given._replace(
        heading=heading,
        rank=NAMED,
        unit=given.unit or column.unit,
        scale=column.scale if given.scale == 1 else given.scale,
        zone=given.zone or column.zone,
        date_order=given.date_order or column.date_order,
        has_seconds=given.has_seconds or column.has_seconds,
        magnitude_type=given.magnitude_type or column.magnitude_type,
        calendar=given.calendar or column.calendar,
        agency=given.agency or column.agency,
        side=given.side or column.side,
    )
