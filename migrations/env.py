"""Alembic's entry: `catalog.database.migrate` passes the connection, inside its own transaction."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], version_table_schema="store")
context.run_migrations()
