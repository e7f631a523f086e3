"""What is known of each gauge, and a leader's offer of its lease."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("leases", sa.Column("offer", sa.Text))
    op.create_table(
        "gauges",
        *(sa.Column(name, sa.Text, primary_key=True) for name in ("plant", "signal")),
        sa.Column("time", sa.DateTime, nullable=False),
        *(
            sa.Column(name, sa.Double, nullable=False)
            for name in ("reading_m3", "least_m3", "most_m3")
        ),
        sa.Column("has_moved", sa.Boolean, nullable=False),
        sa.Column("fault", sa.Text, nullable=False),
    )
