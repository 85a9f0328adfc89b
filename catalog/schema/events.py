"""Events, their origins and magnitudes, and which of those are preferred."""

from sqlalchemy import BigInteger, Column, ForeignKeyConstraint, Index, Table, Text, UniqueConstraint, text
from sqlalchemy.schema import SchemaItem

from catalog.schema import columns as c


def _solution_of_this_event(column: str, kind: str, comment: str) -> list[SchemaItem]:
    """A reference that includes the event, so that no event can prefer another's solution."""
    return [
        Column(column, BigInteger, comment=comment),
        ForeignKeyConstraint(
            ["event_id", column],
            [f"store.{kind}s.event_id", f"store.{kind}s.{kind}_id"],
            use_alter=True,
            deferrable=True,
            initially="DEFERRED",  # a new event is written with its preferred solutions, before them
        ),
    ]


events = Table(
    "events",
    c.metadata,
    c.key("event_id"),
    c.run_id(),
    Column("label", Text, index=True, comment="The name that its first bulletin gave it; not unique."),
    c.text("event_type", "QuakeML event type; NULL if unknown."),
    *_solution_of_this_event("preferred_origin_id", "origin", "The preferred origin."),
    *_solution_of_this_event("preferred_magnitude_id", "magnitude", "The preferred magnitude."),
    *_solution_of_this_event("preferred_mechanism_id", "mechanism", "The preferred mechanism."),
    comment="One earthquake, however many solutions it has.",
)

reports = Table(
    "reports",
    c.metadata,
    c.key("report_id"),
    c.run_id(),
    c.event_id(),
    *c.source_line(nullable=False),
    c.text("agency", "Whose id this is; NULL if unknown."),
    Column("outside_id", Text, index=True, comment="The event's id in that file."),
    c.reference("origin_id", "origins.origin_id", "The origin that the file gives.", nullable=True),
    Index(None, "source_file_id"),
    comment="A file's mention of an event, with the id that it has there.",
)

origins = Table(
    "origins",
    c.metadata,
    c.key("origin_id"),
    c.run_id(),
    c.event_id(index=False),
    *c.source_line(),
    c.reference("start_origin_id", "origins.origin_id", "The origin that was moved here.", nullable=True),
    c.text("method", "bulletin, or the analysis that computed it.", nullable=False),
    c.text("kind", "hypocentre or centroid.", nullable=False),
    c.text("agency", "Who located it; NULL if unknown."),
    c.moment("time", "Origin time, UTC.", nullable=False),
    c.number("time_precision_s", "The step to which the time is given, s: 60 if only to the minute."),
    *c.position(),
    c.number("depth_km", "Depth below sea level, km; negative above it."),
    c.number("horizontal_error_km", "Uncertainty of the epicentre, km."),
    c.number("depth_error_km", "Uncertainty of the depth, km."),
    c.number("time_error_s", "Uncertainty of the origin time, s."),
    c.number("rms_s", "RMS travel-time residual, s."),
    c.text("comment", "The bulletin's remark or mark on this location."),
    c.one_of("kind", "hypocentre", "centroid"),
    c.between("depth_km", -10, 1000),
    UniqueConstraint("event_id", "origin_id"),
    Index(None, "time"),
    Index(None, "depth_km"),
    Index("origins_geom_idx", "geom", postgresql_using="gist"),
    Index("origins_geography_idx", text("(geom::geography)"), postgresql_using="gist"),
    comment="One solution for where and when an event happened.",
)

magnitudes = Table(
    "magnitudes",
    c.metadata,
    c.key("magnitude_id"),
    c.run_id(),
    c.event_id(index=False),
    *c.source_line(),
    c.reference("origin_id", "origins.origin_id", "The origin that it came with.", nullable=True),
    c.text("agency", "Who measured it; NULL if unknown."),
    c.number("magnitude", "Magnitude units.", nullable=False),
    c.text("magnitude_type", "Such as ML or Mw; NULL if unknown."),
    c.between("magnitude", -9, 10),
    UniqueConstraint("event_id", "magnitude_id"),
    comment="One measure of an event's size.",
)

preferences = Table(
    "preferences",
    c.metadata,
    c.key("preference_id"),
    c.run_id(),
    c.event_id(),
    *_solution_of_this_event("origin_id", "origin", "The origin made preferred; NULL leaves it as it was."),
    *_solution_of_this_event("magnitude_id", "magnitude", "The same for the magnitude."),
    *_solution_of_this_event("mechanism_id", "mechanism", "The same for the mechanism."),
    comment="Each change of an event's preferred solutions. The latest holds; undo falls back on the rest.",
)
