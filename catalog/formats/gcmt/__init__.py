"""The formats of the Global CMT Project."""
