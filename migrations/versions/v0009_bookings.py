"""The whole bill: each quarter of an hour with its tariffs' terms, and the peaks' budgets."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.create_table(
        "bookings",
        sa.Column("serial", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        sa.Column("id", sa.Text, nullable=False, unique=True),
        sa.Column("plant", sa.Text, nullable=False),
        sa.Column("time", sa.DateTime, nullable=False),
        sa.Column("booking", sa.Text, nullable=False),
    )
    op.create_index("bookings_by_time", "bookings", ["plant", "time", "serial"])
    op.create_table(
        "budgets",
        *(sa.Column(name, sa.Text, primary_key=True) for name in ("plant", "meter", "charge")),
        sa.Column("billed_from", sa.DateTime, primary_key=True),
        sa.Column("time", sa.DateTime, nullable=False),
        sa.Column("power_kw", sa.Double, nullable=False),
    )
    for table, column in (("usage", "booking"), ("usage", "tariff"), ("peaks", "tariff")):
        op.add_column(table, sa.Column(column, sa.Text))
