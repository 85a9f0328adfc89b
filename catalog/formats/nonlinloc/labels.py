"""The labels of NonLinLoc's stations, which other formats use too."""

from catalog.formats.station_labels import codes_of

__all__ = ["codes_of"]
