"""What the ranking of solutions needs, and the quantity that a waveform's sensor measures."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column(
        "runs",
        sa.Column(
            "ranking_version",
            sa.Integer(),
            nullable=True,
            comment="The version of the rules that rank the solutions which it offered; NULL for those of 0.1.0.",
        ),
        schema="store",
    )
    op.add_column(
        "waveforms",
        sa.Column(
            "sensor_quantity",
            sa.Text(),
            nullable=True,
            comment="What the file says that the sensor measures: displacement, velocity or acceleration.",
        ),
        schema="store",
    )
    op.alter_column(
        "reports",
        "time",
        comment="That origin's time, or else the first pick's or that in a Global CMT name, UTC.",
        schema="store",
    )
    op.alter_column(
        "reports", "digest", comment="The same for repeated rows; NULL in a row for a further id.", schema="store"
    )
