"""Overrides, pumps' usage, and who acknowledged an alarm."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def _own_columns() -> dict[str, list[sa.Column[Any]]]:
    return {
        "overrides": [
            *(sa.Column(name, sa.Text, nullable=False) for name in ("change", "actor", "note")),
            sa.Column("end", sa.DateTime, nullable=False),
            sa.Column("cancelled_at", sa.DateTime),
        ],
        "usage": [
            sa.Column("pump", sa.Text, nullable=False),
            *(sa.Column(name, sa.Double, nullable=False) for name in ("energy_kwh", "cost")),
            sa.Column("saving", sa.Double),
        ],
    }


def upgrade() -> None:
    op.add_column("alarms", sa.Column("acknowledged_at", sa.DateTime))
    op.add_column("alarms", sa.Column("acknowledged_by", sa.Text))
    for name, columns in _own_columns().items():
        serial = sa.BigInteger().with_variant(sa.Integer, "sqlite")
        op.create_table(
            name,
            sa.Column("serial", serial, primary_key=True),
            sa.Column("id", sa.Text, nullable=False, unique=True),
            sa.Column("plant", sa.Text, nullable=False),
            sa.Column("time", sa.DateTime, nullable=False),
            *columns,
        )
        op.create_index(f"{name}_by_time", name, ["plant", "time", "serial"])
