"""Map layers: lines and polygons, and grids."""
