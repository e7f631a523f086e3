"""Switches, hourly roll-ups, the audit log, tokens and leases."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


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
    _log("switches", *_text("device"), sa.Column("on", sa.Boolean, nullable=False))
    _log("audit", *_text("actor", "action", "detail"))
    op.create_table(
        "hourly",
        sa.Column("plant", sa.Text, primary_key=True),
        sa.Column("time", sa.DateTime, primary_key=True),
        sa.Column("signal", sa.Text, primary_key=True),
        *(sa.Column(name, sa.Double) for name in ("mean", "lowest", "highest")),
        sa.Column("minutes", sa.Integer, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "tokens",
        sa.Column("digest", sa.Text, primary_key=True),
        *_text("name", "role"),
        sa.Column("created_at", sa.DateTime, nullable=False),
        sa.Column("revoked_at", sa.DateTime),
    )
    op.create_table(
        "leases",
        sa.Column("plant", sa.Text, primary_key=True),
        *_text("holder"),
        sa.Column("term", sa.Integer, nullable=False),
        sa.Column("expires_s", sa.Double, nullable=False),
    )
