"""The value of a command that is a set-point."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("commands", sa.Column("value", sa.Double))
