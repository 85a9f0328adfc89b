"""The iteration table as text, with hypoDD's column names."""

from collections.abc import Callable, Iterable

from analysis.relocation.iteration import IterationRow

# Title, unit, width and field.
_COLUMNS = (
    ("CID", "", 4, "cluster"),
    ("IT", "", 4, "iteration"),
    ("EV", "%", 4, "events_percent"),
    ("CT", "%", 4, "ct_percent"),
    ("CC", "%", 4, "cc_percent"),
    ("RMSCT", "ms", 6, "ct_rms_ms"),
    ("RMSCC", "ms", 6, "cc_rms_ms"),
    ("RMSST", "ms", 6, "worst_station_rms_ms"),
    ("DX", "m", 5, "east_shift_m"),
    ("DY", "m", 5, "north_shift_m"),
    ("DZ", "m", 5, "depth_shift_m"),
    ("DT", "ms", 4, "time_shift_ms"),
    ("OS", "m", 4, "centroid_shift_m"),
    ("AQ", "", 4, "airquakes"),
    ("CND", "", 5, "condition_number"),
)


def heading() -> str:
    titles = " ".join(title.rjust(width) for title, _, width, _ in _COLUMNS)
    return titles + "\n" + " ".join(unit.rjust(width) for _, unit, width, _ in _COLUMNS).rstrip()


def line(row: IterationRow) -> str:
    values = ((getattr(row, field), width) for _, _, width, field in _COLUMNS)
    return " ".join(("-" if value is None else f"{value:.0f}").rjust(width) for value, width in values)


def table(rows: Iterable[IterationRow]) -> str:
    return "\n".join([heading(), *map(line, rows)])


def reporter(progress: Callable[[str], None] | None) -> Callable[[IterationRow], None]:
    """Gives `progress` each row as text, the first with the heading."""
    lines = [heading()]

    def report(row: IterationRow) -> None:
        if progress:
            progress("\n".join([*lines, line(row)]))
            lines.clear()

    return report
