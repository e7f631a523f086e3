"""Each day's water through each pump and tank, for licences and turnover."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.create_table(
        "day_totals",
        sa.Column("plant", sa.Text, primary_key=True),
        sa.Column("time", sa.DateTime, primary_key=True),
        *(sa.Column(name, sa.Text, primary_key=True) for name in ("kind", "subject")),
        sa.Column("until", sa.DateTime, nullable=False),
        *(
            sa.Column(name, sa.Double, nullable=False)
            for name in ("hours", "volume_m3", "stored_m3h", "flow_m3h")
        ),
    )
