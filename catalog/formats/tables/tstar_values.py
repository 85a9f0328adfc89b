"""A table's columns of t*, each with its wave and its error."""

from collections.abc import Sequence
from typing import NamedTuple

from catalog.formats import tstars
from catalog.formats.tables import quantities as q
from catalog.formats.tables import tstar_headings
from catalog.formats.tables import vocabulary as v
from catalog.formats.tables.headings import Column, notes_of, understand
from catalog.formats.tables.table import Table

_WAVES = {"p_tstar": "P", "s_tstar": "S"}
_NULL_MARKERS_S = {-9.0, -9.9, -9.99, -9.999, -99.0, -99.9, -99.99, 99.0, 99.9, 99.99}
_TOO_LARGE_S = 8  # twice that of a teleseismic S wave


class Values(NamedTuple):
    """`wave` is None if only the row's phase tells it."""

    wave: str | None
    tstar: q.Quantity
    error: q.Quantity | None

    def read(self, cells: Sequence[str]) -> tuple[float | None, float | None]:
        tstar_s = self.tstar(cells[self.tstar.column.place])
        if tstar_s is None or tstar_s in _NULL_MARKERS_S:
            return None, None
        return tstar_s, self.error(cells[self.error.column.place]) if self.error else None


def take_values(table: Table, *, has_phases: bool) -> list[Values]:
    columns = {each.field: each for each in reversed(table.having(*v.TSTARS))}
    if (plain := columns.pop("tstar", None)) is not None:
        if set(columns) == {"p_tstar"} and plain.unit == "s" and "(" not in plain.heading:
            columns["s_tstar"] = plain._replace(unit=None)  # tstar_s beside tstar_p
        elif has_phases and not any(each.rank < 0 for each in columns.values()):
            columns = {"tstar": plain}
        elif not columns:
            raise table.refusal(
                f"nothing says which wave {plain.heading!r} is of. Add a column of phases, or give "
                f"{q.flag_for(table, 'p_tstar', plain)} for P, or {q.flag_for(table, 's_tstar', plain)} for S."
            )
    found = []
    for field, column in sorted(columns.items(), key=lambda item: item[1].place):
        wave = _WAVES.get(field or "")
        error = _error_of(table, column, wave, is_alone=len(columns) == 1)
        found.append(Values(wave, _seconds(table, table.use(column)), error))
    return found


def _seconds(table: Table, column: Column) -> q.Quantity:
    def conclude(total: int, counts: list[int]) -> None:
        if 2 * counts[0] > total:
            raise table.refusal(
                f"most values in {column.heading!r} are over {_TOO_LARGE_S}, as if in milliseconds. Say which unit it "
                f"is with {q.flag_for(table, f'{column.field}_ms', column)}, or {column.field}_sec."
            )

    quantity = q.Quantity(table, column, "s", -tstars.LARGEST_S, tstars.LARGEST_S)
    if column.unit is None:
        quantity.survey(conclude, lambda seconds: seconds > _TOO_LARGE_S and seconds not in _NULL_MARKERS_S)
    return quantity


def _error_of(table: Table, column: Column, wave: str | None, *, is_alone: bool) -> q.Quantity | None:
    """Beside the t* of another wave, an error must name its wave or follow its t*. It shares the unit of its t*."""
    bare = [
        each._replace(unit=understand(f"error {notes_of(each.heading)}").unit)
        for each in table.layout.columns
        if each.field is None and each.rank >= 0 and tstar_headings.is_bare_error(each.heading)
    ]
    errors = table.having(f"{(wave or '').lower()}_tstar_error")
    for each in (*table.having("tstar_error"), *bare):
        words = tstar_headings.words(each.heading.partition("(")[0])
        named = "P" if "p" in words else "S" if "s" in words else None
        if not is_alone and named:
            errors += [each._replace(unit=None) if each.unit == "s" else each] if named == wave else []
        elif (is_alone and (named != "P" or wave == "P")) or each.place == column.place + 1:
            errors.append(each)
    if not errors:
        return None
    error = table.use(errors[0])
    if error.unit is None:
        error = error._replace(unit=column.unit, scale=column.scale)
    return q.Quantity(table, error, "s", 0, tstars.LARGEST_ERROR_S)
