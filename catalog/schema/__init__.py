"""The tables, a module per subject. They live in the schema `store`; analysts read the views in `sql/`."""

from catalog.schema import events, mechanisms, models, picks, provenance, relocations, stations
from catalog.schema.columns import metadata

__all__ = ["events", "mechanisms", "metadata", "models", "picks", "provenance", "relocations", "stations"]
