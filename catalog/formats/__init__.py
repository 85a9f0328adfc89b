"""File formats: bytes in, plain records out, and no database."""
