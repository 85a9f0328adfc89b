"""What a backup says of itself. These names are those of manifest.json."""

import json
from dataclasses import asdict, dataclass
from typing import Any

from catalog.database.definitions import Definition

FORMAT_VERSION = 1
MEMBER = "manifest.json"


@dataclass(frozen=True)
class Table:
    """Rows as COPY writes them: binary for Hypobase's tables, text for users'. Names are quoted for SQL."""

    name: str
    columns: list[str]
    types: list[str]
    copy_format: str
    row_count: int
    member: str
    sha256: str


@dataclass(frozen=True)
class Archive:
    """A file in which waveforms are indexed in place."""

    path: str
    size_bytes: int
    member: str
    sha256: str


@dataclass(frozen=True, kw_only=True)
class Manifest:
    """`sequences` gives each one's `last_value` and `is_called`, and `role_members` the users of each kind of role."""

    format_version: int = FORMAT_VERSION
    revision: str
    catalog: str
    taken_at: str
    versions: dict[str, str]
    tables: list[Table]
    sequences: dict[str, tuple[int, bool]]
    with_archives: bool
    archives: list[Archive]
    own_definitions: list[Definition]
    own_tables: list[Table]
    role_members: dict[str, list[str]]
    left_out: list[str]

    def to_json(self) -> str:
        return json.dumps(asdict(self), indent=1)

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> "Manifest":
        kinds = {"tables": Table, "archives": Archive, "own_definitions": Definition, "own_tables": Table}
        parts: dict[str, Any] = {name: [kind(**each) for each in fields[name]] for name, kind in kinds.items()}
        return cls(**fields | parts)
