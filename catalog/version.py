"""The version of Hypobase."""

__version__ = "0.1.0"
