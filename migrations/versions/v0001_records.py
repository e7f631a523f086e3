"""Measurements, cycles, plans, commands, alarms and modes."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _text(*names: str) -> list[sa.Column[str]]:
    return [sa.Column(name, sa.Text, nullable=False) for name in names]


def _log(name: str, *columns: sa.schema.SchemaItem) -> None:
    op.create_table(
        name,
        sa.Column("serial", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        sa.Column("id", sa.Text, nullable=False, unique=True),
        sa.Column("plant", sa.Text, nullable=False),
        sa.Column("time", sa.DateTime, nullable=False),
        *columns,
    )
    op.create_index(f"{name}_by_time", name, ["plant", "time", "serial"])


def upgrade() -> None:
    op.create_table(
        "measurements",
        sa.Column("plant", sa.Text, primary_key=True),
        sa.Column("time", sa.DateTime, primary_key=True),
        sa.Column("signal", sa.Text, primary_key=True),
        sa.Column("value", sa.Double),
        *_text("quality"),
        sqlite_with_rowid=False,
    )
    _log(
        "cycles",
        *_text("trigger", "mode", "formulation", "reason", "plant_digest"),
        sa.Column("solve_s", sa.Double, nullable=False),
        sa.Column("cost", sa.Double),
    )
    op.create_table(
        "plans",
        sa.Column("cycle_id", sa.Text, primary_key=True),
        sa.Column("inputs", sa.LargeBinary),
        sa.Column("plan", sa.LargeBinary),
    )
    op.create_table("plant_files", sa.Column("digest", sa.Text, primary_key=True), *_text("source"))
    _log(
        "commands",
        *_text("device", "reason", "detail"),
        sa.Column("on", sa.Boolean, nullable=False),
        sa.Column("cycle_id", sa.Text),
        sa.Column("outcome", sa.Text),
    )
    _log(
        "alarms",
        *_text("code", "subject", "severity", "message"),
        sa.Column("cleared_at", sa.DateTime),
    )
    op.create_index("alarms_by_state", "alarms", ["plant", "cleared_at"])
    op.create_table(
        "modes",
        sa.Column("plant", sa.Text, primary_key=True),
        sa.Column("time", sa.DateTime, nullable=False),
        *_text("mode"),
    )
