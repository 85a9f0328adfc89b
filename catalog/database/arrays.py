"""Read many rows of numbers straight into NumPy."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from psycopg import sql

from catalog.database import Connection

_HEADER_BYTES, _TRAILER_BYTES = 19, 2


def fetch_arrays(connection: Connection, query: sql.Composable, integers: str, floats: str) -> dict[str, NDArray[Any]]:
    """The query's space-separated columns, none of which may hold NULL.

    In a binary COPY such rows all have one layout, so no Python object is made for any value.
    """
    kinds = dict.fromkeys(integers.split(), "i8") | dict.fromkeys(floats.split(), "f8")
    casts = (sql.SQL("{}::int8" if kind == "i8" else "{}::float8").format(sql.Identifier(name)) for name, kind in kinds.items())
    statement = sql.SQL("COPY (SELECT {} FROM ({}) rows) TO STDOUT (FORMAT binary)").format(sql.SQL(", ").join(casts), query)
    data = bytearray()
    with connection.cursor() as cursor, cursor.copy(statement) as copy:
        for block in copy:
            data += block
    layout = [("column count", ">i2")]
    for name, kind in kinds.items():
        layout += [(f"{name} length", ">i4"), (name, f">{kind}")]
    rows = np.frombuffer(memoryview(data)[_HEADER_BYTES:-_TRAILER_BYTES], np.dtype(layout))
    if any((rows[f"{name} length"] != 8).any() for name in kinds):
        raise ValueError("fetch_arrays met a NULL")
    return {name: rows[name].astype(kind) for name, kind in kinds.items()}
