"""A run's record, as the arguments of its analysis."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, TypeVar

from catalog.database import Connection
from catalog.database.arrays import multirange_text
from catalog.provenance.history import describe_run
from catalog.queries.selection import Selection
from catalog.server.cluster import Cluster

_Settings = TypeVar("_Settings")


@dataclass(frozen=True)
class Record:
    """`event_ids` take the place of the run's selection, whose regions and conditions may no longer hold.

    `superseded` are the kinds of input to renew, as the view `stale` names them. `runner` has `jobs` and `scheduler`,
    where they are given.
    """

    run_id: int
    method: str
    parameters: Mapping[str, Any]
    event_ids: Sequence[int]
    kept_files: Mapping[str, tuple[str, str, bytes]]
    superseded: Collection[str] = ()
    runner: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, connection: Connection, run_id: int, event_ids: Sequence[int]) -> "Record":
        run = describe_run(connection, run_id)
        query = "SELECT format, path, sha256, content FROM store.source_files WHERE run_id = %s AND content IS NOT NULL"
        files = {row[0]: row[1:] for row in connection.execute(query, [run_id])}
        return cls(run_id, run["method"], _with_tuples(run["parameters"]), sorted(event_ids), files)

    @property
    def selection(self) -> Selection:
        given = self.parameters["selection"]
        if given["events"]:  # a named event is reported on even if it has no data
            return Selection(events=self.event_ids, run=given["run"])
        return Selection(where=f"event_id <@ '{multirange_text(self.event_ids)}'::int8multirange", run=given["run"])

    def settings_file(self, kind: str) -> Path | None:
        return _as_it_was(*self.kept_files[kind]) if kind in self.kept_files else None

    def picked(self, *names: str) -> dict[str, Any]:
        return {name: self.parameters[name] for name in names}

    def settings(self, kind: type[_Settings], **changes: Any) -> _Settings:
        """From the parameters that are its fields."""
        return settings_of(kind, {**self.parameters, **changes})


def settings_of(kind: type[_Settings], values: Mapping[str, Any]) -> _Settings:
    """A field that an earlier release lacked takes its default."""
    return kind(**{each.name: values[each.name] for each in fields(kind) if each.name in values})  # type: ignore[arg-type]


def _with_tuples(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _with_tuples(each) for name, each in value.items()}
    return tuple(map(_with_tuples, value)) if isinstance(value, list) else value


def _as_it_was(path: str, sha256: str, content: bytes) -> Path:
    """The file itself if it is unchanged, and else the catalog's copy of it."""
    file = Path(path)
    try:
        if file.is_file() and file.stat().st_size == len(content) and file.read_bytes() == content:
            return file
    except OSError:
        pass
    # Names from the catalog are not trusted as parts of a path.
    copy = Cluster().home / "cache" / "settings" / "".join(filter(str.isalnum, sha256))
    copy.parent.mkdir(parents=True, exist_ok=True)
    copy.write_bytes(content)
    return copy
