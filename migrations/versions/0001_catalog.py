"""Events, picks, stations, models, mechanisms, relocations and their provenance."""

import sqlalchemy as sa
from alembic import op
from geoalchemy2 import Geometry
from sqlalchemy.dialects import postgresql

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "runs",
        sa.Column(
            "run_id",
            sa.BigInteger(),
            autoincrement=False,
            nullable=False,
            comment="Runs are numbered in order.",
        ),
        sa.Column("method", sa.Text(), nullable=False, comment="What was done: ingest, model, relocate or sql."),
        sa.Column(
            "status",
            sa.Text(),
            nullable=False,
            comment="running (seen only by the run itself), done or undone.",
        ),
        sa.Column(
            "parameters",
            postgresql.JSONB(),
            nullable=False,
            comment="Every setting, with defaults filled in.",
        ),
        sa.Column(
            "seed",
            sa.BigInteger(),
            nullable=True,
            comment="Random seed; NULL if the method draws no random numbers.",
        ),
        sa.Column(
            "versions",
            postgresql.JSONB(),
            nullable=False,
            comment="Versions of Hypobase, its libraries and the server.",
        ),
        sa.Column(
            "user_name",
            sa.Text(),
            nullable=False,
            comment="Who started the run: the account on their machine.",
        ),
        sa.Column("started_at", sa.DateTime(timezone=True), nullable=False, comment="When the run started, UTC."),
        sa.Column("finished_at", sa.DateTime(timezone=True), nullable=True, comment="When the run finished, UTC."),
        sa.Column("undone_at", sa.DateTime(timezone=True), nullable=True, comment="When the run was undone, UTC."),
        sa.Column("undone_by", sa.Text(), nullable=True, comment="Who undid the run."),
        sa.Column("diagnostics", postgresql.JSONB(), nullable=True, comment="The method's own counts and tables."),
        sa.CheckConstraint("status IN ('running', 'done', 'undone')", name=op.f("runs_status_check")),
        sa.PrimaryKeyConstraint("run_id", name=op.f("runs_pkey")),
        schema="store",
        comment="One write to the catalog. Every other row names the run that wrote it.",
    )
    op.create_table(
        "events",
        sa.Column(
            "event_id",
            sa.BigInteger(),
            sa.Identity(),
            nullable=False,
            comment="Row number; never used again.",
        ),
        sa.Column("run_id", sa.BigInteger(), nullable=False, comment="The run that wrote this row."),
        sa.Column("label", sa.Text(), nullable=True, comment="The name that its first bulletin gave it; not unique."),
        sa.Column("event_type", sa.Text(), nullable=True, comment="QuakeML event type; NULL if unknown."),
        sa.Column("preferred_origin_id", sa.BigInteger(), nullable=True, comment="The preferred origin."),
        sa.Column("preferred_magnitude_id", sa.BigInteger(), nullable=True, comment="The preferred magnitude."),
        sa.Column("preferred_mechanism_id", sa.BigInteger(), nullable=True, comment="The preferred mechanism."),
        sa.ForeignKeyConstraint(["run_id"], ["store.runs.run_id"], name=op.f("events_run_id_fkey")),
        sa.PrimaryKeyConstraint("event_id", name=op.f("events_pkey")),
        schema="store",
        comment="One earthquake, however many solutions it has.",
    )
    op.create_index(op.f("events_label_idx"), "events", ["label"], schema="store")
    op.create_index(op.f("events_run_id_idx"), "events", ["run_id"], schema="store")
    op.create_table(
        "run_inputs",
        sa.Column("run_id", sa.BigInteger(), nullable=False, comment="The run that wrote this row."),
        sa.Column("table_name", sa.Text(), nullable=False, comment="The table of this schema that was read."),
        sa.Column("row_ids", postgresql.INT8MULTIRANGE(), nullable=False, comment="Keys of the rows that were read."),
        sa.ForeignKeyConstraint(["run_id"], ["store.runs.run_id"], name=op.f("run_inputs_run_id_fkey")),
        sa.PrimaryKeyConstraint("run_id", "table_name", name=op.f("run_inputs_pkey")),
        schema="store",
        comment="Exactly which stored rows a run read.",
    )
    op.create_table(
        "source_files",
        sa.Column(
            "source_file_id",
            sa.BigInteger(),
            sa.Identity(),
            nullable=False,
            comment="Row number; never used again.",
        ),
        sa.Column("run_id", sa.BigInteger(), nullable=False, comment="The run that wrote this row."),
        sa.Column("path", sa.Text(), nullable=False, comment="Absolute path at the time of reading."),
        sa.Column("sha256", sa.Text(), nullable=False, comment="Checksum of the file's bytes, in hex."),
        sa.Column("size_bytes", sa.BigInteger(), nullable=False, comment="Size in bytes."),
        sa.Column("format", sa.Text(), nullable=False, comment="The format that the file was read as."),
        sa.Column("agency", sa.Text(), nullable=True, comment="Who made the file; NULL if unknown."),
        sa.ForeignKeyConstraint(["run_id"], ["store.runs.run_id"], name=op.f("source_files_run_id_fkey")),
        sa.PrimaryKeyConstraint("source_file_id", name=op.f("source_files_pkey")),
        schema="store",
        comment="A data or control file that a run read.",
    )
    op.create_index(op.f("source_files_run_id_idx"), "source_files", ["run_id"], schema="store")
    op.create_index(op.f("source_files_sha256_idx"), "source_files", ["sha256"], schema="store")
    op.create_table(
        "origins",
        sa.Column(
            "origin_id",
            sa.BigInteger(),
            sa.Identity(),
            nullable=False,
            comment="Row number; never used again.",
        ),
        sa.Column("run_id", sa.BigInteger(), nullable=False, comment="The run that wrote this row."),
        sa.Column("event_id", sa.BigInteger(), nullable=False, comment="The earthquake."),
        sa.Column(
            "source_file_id",
            sa.BigInteger(),
            nullable=True,
            comment="The file that this row was read from. NULL if it was computed.",
        ),
        sa.Column("line", sa.Integer(), nullable=True, comment="Line of that file, from 1."),
        sa.Column("start_origin_id", sa.BigInteger(), nullable=True, comment="The origin that was moved here."),
        sa.Column("method", sa.Text(), nullable=False, comment="bulletin, or the analysis that computed it."),
        sa.Column("kind", sa.Text(), nullable=False, comment="hypocentre or centroid."),
        sa.Column("agency", sa.Text(), nullable=True, comment="Who located it; NULL if unknown."),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False, comment="Origin time, UTC."),
        sa.Column(
            "time_precision_s",
            sa.Double(),
            nullable=True,
            comment="The step to which the time is given, s: 60 if only to the minute.",
        ),
        sa.Column("latitude", sa.Double(), nullable=False, comment="Degrees north, WGS84."),
        sa.Column("longitude", sa.Double(), nullable=False, comment="Degrees east, WGS84, -180 to 180."),
        sa.Column(
            "geom",
            Geometry("POINT", srid=4326, spatial_index=False),
            sa.Computed("ST_SetSRID(ST_MakePoint(longitude, latitude), 4326)", persisted=True),
            nullable=True,
            comment="Longitude and latitude as a point, in degrees.",
        ),
        sa.Column("depth_km", sa.Double(), nullable=True, comment="Depth below sea level, km; negative above it."),
        sa.Column("horizontal_error_km", sa.Double(), nullable=True, comment="Uncertainty of the epicentre, km."),
        sa.Column("depth_error_km", sa.Double(), nullable=True, comment="Uncertainty of the depth, km."),
        sa.Column("time_error_s", sa.Double(), nullable=True, comment="Uncertainty of the origin time, s."),
        sa.Column("rms_s", sa.Double(), nullable=True, comment="RMS travel-time residual, s."),
        sa.Column("comment", sa.Text(), nullable=True, comment="The bulletin's remark or mark on this location."),
        sa.CheckConstraint("kind IN ('hypocentre', 'centroid')", name=op.f("origins_kind_check")),
        sa.CheckConstraint("depth_km BETWEEN -10 AND 1000", name=op.f("origins_depth_km_check")),
        sa.CheckConstraint("latitude BETWEEN -90 AND 90", name=op.f("origins_latitude_check")),
        sa.CheckConstraint("longitude BETWEEN -180 AND 180", name=op.f("origins_longitude_check")),
        sa.ForeignKeyConstraint(["event_id"], ["store.events.event_id"], name=op.f("origins_event_id_fkey")),
        sa.ForeignKeyConstraint(["run_id"], ["store.runs.run_id"], name=op.f("origins_run_id_fkey")),
        sa.ForeignKeyConstraint(
            ["source_file_id"],
            ["store.source_files.source_file_id"],
            name=op.f("origins_source_file_id_fkey"),
        ),
        sa.ForeignKeyConstraint(
            ["start_origin_id"], ["store.origins.origin_id"], name=op.f("origins_start_origin_id_fkey")
        ),
        sa.PrimaryKeyConstraint("origin_id", name=op.f("origins_pkey")),
        sa.UniqueConstraint("event_id", "origin_id", name=op.f("origins_event_id_origin_id_key")),
        schema="store",
        comment="One solution for where and when an event happened.",
    )
    op.create_index(op.f("origins_depth_km_idx"), "origins", ["depth_km"], schema="store")
    op.create_index(
        "origins_geography_idx",
        "origins",
        [sa.literal_column("(geom::geography)")],
        schema="store",
        postgresql_using="gist",
    )
    op.create_index("origins_geom_idx", "origins", ["geom"], schema="store", postgresql_using="gist")
    op.create_index(op.f("origins_run_id_idx"), "origins", ["run_id"], schema="store")
    op.create_index(op.f("origins_start_origin_id_idx"), "origins", ["start_origin_id"], schema="store")
    op.create_index(op.f("origins_time_idx"), "origins", ["time"], schema="store")
    op.create_table(
        "picks",
        sa.Column("pick_id", sa.BigInteger(), sa.Identity(), nullable=False, comment="Row number; never used again."),
        sa.Column("run_id", sa.BigInteger(), nullable=False, comment="The run that wrote this row."),
        sa.Column("event_id", sa.BigInteger(), nullable=True, comment="The earthquake."),
        sa.Column(
            "source_file_id",
            sa.BigInteger(),
            nullable=True,
            comment="The file that this row was read from. NULL if it was computed.",
        ),
        sa.Column("line", sa.Integer(), nullable=True, comment="Line of that file, from 1."),
        sa.Column("network", sa.Text(), nullable=True, comment="Network code; NULL if unknown."),
        sa.Column("station", sa.Text(), nullable=False, comment="Station code."),
        sa.Column("phase", sa.Text(), nullable=True, comment="Phase name as the bulletin writes it."),
        sa.Column("time", sa.DateTime(timezone=True), nullable=False, comment="Arrival time, UTC."),
        sa.Column(
            "weight",
            sa.Double(),
            nullable=True,
            comment="The bulletin's weight, 1 for best. Negative marks a pick that pairing must keep.",
        ),
        sa.ForeignKeyConstraint(["event_id"], ["store.events.event_id"], name=op.f("picks_event_id_fkey")),
        sa.ForeignKeyConstraint(["run_id"], ["store.runs.run_id"], name=op.f("picks_run_id_fkey")),
        sa.ForeignKeyConstraint(
            ["source_file_id"], ["store.source_files.source_file_id"], name=op.f("picks_source_file_id_fkey")
        ),
        sa.PrimaryKeyConstraint("pick_id", name=op.f("picks_pkey")),
        schema="store",
        comment="One reading at a station. Stations are matched by code, so they may arrive later.",
    )
    op.create_index(op.f("picks_event_id_idx"), "picks", ["event_id"], schema="store")
    op.create_index("picks_run_id_idx", "picks", ["run_id"], schema="store", postgresql_using="brin")
    op.create_table(
        "preferences",
        sa.Column(
            "preference_id",
            sa.BigInteger(),
            sa.Identity(),
            nullable=False,
            comment="Row number; never used again.",
        ),
        sa.Column("run_id", sa.BigInteger(), nullable=False, comment="The run that wrote this row."),
        sa.Column("event_id", sa.BigInteger(), nullable=False, comment="The earthquake."),
        sa.Column(
            "origin_id",
            sa.BigInteger(),
            nullable=True,
            comment="The origin made preferred; NULL leaves it as it was.",
        ),
        sa.Column("magnitude_id", sa.BigInteger(), nullable=True, comment="The same for the magnitude."),
        sa.Column("mechanism_id", sa.BigInteger(), nullable=True, comment="The same for the mechanism."),
        sa.ForeignKeyConstraint(["event_id"], ["store.events.event_id"], name=op.f("preferences_event_id_fkey")),
        sa.ForeignKeyConstraint(["run_id"], ["store.runs.run_id"], name=op.f("preferences_run_id_fkey")),
        sa.PrimaryKeyConstraint("preference_id", name=op.f("preferences_pkey")),
        schema="store",
        comment="Each change of an event's preferred solutions. The latest holds; undo falls back on the rest.",
    )
    op.create_index(op.f("preferences_event_id_idx"), "preferences", ["event_id"], schema="store")
    op.create_index(op.f("preferences_run_id_idx"), "preferences", ["run_id"], schema="store")
    op.create_table(
        "rejects",
        sa.Column(
            "reject_id",
            sa.BigInteger(),
            sa.Identity(),
            nullable=False,
            comment="Row number; never used again.",
        ),
        sa.Column("run_id", sa.BigInteger(), nullable=False, comment="The run that wrote this row."),
        sa.Column("source_file_id", sa.BigInteger(), nullable=False, comment="The file that this row was read from."),
        sa.Column("line", sa.Integer(), nullable=False, comment="Line of that file, from 1."),
        sa.Column("text", sa.Text(), nullable=False, comment="The line as it was."),
        sa.Column("reason", sa.Text(), nullable=False, comment="Why it was set aside."),
        sa.ForeignKeyConstraint(["run_id"], ["store.runs.run_id"], name=op.f("rejects_run_id_fkey")),
        sa.ForeignKeyConstraint(
            ["source_file_id"],
            ["store.source_files.source_file_id"],
            name=op.f("rejects_source_file_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("reject_id", name=op.f("rejects_pkey")),
        schema="store",
        comment="A line of a file that could not be stored.",
    )
    op.create_index(op.f("rejects_run_id_idx"), "rejects", ["run_id"], schema="store")
    op.create_table(
        "stations",
        sa.Column(
            "station_id",
            sa.BigInteger(),
            sa.Identity(),
            nullable=False,
            comment="Row number; never used again.",
        ),
        sa.Column("run_id", sa.BigInteger(), nullable=False, comment="The run that wrote this row."),
        sa.Column(
            "source_file_id",
            sa.BigInteger(),
            nullable=True,
            comment="The file that this row was read from. NULL if it was computed.",
        ),
        sa.Column("line", sa.Integer(), nullable=True, comment="Line of that file, from 1."),
        sa.Column("network", sa.Text(), nullable=True, comment="Network code; NULL if unknown."),
        sa.Column("station", sa.Text(), nullable=False, comment="Station code."),
        sa.Column("latitude", sa.Double(), nullable=False, comment="Degrees north, WGS84."),
        sa.Column("longitude", sa.Double(), nullable=False, comment="Degrees east, WGS84, -180 to 180."),
        sa.Column(
            "geom",
            Geometry("POINT", srid=4326, spatial_index=False),
            sa.Computed("ST_SetSRID(ST_MakePoint(longitude, latitude), 4326)", persisted=True),
            nullable=True,
            comment="Longitude and latitude as a point, in degrees.",
        ),
        sa.Column("elevation_m", sa.Double(), nullable=True, comment="Height above sea level, m."),
        sa.CheckConstraint("elevation_m BETWEEN -15000 AND 9000", name=op.f("stations_elevation_m_check")),
        sa.CheckConstraint("latitude BETWEEN -90 AND 90", name=op.f("stations_latitude_check")),
        sa.CheckConstraint("longitude BETWEEN -180 AND 180", name=op.f("stations_longitude_check")),
        sa.ForeignKeyConstraint(["run_id"], ["store.runs.run_id"], name=op.f("stations_run_id_fkey")),
        sa.ForeignKeyConstraint(
            ["source_file_id"],
            ["store.source_files.source_file_id"],
            name=op.f("stations_source_file_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("station_id", name=op.f("stations_pkey")),
        schema="store",
        comment="A station's coordinates as one file gives them. The latest row of a code is current.",
    )
    op.create_index("stations_geom_idx", "stations", ["geom"], schema="store", postgresql_using="gist")
    op.create_index(op.f("stations_run_id_idx"), "stations", ["run_id"], schema="store")
    op.create_index(op.f("stations_station_idx"), "stations", ["station"], schema="store")
    op.create_table(
        "velocity_models",
        sa.Column(
            "model_id",
            sa.BigInteger(),
            sa.Identity(),
            nullable=False,
            comment="Row number; never used again.",
        ),
        sa.Column("run_id", sa.BigInteger(), nullable=False, comment="The run that wrote this row."),
        sa.Column("name", sa.Text(), nullable=False, comment="What --model calls it."),
        sa.Column("source_file_id", sa.BigInteger(), nullable=True, comment="Its file."),
        sa.ForeignKeyConstraint(["run_id"], ["store.runs.run_id"], name=op.f("velocity_models_run_id_fkey")),
        sa.ForeignKeyConstraint(
            ["source_file_id"],
            ["store.source_files.source_file_id"],
            name=op.f("velocity_models_source_file_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("model_id", name=op.f("velocity_models_pkey")),
        sa.UniqueConstraint("name", name=op.f("velocity_models_name_key")),
        schema="store",
        comment="A named stack of flat layers. It never changes.",
    )
    op.create_index(op.f("velocity_models_run_id_idx"), "velocity_models", ["run_id"], schema="store")
    op.create_table(
        "arrivals",
        sa.Column("origin_id", sa.BigInteger(), nullable=False, comment="The origin."),
        sa.Column("pick_id", sa.BigInteger(), nullable=False, comment="The pick."),
        sa.Column("run_id", sa.BigInteger(), nullable=False, comment="The run that wrote this row."),
        sa.ForeignKeyConstraint(["origin_id"], ["store.origins.origin_id"], name=op.f("arrivals_origin_id_fkey")),
        sa.ForeignKeyConstraint(["pick_id"], ["store.picks.pick_id"], name=op.f("arrivals_pick_id_fkey")),
        sa.ForeignKeyConstraint(["run_id"], ["store.runs.run_id"], name=op.f("arrivals_run_id_fkey")),
        sa.PrimaryKeyConstraint("origin_id", "pick_id", name=op.f("arrivals_pkey")),
        schema="store",
        comment="A pick that a bulletin lists under an origin.",
    )
    op.create_index(op.f("arrivals_pick_id_idx"), "arrivals", ["pick_id"], schema="store")
    op.create_index("arrivals_run_id_idx", "arrivals", ["run_id"], schema="store", postgresql_using="brin")
    op.create_table(
        "event_pairs",
        sa.Column("pair_id", sa.BigInteger(), sa.Identity(), nullable=False, comment="Row number; never used again."),
        sa.Column("run_id", sa.BigInteger(), nullable=False, comment="The run that wrote this row."),
        sa.Column(
            "source_file_id",
            sa.BigInteger(),
            nullable=True,
            comment="The file that this row was read from. NULL if it was computed.",
        ),
        sa.Column("line", sa.Integer(), nullable=True, comment="Line of that file, from 1."),
        sa.Column(
            "kind",
            sa.Text(),
            nullable=False,
            comment="ct for times from picks, cc for times from cross-correlation.",
        ),
        sa.Column("outside_id1", sa.Text(), nullable=True, comment="The first event's id in the file."),
        sa.Column("outside_id2", sa.Text(), nullable=True, comment="The second event's id in the file."),
        sa.Column(
            "origin_id1",
            sa.BigInteger(),
            nullable=True,
            comment="The origin that event 1's travel times count from; NULL until one event has that id.",
        ),
        sa.Column(
            "origin_id2",
            sa.BigInteger(),
            nullable=True,
            comment="The origin that event 2's travel times count from; NULL until one event has that id.",
        ),
        sa.Column(
            "origin_time_correction_s",
            sa.Double(),
            nullable=True,
            comment="Subtracted from each time of the pair, s. NULL makes it unusable.",
        ),
        sa.CheckConstraint("kind IN ('ct', 'cc')", name=op.f("event_pairs_kind_check")),
        sa.ForeignKeyConstraint(
            ["origin_id1"],
            ["store.origins.origin_id"],
            name=op.f("event_pairs_origin_id1_fkey"),
            ondelete="SET NULL",
        ),
        sa.ForeignKeyConstraint(
            ["origin_id2"],
            ["store.origins.origin_id"],
            name=op.f("event_pairs_origin_id2_fkey"),
            ondelete="SET NULL",
        ),
        sa.ForeignKeyConstraint(["run_id"], ["store.runs.run_id"], name=op.f("event_pairs_run_id_fkey")),
        sa.ForeignKeyConstraint(
            ["source_file_id"],
            ["store.source_files.source_file_id"],
            name=op.f("event_pairs_source_file_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("pair_id", name=op.f("event_pairs_pkey")),
        schema="store",
        comment="Two events for which differential times were measured.",
    )
    op.create_index(op.f("event_pairs_origin_id1_idx"), "event_pairs", ["origin_id1"], schema="store")
    op.create_index(op.f("event_pairs_origin_id2_idx"), "event_pairs", ["origin_id2"], schema="store")
    op.create_index(op.f("event_pairs_run_id_idx"), "event_pairs", ["run_id"], schema="store")
    op.create_table(
        "magnitudes",
        sa.Column(
            "magnitude_id",
            sa.BigInteger(),
            sa.Identity(),
            nullable=False,
            comment="Row number; never used again.",
        ),
        sa.Column("run_id", sa.BigInteger(), nullable=False, comment="The run that wrote this row."),
        sa.Column("event_id", sa.BigInteger(), nullable=False, comment="The earthquake."),
        sa.Column(
            "source_file_id",
            sa.BigInteger(),
            nullable=True,
            comment="The file that this row was read from. NULL if it was computed.",
        ),
        sa.Column("line", sa.Integer(), nullable=True, comment="Line of that file, from 1."),
        sa.Column("origin_id", sa.BigInteger(), nullable=True, comment="The origin that it came with."),
        sa.Column("agency", sa.Text(), nullable=True, comment="Who measured it; NULL if unknown."),
        sa.Column("magnitude", sa.Double(), nullable=False, comment="Magnitude units."),
        sa.Column("magnitude_type", sa.Text(), nullable=True, comment="Such as ML or Mw; NULL if unknown."),
        sa.CheckConstraint("magnitude BETWEEN -9 AND 10", name=op.f("magnitudes_magnitude_check")),
        sa.ForeignKeyConstraint(["event_id"], ["store.events.event_id"], name=op.f("magnitudes_event_id_fkey")),
        sa.ForeignKeyConstraint(["origin_id"], ["store.origins.origin_id"], name=op.f("magnitudes_origin_id_fkey")),
        sa.ForeignKeyConstraint(["run_id"], ["store.runs.run_id"], name=op.f("magnitudes_run_id_fkey")),
        sa.ForeignKeyConstraint(
            ["source_file_id"],
            ["store.source_files.source_file_id"],
            name=op.f("magnitudes_source_file_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("magnitude_id", name=op.f("magnitudes_pkey")),
        sa.UniqueConstraint("event_id", "magnitude_id", name=op.f("magnitudes_event_id_magnitude_id_key")),
        schema="store",
        comment="One measure of an event's size.",
    )
    op.create_index(op.f("magnitudes_origin_id_idx"), "magnitudes", ["origin_id"], schema="store")
    op.create_index(op.f("magnitudes_run_id_idx"), "magnitudes", ["run_id"], schema="store")
    op.create_table(
        "mechanisms",
        sa.Column(
            "mechanism_id",
            sa.BigInteger(),
            sa.Identity(),
            nullable=False,
            comment="Row number; never used again.",
        ),
        sa.Column("run_id", sa.BigInteger(), nullable=False, comment="The run that wrote this row."),
        sa.Column("event_id", sa.BigInteger(), nullable=False, comment="The earthquake."),
        sa.Column(
            "source_file_id",
            sa.BigInteger(),
            nullable=True,
            comment="The file that this row was read from. NULL if it was computed.",
        ),
        sa.Column("line", sa.Integer(), nullable=True, comment="Line of that file, from 1."),
        sa.Column(
            "origin_id",
            sa.BigInteger(),
            nullable=False,
            comment="The centroid or hypocentre of this solution.",
        ),
        sa.Column("method", sa.Text(), nullable=False, comment="bulletin, or the analysis that computed it."),
        sa.Column(
            "mrr",
            sa.Double(),
            nullable=True,
            comment="Tensor component, N m; r is up, t (theta) south, p (phi) east.",
        ),
        sa.Column(
            "mtt",
            sa.Double(),
            nullable=True,
            comment="Tensor component, N m; r is up, t (theta) south, p (phi) east.",
        ),
        sa.Column(
            "mpp",
            sa.Double(),
            nullable=True,
            comment="Tensor component, N m; r is up, t (theta) south, p (phi) east.",
        ),
        sa.Column(
            "mrt",
            sa.Double(),
            nullable=True,
            comment="Tensor component, N m; r is up, t (theta) south, p (phi) east.",
        ),
        sa.Column(
            "mrp",
            sa.Double(),
            nullable=True,
            comment="Tensor component, N m; r is up, t (theta) south, p (phi) east.",
        ),
        sa.Column(
            "mtp",
            sa.Double(),
            nullable=True,
            comment="Tensor component, N m; r is up, t (theta) south, p (phi) east.",
        ),
        sa.Column(
            "strike1",
            sa.Double(),
            nullable=True,
            comment="Strike of the steeper nodal plane, degrees (Aki and Richards).",
        ),
        sa.Column(
            "dip1",
            sa.Double(),
            nullable=True,
            comment="Dip of the steeper nodal plane, degrees (Aki and Richards).",
        ),
        sa.Column(
            "rake1",
            sa.Double(),
            nullable=True,
            comment="Rake of the steeper nodal plane, degrees (Aki and Richards).",
        ),
        sa.Column(
            "strike2",
            sa.Double(),
            nullable=True,
            comment="Strike of the other nodal plane, degrees (Aki and Richards).",
        ),
        sa.Column(
            "dip2",
            sa.Double(),
            nullable=True,
            comment="Dip of the other nodal plane, degrees (Aki and Richards).",
        ),
        sa.Column(
            "rake2",
            sa.Double(),
            nullable=True,
            comment="Rake of the other nodal plane, degrees (Aki and Richards).",
        ),
        sa.Column("m0", sa.Double(), nullable=True, comment="Moment of the best double couple, (T - P) / 2, N m."),
        sa.Column(
            "mw",
            sa.Double(),
            nullable=True,
            comment="Moment magnitude by IASPEI's rule, 2/3 (log10 m0 - 9.1).",
        ),
        sa.Column(
            "dc_percent",
            sa.Double(),
            nullable=True,
            comment="Double-couple share of the deviatoric part, percent.",
        ),
        sa.Column("variance_reduction", sa.Double(), nullable=True, comment="Waveform fit, percent."),
        sa.Column(
            "fault_type",
            sa.Text(),
            nullable=True,
            comment="normal, strike-slip or thrust, as the P, B or T axis is the steepest.",
        ),
        sa.Column("station_count", sa.Integer(), nullable=True, comment="Number of stations used."),
        sa.CheckConstraint(
            "fault_type IN ('normal', 'strike-slip', 'thrust')", name=op.f("mechanisms_fault_type_check")
        ),
        sa.CheckConstraint("dc_percent BETWEEN 0 AND 100", name=op.f("mechanisms_dc_percent_check")),
        sa.CheckConstraint("dip1 BETWEEN 0 AND 90", name=op.f("mechanisms_dip1_check")),
        sa.CheckConstraint("dip2 BETWEEN 0 AND 90", name=op.f("mechanisms_dip2_check")),
        sa.ForeignKeyConstraint(["event_id"], ["store.events.event_id"], name=op.f("mechanisms_event_id_fkey")),
        sa.ForeignKeyConstraint(["origin_id"], ["store.origins.origin_id"], name=op.f("mechanisms_origin_id_fkey")),
        sa.ForeignKeyConstraint(["run_id"], ["store.runs.run_id"], name=op.f("mechanisms_run_id_fkey")),
        sa.ForeignKeyConstraint(
            ["source_file_id"],
            ["store.source_files.source_file_id"],
            name=op.f("mechanisms_source_file_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("mechanism_id", name=op.f("mechanisms_pkey")),
        sa.UniqueConstraint("event_id", "mechanism_id", name=op.f("mechanisms_event_id_mechanism_id_key")),
        schema="store",
        comment="One solution for an event's source mechanism, with what follows from its tensor.",
    )
    op.create_index(op.f("mechanisms_origin_id_idx"), "mechanisms", ["origin_id"], schema="store")
    op.create_index(op.f("mechanisms_run_id_idx"), "mechanisms", ["run_id"], schema="store")
    op.create_table(
        "relocation_stations",
        sa.Column("run_id", sa.BigInteger(), nullable=False, comment="The run that wrote this row."),
        sa.Column("cluster", sa.Integer(), nullable=False, comment="The cluster; 1 is the largest."),
        sa.Column("station_id", sa.BigInteger(), nullable=False, comment="The station."),
        sa.Column(
            "cc_p_count",
            sa.Integer(),
            nullable=True,
            comment="Number of cross-correlation P times in the last iteration.",
        ),
        sa.Column(
            "cc_s_count",
            sa.Integer(),
            nullable=True,
            comment="Number of cross-correlation S times in the last iteration.",
        ),
        sa.Column(
            "ct_p_count",
            sa.Integer(),
            nullable=True,
            comment="Number of catalog P times in the last iteration.",
        ),
        sa.Column(
            "ct_s_count",
            sa.Integer(),
            nullable=True,
            comment="Number of catalog S times in the last iteration.",
        ),
        sa.Column(
            "cc_rms_s",
            sa.Double(),
            nullable=True,
            comment="Unweighted RMS of those cross-correlation residuals, s.",
        ),
        sa.Column("ct_rms_s", sa.Double(), nullable=True, comment="Unweighted RMS of those catalog residuals, s."),
        sa.ForeignKeyConstraint(["run_id"], ["store.runs.run_id"], name=op.f("relocation_stations_run_id_fkey")),
        sa.ForeignKeyConstraint(
            ["station_id"], ["store.stations.station_id"], name=op.f("relocation_stations_station_id_fkey")
        ),
        sa.PrimaryKeyConstraint("run_id", "cluster", "station_id", name=op.f("relocation_stations_pkey")),
        schema="store",
        comment="The final residuals of one cluster at one station.",
    )
    op.create_index(op.f("relocation_stations_station_id_idx"), "relocation_stations", ["station_id"], schema="store")
    op.create_table(
        "relocations",
        sa.Column("run_id", sa.BigInteger(), nullable=False, comment="The run that wrote this row."),
        sa.Column("event_id", sa.BigInteger(), nullable=False, comment="The earthquake."),
        sa.Column("start_origin_id", sa.BigInteger(), nullable=True, comment="Where it started from."),
        sa.Column("origin_id", sa.BigInteger(), nullable=True, comment="The result; NULL if not relocated."),
        sa.Column("cluster", sa.Integer(), nullable=True, comment="Its cluster; 1 is the largest."),
        sa.Column("reason", sa.Text(), nullable=True, comment="Why it was not relocated; NULL if it was."),
        sa.Column(
            "cc_p_count",
            sa.Integer(),
            nullable=True,
            comment="Number of cross-correlation P times in the last iteration.",
        ),
        sa.Column(
            "cc_s_count",
            sa.Integer(),
            nullable=True,
            comment="Number of cross-correlation S times in the last iteration.",
        ),
        sa.Column(
            "ct_p_count",
            sa.Integer(),
            nullable=True,
            comment="Number of catalog P times in the last iteration.",
        ),
        sa.Column(
            "ct_s_count",
            sa.Integer(),
            nullable=True,
            comment="Number of catalog S times in the last iteration.",
        ),
        sa.Column(
            "cc_rms_s",
            sa.Double(),
            nullable=True,
            comment="Unweighted RMS of those cross-correlation residuals, s.",
        ),
        sa.Column("ct_rms_s", sa.Double(), nullable=True, comment="Unweighted RMS of those catalog residuals, s."),
        sa.CheckConstraint("(origin_id IS NULL) <> (reason IS NULL)", name=op.f("relocations_outcome_check")),
        sa.ForeignKeyConstraint(["event_id"], ["store.events.event_id"], name=op.f("relocations_event_id_fkey")),
        sa.ForeignKeyConstraint(["origin_id"], ["store.origins.origin_id"], name=op.f("relocations_origin_id_fkey")),
        sa.ForeignKeyConstraint(["run_id"], ["store.runs.run_id"], name=op.f("relocations_run_id_fkey")),
        sa.ForeignKeyConstraint(
            ["start_origin_id"], ["store.origins.origin_id"], name=op.f("relocations_start_origin_id_fkey")
        ),
        sa.PrimaryKeyConstraint("run_id", "event_id", name=op.f("relocations_pkey")),
        schema="store",
        comment="The outcome for each event that a relocation was given.",
    )
    op.create_index(op.f("relocations_event_id_idx"), "relocations", ["event_id"], schema="store")
    op.create_index(op.f("relocations_origin_id_idx"), "relocations", ["origin_id"], schema="store")
    op.create_index(op.f("relocations_start_origin_id_idx"), "relocations", ["start_origin_id"], schema="store")
    op.create_table(
        "reports",
        sa.Column(
            "report_id",
            sa.BigInteger(),
            sa.Identity(),
            nullable=False,
            comment="Row number; never used again.",
        ),
        sa.Column("run_id", sa.BigInteger(), nullable=False, comment="The run that wrote this row."),
        sa.Column("event_id", sa.BigInteger(), nullable=False, comment="The earthquake."),
        sa.Column("source_file_id", sa.BigInteger(), nullable=False, comment="The file that this row was read from."),
        sa.Column("line", sa.Integer(), nullable=False, comment="Line of that file, from 1."),
        sa.Column("agency", sa.Text(), nullable=True, comment="Whose id this is; NULL if unknown."),
        sa.Column("outside_id", sa.Text(), nullable=True, comment="The event's id in that file."),
        sa.Column("origin_id", sa.BigInteger(), nullable=True, comment="The origin that the file gives."),
        sa.ForeignKeyConstraint(["event_id"], ["store.events.event_id"], name=op.f("reports_event_id_fkey")),
        sa.ForeignKeyConstraint(["origin_id"], ["store.origins.origin_id"], name=op.f("reports_origin_id_fkey")),
        sa.ForeignKeyConstraint(["run_id"], ["store.runs.run_id"], name=op.f("reports_run_id_fkey")),
        sa.ForeignKeyConstraint(
            ["source_file_id"],
            ["store.source_files.source_file_id"],
            name=op.f("reports_source_file_id_fkey"),
        ),
        sa.PrimaryKeyConstraint("report_id", name=op.f("reports_pkey")),
        schema="store",
        comment="A file's mention of an event, with the id that it has there.",
    )
    op.create_index(op.f("reports_event_id_idx"), "reports", ["event_id"], schema="store")
    op.create_index(op.f("reports_origin_id_idx"), "reports", ["origin_id"], schema="store")
    op.create_index(op.f("reports_outside_id_idx"), "reports", ["outside_id"], schema="store")
    op.create_index(op.f("reports_run_id_idx"), "reports", ["run_id"], schema="store")
    op.create_index(op.f("reports_source_file_id_idx"), "reports", ["source_file_id"], schema="store")
    op.create_table(
        "velocity_layers",
        sa.Column("model_id", sa.BigInteger(), nullable=False, comment="The model."),
        sa.Column("top_km", sa.Double(), nullable=False, comment="Depth of the layer's top below sea level, km."),
        sa.Column("run_id", sa.BigInteger(), nullable=False, comment="The run that wrote this row."),
        sa.Column("vp_km_s", sa.Double(), nullable=False, comment="P velocity, km/s."),
        sa.Column("vs_km_s", sa.Double(), nullable=False, comment="S velocity, km/s."),
        sa.Column("density_g_cm3", sa.Double(), nullable=True, comment="Density, g/cm3."),
        sa.Column("qp", sa.Double(), nullable=True, comment="Quality factor of P, no unit."),
        sa.Column("qs", sa.Double(), nullable=True, comment="Quality factor of S, no unit."),
        sa.CheckConstraint(
            "0 < vs_km_s AND vs_km_s < vp_km_s AND vp_km_s <= 20",
            name=op.f("velocity_layers_velocities_check"),
        ),
        sa.ForeignKeyConstraint(
            ["model_id"], ["store.velocity_models.model_id"], name=op.f("velocity_layers_model_id_fkey")
        ),
        sa.ForeignKeyConstraint(["run_id"], ["store.runs.run_id"], name=op.f("velocity_layers_run_id_fkey")),
        sa.PrimaryKeyConstraint("model_id", "top_km", name=op.f("velocity_layers_pkey")),
        schema="store",
        comment="One layer; the deepest is a half-space.",
    )
    op.create_index(op.f("velocity_layers_run_id_idx"), "velocity_layers", ["run_id"], schema="store")
    op.create_table(
        "differential_times",
        sa.Column(
            "differential_time_id",
            sa.BigInteger(),
            sa.Identity(),
            nullable=False,
            comment="Row number; never used again.",
        ),
        sa.Column("run_id", sa.BigInteger(), nullable=False, comment="The run that wrote this row."),
        sa.Column("pair_id", sa.BigInteger(), nullable=False, comment="The two events."),
        sa.Column("line", sa.Integer(), nullable=True, comment="Line of the pair's file, from 1."),
        sa.Column("network", sa.Text(), nullable=True, comment="Network code; NULL if unknown."),
        sa.Column("station", sa.Text(), nullable=False, comment="Station code."),
        sa.Column("phase", sa.Text(), nullable=False, comment="Phase name as the file writes it."),
        sa.Column(
            "dt_s",
            sa.Double(),
            nullable=False,
            comment="Travel time of event 1 minus that of event 2, s, before correction.",
        ),
        sa.Column(
            "travel_time1_s",
            sa.Double(),
            nullable=True,
            comment="Travel time of event 1, s; NULL for cross-correlation.",
        ),
        sa.Column("weight", sa.Double(), nullable=False, comment="The file's weight, 1 for best."),
        sa.ForeignKeyConstraint(
            ["pair_id"], ["store.event_pairs.pair_id"], name=op.f("differential_times_pair_id_fkey")
        ),
        sa.ForeignKeyConstraint(["run_id"], ["store.runs.run_id"], name=op.f("differential_times_run_id_fkey")),
        sa.PrimaryKeyConstraint("differential_time_id", name=op.f("differential_times_pkey")),
        schema="store",
        comment="One differential time at one station.",
    )
    op.create_index(op.f("differential_times_pair_id_idx"), "differential_times", ["pair_id"], schema="store")
    op.create_index(
        "differential_times_run_id_idx",
        "differential_times",
        ["run_id"],
        schema="store",
        postgresql_using="brin",
    )
    op.create_foreign_key(
        op.f("events_event_id_preferred_magnitude_id_fkey"),
        "events",
        "magnitudes",
        ["event_id", "preferred_magnitude_id"],
        ["event_id", "magnitude_id"],
        source_schema="store",
        referent_schema="store",
        initially="DEFERRED",
        deferrable=True,
    )
    op.create_foreign_key(
        op.f("events_event_id_preferred_mechanism_id_fkey"),
        "events",
        "mechanisms",
        ["event_id", "preferred_mechanism_id"],
        ["event_id", "mechanism_id"],
        source_schema="store",
        referent_schema="store",
        initially="DEFERRED",
        deferrable=True,
    )
    op.create_foreign_key(
        op.f("events_event_id_preferred_origin_id_fkey"),
        "events",
        "origins",
        ["event_id", "preferred_origin_id"],
        ["event_id", "origin_id"],
        source_schema="store",
        referent_schema="store",
        initially="DEFERRED",
        deferrable=True,
    )
    op.create_foreign_key(
        op.f("preferences_event_id_magnitude_id_fkey"),
        "preferences",
        "magnitudes",
        ["event_id", "magnitude_id"],
        ["event_id", "magnitude_id"],
        source_schema="store",
        referent_schema="store",
        initially="DEFERRED",
        deferrable=True,
    )
    op.create_foreign_key(
        op.f("preferences_event_id_mechanism_id_fkey"),
        "preferences",
        "mechanisms",
        ["event_id", "mechanism_id"],
        ["event_id", "mechanism_id"],
        source_schema="store",
        referent_schema="store",
        initially="DEFERRED",
        deferrable=True,
    )
    op.create_foreign_key(
        op.f("preferences_event_id_origin_id_fkey"),
        "preferences",
        "origins",
        ["event_id", "origin_id"],
        ["event_id", "origin_id"],
        source_schema="store",
        referent_schema="store",
        initially="DEFERRED",
        deferrable=True,
    )
