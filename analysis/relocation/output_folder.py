"""Which files a relocation writes into --out, and which it must leave alone."""

import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path, PureWindowsPath

from analysis.relocation.control import OUTPUT_ROLES
from catalog.errors import InputError
from catalog.formats.run_log import LOG_NAME, RESULT_MARK

ID_LIST = "event-ids.csv"

_ALWAYS_WRITTEN = ("loc", "reloc", "sta")
_FROM_PAIRING = ("dt.ct", "event.dat", "event.sel", "station.sel")


class OutputFolder:
    """Made before the solving, so that a clash costs no time.

    `names` are a control file's: a blank one drops hypoDD.res or .src, and another gets a copy. `inputs`
    are all the files that the catalog's provenance points to.
    """

    def __init__(self, path: Path, names: Mapping[str, str] | None, inputs: Iterable[Path], *, paired: bool) -> None:
        self.path = path
        roles = [role for role in OUTPUT_ROLES if names is None or names[role] or role in _ALWAYS_WRITTEN]
        self._names = [*(f"hypoDD.{role}" for role in roles), *(_FROM_PAIRING if paired else ()), ID_LIST, LOG_NAME]
        # Only the last part of a name is used, so that a control file cannot write outside the folder.
        copies = {PureWindowsPath(name).name: f"hypoDD.{role}" for role, name in (names or {}).items()}
        self._copies = {name: original for name, original in copies.items() if name not in ("", "..", *self._names)}
        protected = {each.resolve() for each in inputs if each.exists()}
        for name in (*self._names, *self._copies):
            if (path / name).resolve() in protected:
                raise InputError(f"Writing {path / name} would replace an input of this catalog. Choose another --out.")
        path.mkdir(parents=True, exist_ok=True)

    def write(self, files: Mapping[str, Iterable[str]]) -> None:
        (self.path / ID_LIST).unlink(missing_ok=True)  # an earlier run's list would misname this run's events
        written = [name for name in self._names if name in files]
        for name in written:
            with (self.path / name).open("w", encoding="utf-8") as stream:
                stream.writelines(files[name])
                if name == LOG_NAME:
                    stream.writelines(f"{RESULT_MARK}{each}\n" for each in (*written, *self._copies))
        for name, original in self._copies.items():
            shutil.copyfile(self.path / original, self.path / name)
