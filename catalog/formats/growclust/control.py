"""The control file, which alone says how the files that it names are to be read."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from catalog.errors import InputError
from catalog.formats import fields as f
from catalog.formats.source import SourceFile

_PATTERNS = ("*.inp", "*.INP", "*.in", "*.ctl", "*[gG]row[cC]lust*")
_FOLDERS_SEARCHED = 3  # the examples keep the inputs one or two folders below the control file
_LARGEST_BYTES = 100_000
_MOST_LINES = 500
_PACKED = (".gz", ".bz2", ".xz")
_TRAVEL_TIME_SOURCES = ("trace", "nllgrid")  # only the Julia version has this line


@dataclass(frozen=True)
class Control:
    """`inputs` has the file names as written, by their role: events, stations, times and model."""

    file: SourceFile
    inputs: dict[str, str]
    event_format: int
    is_second_minus_first: bool
    vp_vs: float | None

    def names(self, role: str, path: Path) -> bool:
        """If the path that is written leads nowhere, the folder has been moved, and the file's name is enough."""
        written = PureWindowsPath(self.inputs[role])
        stated = self.file.path.parent / written.as_posix()
        with suppress(OSError, ValueError):
            if stated.exists():
                return stated.samefile(path)
        return written.name == path.name or (path.suffix in _PACKED and written.name == path.stem)


def parse(file: SourceFile) -> Control | None:
    """Returns nothing for any other file. All versions begin with the same six lines."""
    rows = [fields for _, text in file.first_lines(_MOST_LINES) if (fields := text.split()) and fields[0][0] != "*"]
    if len(rows) < 8 or rows[0][0] not in tuple("0123") or rows[2][0] not in tuple("012"):
        return None
    conventions = f.split(" ".join(rows[4]))[:2]
    if len(conventions) < 2 or conventions[0] not in ("0", "1") or conventions[1] not in ("12", "21"):
        return None
    model_row = 7 if rows[6][0] in _TRAVEL_TIME_SOURCES else 6
    inputs = {"events": rows[1][0], "stations": rows[3][0], "times": rows[5][0], "model": rows[model_row][0]}
    # Lines of file names and of the projection follow, whose number depends on the version.
    numbers = (f.number(fields[0], "") for fields in rows[model_row + 1 :] if f.is_number(fields[0]))
    ratio = next(numbers, 0)
    return Control(file, inputs, int(rows[0][0]), conventions[1] == "21", ratio if 1 < ratio <= 50 else None)


def control_of(file: SourceFile, role: str) -> Control | None:
    """Returns the nearest control file that names this file. Raises if two of them would read it differently."""
    for folder in file.path.absolute().parents[:_FOLDERS_SEARCHED]:
        controls = [control for control in _controls_in(folder) if control.names(role, file.path)]
        for other in controls[1:]:
            if _setting(other, role) != _setting(controls[0], role):
                raise InputError(
                    f"{file.path} is named by {controls[0].file.path} and by {other.file.path}, which disagree on "
                    "how to read it. Move the one that does not apply to another folder."
                )
        if controls:
            return controls[0]
    return None


def _setting(control: Control, role: str) -> object:
    return {"events": control.event_format, "times": control.is_second_minus_first, "model": control.vp_vs}.get(role)


def _controls_in(folder: Path) -> Iterator[Control]:
    for path in sorted({path for pattern in _PATTERNS for path in folder.glob(pattern)}):
        with suppress(InputError, OSError):
            if path.stat().st_size <= _LARGEST_BYTES and (control := parse(SourceFile.open(path))):
                yield control
