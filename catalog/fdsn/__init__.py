"""Download from an FDSN web service that the user names, and ingest the replies."""

from catalog.fdsn.fetching import fetch_events, fetch_stations, fetch_waveforms
from catalog.fdsn.queries import Codes
from catalog.fdsn.service import Service, ServiceError

__all__ = ["Codes", "Service", "ServiceError", "fetch_events", "fetch_stations", "fetch_waveforms"]
