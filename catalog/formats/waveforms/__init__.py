"""Recorded ground motion: reading and indexing files, and getting samples back."""
