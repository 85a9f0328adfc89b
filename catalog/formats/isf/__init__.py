"""Bulletins in IMS1.0, short or long, and in the IASPEI Seismic Format (ISF 1 and 2), which extends it."""

from catalog.formats.isf.blocks import read, recognises

__all__ = ["read", "recognises"]
