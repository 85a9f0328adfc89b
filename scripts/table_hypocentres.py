#!/usr/bin/env python3
"""Print hypocentres with their error ellipses. Copy this to make tables of your own."""

import argparse
import sys

import catalog


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--db", help="catalog name or postgresql:// URL; default: HYPOBASE_DB, or main")
    parser.add_argument("--format", choices=["csv", "markdown", "latex", "xlsx"], help="default: by the file, or csv")
    parser.add_argument("-o", "--output", help="the file to write; default: standard output")
    parser.add_argument("--where", help="a SQL condition on the events view, such as 'depth_km > 50'")
    arguments = parser.parse_args()
    try:
        with catalog.connect(arguments.db) as earthquakes:
            selection = catalog.Selection(where=arguments.where)
            text = earthquakes.table("hypocentres", selection, format=arguments.format, path=arguments.output)
    except catalog.HypobaseError as error:
        sys.exit(f"Error: {error}")
    print(text or "", end="")


if __name__ == "__main__":
    main()
