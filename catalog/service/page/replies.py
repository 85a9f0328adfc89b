"""The two forms of a reply: JSON, and columns of numbers that the browser uses without parsing them."""

import json
import struct
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from psycopg import sql

from catalog.queries.rendering import rendered
from catalog.queries.results import Rows
from catalog.service.routes import Asked, Reply

Columns: TypeAlias = dict[str, NDArray[Any]]

# The others go as float32, which places an event to 2 m.
_DOUBLES = ("event_id", "time_s")


def limited_rows(asked: Asked, what: str, query: str | sql.Composable, parameters: Sequence[Any] | None = None) -> Rows:
    """Raises TooLargeError past the limit, having read only one row more."""
    whole = sql.SQL("{} LIMIT {}").format(
        sql.SQL(query) if isinstance(query, str) else query, asked.limits.max_rows + 1
    )
    cursor = asked.connection.execute(whole, parameters, binary=True)
    asked.limits._check_rows(cursor.rowcount, what)
    return Rows([column.name for column in cursor.description or ()], cursor.fetchall())


def numbers(rows: Rows, names: Sequence[str]) -> Columns:
    """NULL becomes NaN."""
    return {name: np.array(rows.column(name), float) for name in names}


def json_reply(**parts: object) -> Reply:
    """An object of these parts. Rows become a list of objects."""
    members = (
        f'"{name}":' + (rendered(part, "json") if isinstance(part, Rows) else json.dumps(part, allow_nan=False))
        for name, part in parts.items()
    )
    return Reply("application/json", ["{" + ",".join(members) + "}"])


def columns_reply(facts: Mapping[str, object], **tables: Columns) -> Reply:
    """The length of a JSON header, the header, and then each column that it lists, all aligned to 8 bytes."""
    layout, pieces = [], []
    for table, columns in tables.items():
        for name, values in columns.items():
            packed = np.ascontiguousarray(values, "<f8" if name in _DOUBLES else "<f4")
            layout.append((table, name, packed.itemsize, packed.size))
            pieces.append(packed.tobytes() + bytes(-packed.nbytes % 8))
    header = json.dumps({"facts": facts, "layout": layout}, allow_nan=False, separators=(",", ":")).encode()
    header += b" " * (-(len(header) + 4) % 8)
    return Reply("application/octet-stream", [struct.pack("<I", len(header)), header, *pieces])
