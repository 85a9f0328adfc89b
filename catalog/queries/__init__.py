"""Reading the catalog: selections, sections, slices and tables."""
