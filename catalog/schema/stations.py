"""Station coordinates."""

from sqlalchemy import Index, Table

from catalog.schema import columns as c

stations = Table(
    "stations",
    c.metadata,
    c.key("station_id"),
    c.run_id(),
    *c.source_line(),
    *c.station_code(),
    *c.position(),
    c.number("elevation_m", "Height above sea level, m."),
    c.between("elevation_m", -15000, 9000),
    Index(None, "station"),
    Index("stations_geom_idx", "geom", postgresql_using="gist"),
    comment="A station's coordinates as one file gives them. The latest row of a code is current.",
)
