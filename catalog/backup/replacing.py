"""Where a backup goes when its name is taken, so that it never displaces the last copy of anything."""

import json
import zipfile
import zlib
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import Any

from catalog.backup.manifest import MEMBER
from catalog.errors import InputError


def require_replaceable(path: Path, catalog_name: str, *, with_archives: bool, overwrite: bool) -> None:
    """What can be told before the backup is taken."""
    earlier = _replaceable(path, catalog_name, overwrite)
    if earlier and earlier["archives"] and not with_archives:
        raise InputError(
            f"{path} holds indexed waveform files, which this backup would leave out, so it is not replaced. "
            "Name another file, or drop --no-archives."
        )


def free_place(path: Path, catalog_name: str, left_out: Sequence[str], *, overwrite: bool) -> Path:
    """`path`, unless the backup there has something of `left_out`; then a name beside it."""
    place, numbers = path, count(1)
    while (earlier := _replaceable(place, catalog_name, overwrite)) and not set(left_out) <= set(earlier["left_out"]):
        place = path.with_name(f"{path.stem}.incomplete-{next(numbers)}{path.suffix}")
    return place


def _replaceable(path: Path, catalog_name: str, overwrite: bool) -> dict[str, Any] | None:
    """The manifest of the backup there; None if there is nothing to lose."""
    if not path.exists():
        return None
    if not path.is_file():
        raise InputError(f"{path} is not an ordinary file. Name the file to write, such as catalog.zip.")
    if not overwrite:
        raise InputError(f"{path} exists already. Name another file, or give --overwrite.")
    if not path.stat().st_size:
        return None
    try:
        with zipfile.ZipFile(path) as zipped:
            manifest: dict[str, Any] = json.loads(zipped.read(MEMBER))
        holds = manifest["catalog"]
    except (OSError, zipfile.BadZipFile, zlib.error, KeyError, TypeError, ValueError):
        raise InputError(
            f"{path} is not a backup that can be read, so it is not replaced. Name another file, or remove that one."
        ) from None
    if holds != catalog_name:
        raise InputError(
            f"{path} is a backup of the catalog {holds}, not of {catalog_name}, so it is not replaced. "
            "Check --db, or name another file."
        )
    return manifest
