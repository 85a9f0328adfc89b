"""The keys of the stored tables, as the server itself reports them."""

from dataclasses import dataclass

from psycopg import sql

from catalog.database import Connection

_STORED_COLUMNS = """
    pg_class c JOIN pg_attribute ON attrelid = c.oid AND attnum > 0 AND NOT attisdropped
    WHERE relnamespace = 'store'::regnamespace AND relkind = 'r' AND relname <> 'alembic_version'
"""


@dataclass(frozen=True)
class ForeignKey:
    name: str
    child: str
    child_columns: list[str]
    parent: str
    parent_columns: list[str]
    yields_on_delete: bool  # it is cleared, or its row goes too

    def join_condition(self) -> sql.Composable:
        """Relates the tables under the aliases `child` and `parent`."""
        return sql.SQL(" AND ").join(
            sql.SQL("child.{} = parent.{}").format(sql.Identifier(ours), sql.Identifier(theirs))
            for ours, theirs in zip(self.child_columns, self.parent_columns, strict=True)
        )


def stored(table: str) -> sql.Identifier:
    return sql.Identifier("store", table)


def foreign_keys(connection: Connection) -> list[ForeignKey]:
    """The foreign keys among the stored tables, whose rows name their runs as users' own tables need not."""
    rows = connection.execute(
        """
        SELECT k.conname, child.relname,
               array_agg(ours.attname::text ORDER BY pair.place), parent.relname,
               array_agg(theirs.attname::text ORDER BY pair.place), k.confdeltype IN ('n', 'c')
        FROM pg_constraint k
        JOIN pg_class child ON child.oid = k.conrelid
        JOIN pg_class parent ON parent.oid = k.confrelid
        CROSS JOIN unnest(k.conkey, k.confkey) WITH ORDINALITY AS pair(ours, theirs, place)
        JOIN pg_attribute ours ON ours.attrelid = child.oid AND ours.attnum = pair.ours
        JOIN pg_attribute theirs ON theirs.attrelid = parent.oid AND theirs.attnum = pair.theirs
        WHERE k.contype = 'f' AND ARRAY[child.oid, parent.oid] <@ ARRAY(
            SELECT attrelid FROM pg_attribute JOIN pg_class c ON c.oid = attrelid
            WHERE relnamespace = 'store'::regnamespace AND attname = 'run_id')
        GROUP BY k.conname, child.relname, parent.relname, k.confdeltype
        ORDER BY k.conname
        """
    )
    return [ForeignKey(*row) for row in rows]


def key_column(connection: Connection, table: str) -> str:
    """The column that numbers a table's rows. An identity that a user has added comes later."""
    query = "SELECT attname FROM pg_attribute WHERE attrelid = %s::regclass AND attidentity <> '' ORDER BY attnum"
    [(name,), *_] = connection.execute(query, [f"store.{table}"])
    return str(name)


def key_columns(connection: Connection) -> dict[str, str]:
    """The same for every table that has one."""
    query = f"SELECT DISTINCT ON (1) relname, attname FROM {_STORED_COLUMNS} AND attidentity <> '' ORDER BY 1, attnum"
    return dict(connection.execute(query).fetchall())


def written_columns(connection: Connection) -> dict[str, list[str]]:
    """By table, the columns that the server does not compute from others."""
    query = f"SELECT relname, array_agg(attname::text ORDER BY attnum) FROM {_STORED_COLUMNS} AND attgenerated = '' "
    return dict(connection.execute(query + "GROUP BY 1 ORDER BY 1").fetchall())


def stored_tables(connection: Connection) -> list[str]:
    return list(written_columns(connection))
