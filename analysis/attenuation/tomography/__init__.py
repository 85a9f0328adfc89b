"""Invert t* for Q by layer and by cell. docs/q-models.md gives the method."""
