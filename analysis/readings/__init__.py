"""Events, stations, picks and differential times as arrays, and how they come out of the catalog."""
