"""Stations, channels and their responses."""
