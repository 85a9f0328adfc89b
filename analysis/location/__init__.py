"""Single-event location."""

from analysis.location.settings import Locating
from analysis.location.workflow import Location, locate

__all__ = ["Locating", "Location", "locate"]
