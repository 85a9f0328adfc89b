"""Run a query and hold its rows."""

import re
import struct
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import psycopg
from psycopg import sql
from psycopg.abc import Buffer
from psycopg.adapt import Loader
from psycopg.types import TypeInfo

from catalog.database import Connection
from catalog.errors import QueryError
from catalog.provenance.runs import start_run
from catalog.queries.spool import Spool

if TYPE_CHECKING:
    import pandas as pd

_POINT_IN_WGS84 = "0101000020E6100000"
_QUOTED_OR_COMMENT = re.compile(
    r"""\b[eE]'(?:\\.|[^'\\])*'|'[^']*'|"[^"]*"|(\$\w*\$).*?\1|--[^\n]*|/\*.*?\*/|\bBEGIN\s+ATOMIC\b.*?;\s*END\b""",
    re.DOTALL | re.IGNORECASE,
)
_SELECTION = re.compile(r"[\s(]*(SELECT|WITH|TABLE|VALUES)\b", re.IGNORECASE)
_COPY_WITH_CLIENT = re.compile(r"(?:^|;)\s*COPY\b[^;]*\bSTD(?:IN|OUT)\b", re.IGNORECASE)
_TRANSACTION_CONTROL = re.compile(
    r"(?:^|;)\s*(BEGIN|START|COMMIT|END|ABORT|ROLLBACK(?!\s+TO\b)|PREPARE\s+TRANSACTION)\b", re.IGNORECASE
)


@dataclass(frozen=True)
class Rows:
    """A query's result, without the cost of loading pandas."""

    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]

    def column(self, name: str) -> list[Any]:
        place = list(self.columns).index(name)
        return [row[place] for row in self.rows]

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame.from_records(list(self.rows), columns=list(self.columns), coerce_float=True)


@dataclass(frozen=True)
class SpooledRows:
    """A result of any length, to be printed."""

    columns: Sequence[str]
    rows: Spool[Sequence[Any]]


class _GeometryLoader(Loader):
    """Points as WKT, which people can read; other shapes as the server's hex EWKB."""

    def load(self, data: Buffer) -> str:
        text = bytes(data).decode()
        if text.startswith(_POINT_IN_WGS84) and len(text) == 50:
            return "POINT({!r} {!r})".format(*struct.unpack("<dd", bytes.fromhex(text[18:])))
        return text


def read(connection: Connection, query: str | sql.Composed, parameters: Any = None) -> Rows:
    """Run one statement in a read-only transaction."""
    _refuse_copy(query)
    with _read_only(connection) as cursor:
        # A pipeline takes single statements only, so the query cannot commit and go on writing.
        with connection.pipeline():
            cursor.execute(query, parameters)
        return _rows(cursor)


def read_any_length(connection: Connection, query: str | sql.Composed) -> Rows | SpooledRows:
    """As `read`. All rows are fetched first, so that a failure prints none and a pager keeps no transaction open."""
    if isinstance(query, str) and not _SELECTION.match(_QUOTED_OR_COMMENT.sub(" ", query)):
        return read(connection, query)
    chunk_rows = 1000 if psycopg.capabilities.has_stream_chunked() else 1
    with _read_only(connection) as cursor:
        # A stream, too, takes single statements only. It locks the connection until it is closed.
        with closing(cast("Generator[Sequence[Any]]", cursor.stream(query, size=chunk_rows))) as stream:
            rows = Spool(stream)
        described = connection.pgconn.describe_prepared(b"")  # the cursor knows no columns if no row came
        names = (described.fname(place) or b"" for place in range(described.nfields))
        return SpooledRows([name.decode(connection.info.encoding) for name in names], rows)


def write(connection: Connection, query: str, parameters: Any = None) -> Rows:
    """Run statements that may write, as a run; return the last one's result."""
    if control := _TRANSACTION_CONTROL.search(_QUOTED_OR_COMMENT.sub(" ", query)):
        raise QueryError(f"The statements already run as one transaction, with their run. Leave out {control[1]}.")
    _refuse_copy(query)
    recorded = {"query": query, "values": None if parameters is None else repr(parameters)}
    with explained(), start_run(connection, "sql", recorded) as run, _cursor(connection) as cursor:
        run.diagnostics["summary"] = " ".join(query.split())[:80]
        cursor.execute(query, parameters)
        while cursor.nextset():
            pass
        return _rows(cursor)


def _refuse_copy(query: str | sql.Composed) -> None:
    """It would leave the connection waiting for the data, and so lose it."""
    if isinstance(query, str) and _COPY_WITH_CLIENT.search(_QUOTED_OR_COMMENT.sub(" ", query)):
        raise QueryError(
            "COPY to STDOUT or from STDIN needs psql, which can open the address that `hypobase db url` prints. "
            "For CSV, give the SELECT alone, with --format csv."
        )


@contextmanager
def _read_only(connection: Connection) -> Iterator[psycopg.Cursor[Any]]:
    with explained(), connection.transaction(force_rollback=True), _cursor(connection) as cursor:
        connection.execute("SET TRANSACTION READ ONLY")
        try:
            yield cursor
        except psycopg.errors.ReadOnlySqlTransaction as error:
            cause = error.diag.message_primary
            raise QueryError(f"{cause}. To change the catalog, use `hypobase sql --write`.") from None


def _cursor(connection: Connection) -> psycopg.Cursor[Any]:
    cursor = connection.cursor()
    for name in ("geometry", "geography"):
        if known := TypeInfo.fetch(connection, name):
            cursor.adapters.register_loader(known.oid, _GeometryLoader)
    return cursor


def _rows(cursor: psycopg.Cursor[Any]) -> Rows:
    if cursor.description is None:
        return Rows(["status"], [[cursor.statusmessage]])
    return Rows([column.name for column in cursor.description], cursor.fetchall())


@contextmanager
def explained() -> Iterator[None]:
    try:
        yield
    except psycopg.Error as error:
        if "multiple commands" in str(error):
            raise QueryError("Give one statement at a time; several need `hypobase sql --write`.") from None
        if isinstance(error, psycopg.OperationalError | psycopg.errors.ReadOnlySqlTransaction):
            raise
        raise QueryError(f"The query failed: {error}\ndocs/views.md lists the views and their columns.") from None
