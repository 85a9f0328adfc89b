"""Tables of events, picks, stations and mechanisms, as text or xlsx."""
