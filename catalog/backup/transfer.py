"""What a backup or a restore returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from catalog.backup.manifest import Manifest


@dataclass(frozen=True)
class Transfer:
    """What a backup or a restore moved: the rows of Hypobase's tables, files indexed in place, users' own items.

    `path` is the backup. `left_out` names each thing that it could not move, with the reason.
    """

    path: Path
    row_count: int
    archive_count: int
    own_count: int
    left_out: list[str]


def transfer_of(path: Path, manifest: Manifest, refused: Sequence[str] = ()) -> Transfer:
    row_count = sum(table.row_count for table in manifest.tables)
    own = [each for each in manifest.own_definitions if each.kind != "schema"]
    return Transfer(path, row_count, len(manifest.archives), len(own), [*manifest.left_out, *refused])
