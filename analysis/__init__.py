"""Hypobase's analyses, a package per method. The names in each package's `__all__` are public."""
