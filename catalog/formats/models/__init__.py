"""Layered velocity models."""
