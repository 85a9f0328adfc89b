"""Relocation that takes its settings from the data. docs/relocation.md gives the method."""
