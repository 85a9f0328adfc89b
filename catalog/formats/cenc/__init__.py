"""The phase reports of the China Earthquake Networks Center (CENC), in their plain and their CSF layout."""

from catalog.formats.cenc.reading import read, recognises

__all__ = ["read", "recognises"]
