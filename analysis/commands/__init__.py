"""Commands that join through the `hypobase.commands` entry points.

`hypobase --help` imports these modules, so each imports its analysis only when it runs.
"""
