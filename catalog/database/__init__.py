"""Talking to one catalog's database: finding it, migrating it, and writing rows in bulk."""

from typing import Any, TypeAlias

import psycopg

Connection: TypeAlias = psycopg.Connection[tuple[Any, ...]]
