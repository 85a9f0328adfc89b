"""The tables, a module per subject. They live in the schema `store`; analysts read the views in `sql/`."""

from importlib import import_module
from pkgutil import iter_modules

from catalog.schema.columns import metadata

__all__ = ["metadata"]

for _module in iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")
