"""Market prices, and meters' peaks."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_table(
        "prices",
        *(sa.Column(name, sa.Text, primary_key=True) for name in ("plant", "tariff")),
        sa.Column("time", sa.DateTime, primary_key=True),
        sa.Column("end", sa.DateTime, nullable=False),
        sa.Column("price_per_kwh", sa.Double, nullable=False),
        sa.Column("received_at", sa.DateTime, nullable=False),
    )
    op.create_table(
        "peaks",
        *(sa.Column(name, sa.Text, primary_key=True) for name in ("plant", "meter", "charge")),
        sa.Column("billed_from", sa.DateTime, primary_key=True),
        sa.Column("time", sa.DateTime, nullable=False),
        sa.Column("power_kw", sa.Double, nullable=False),
    )
