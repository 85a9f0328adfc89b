"""The demo: the whole path from bulletin to report, on data that ships with Hypobase."""
