"""Runs: recording them, listing them, tracing a solution back through them, and undoing them."""
