"""t* along each path, and the source spectra that it was measured with."""

from sqlalchemy import CheckConstraint, Table

from catalog.schema import columns as c

tstars = Table(
    "tstars",
    c.metadata,
    c.key("tstar_id"),
    c.run_id(),
    c.event_id(),
    *c.source_line(),
    c.reference("origin_id", "origins.origin_id", "The origin that it was measured or listed with.", nullable=True),
    *c.channel_code(),
    c.text("phase", "P or S for the first arrival; or Pg, PiP, PmP, P2 or Pn, and likewise for S.", nullable=False),
    c.number("tstar_s", "Travel time over Q along the path, at 1 Hz, s; NULL if it was rejected."),
    c.number("tstar_error_s", "Its standard error, s."),
    c.text("reason", "Why it was rejected; NULL if it was not."),
    c.number("corner_hz", "The source's corner frequency that it rests on, Hz."),
    c.number("exponent", "Q grows as frequency to this power, no unit; NULL if unknown."),
    CheckConstraint("(tstar_s IS NULL) <> (reason IS NULL)", name="outcome"),
    c.between("tstar_s", -100, 100),
    c.between("tstar_error_s", 0, 1000),
    comment="The attenuation of one phase from one event to one station.",
)
