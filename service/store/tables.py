"""The tables. A change here needs a migration."""

from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from sqlalchemy import Column, Index, Table, Text

metadata = sa.MetaData()


class UtcTime(sa.TypeDecorator[datetime]):
    """SQLite drops an offset without converting, so every time is stored as naive UTC."""

    impl = sa.DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        if value is not None and value.tzinfo is None:
            raise ValueError(f"{value} has no time zone")
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


def key_names(table: Table) -> list[str]:
    """The columns by which a row that is written again is recognised."""
    return ["id"] if "id" in table.c else [column.name for column in table.primary_key]


def within(table: Table, plant: str, start: datetime, end: datetime) -> sa.ColumnElement[bool]:
    return sa.and_(table.c.plant == plant, table.c.time >= start, table.c.time < end)


def _event_table(name: str, *columns: sa.schema.SchemaItem) -> Table:
    """A table of events. `serial` orders events of one instant; `id` makes a retry an upsert."""
    return Table(
        name,
        metadata,
        Column("serial", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        Column("id", Text, nullable=False, unique=True),
        Column("plant", Text, nullable=False),
        Column("time", UtcTime, nullable=False),
        *columns,
        Index(f"{name}_by_time", "plant", "time", "serial"),
    )


def _plant_table(name: str, *columns: sa.schema.SchemaItem, **options: Any) -> Table:
    """A table whose primary key begins with the plant."""
    return Table(name, metadata, Column("plant", Text, primary_key=True), *columns, **options)


measurements = _plant_table(
    "measurements",
    Column("time", UtcTime, primary_key=True),
    Column("signal", Text, primary_key=True),
    Column("value", sa.Double),
    Column("quality", Text, nullable=False),
    Column("import_id", sa.Integer),
    sqlite_with_rowid=False,
)

cycles = _event_table(
    "cycles",
    Column("trigger", Text, nullable=False),
    Column("mode", Text, nullable=False),
    Column("formulation", Text, nullable=False),
    Column("reason", Text, nullable=False),
    Column("solve_s", sa.Double, nullable=False),
    Column("cost", sa.Double),
    Column("plant_digest", Text, nullable=False),
)

# Kept out of `cycles`, so that those stay quick to list. Both blobs are zlib-compressed JSON.
plans = Table(
    "plans",
    metadata,
    Column("cycle_id", Text, primary_key=True),
    Column("inputs", sa.LargeBinary),
    Column("plan", sa.LargeBinary),
)

plant_files = Table(
    "plant_files",
    metadata,
    Column("digest", Text, primary_key=True),
    Column("source", Text, nullable=False),
)

commands = _event_table(
    "commands",
    Column("device", Text, nullable=False),
    Column("on", sa.Boolean, nullable=False),
    Column("reason", Text, nullable=False),
    Column("cycle_id", Text),
    Column("outcome", Text),
    Column("value", sa.Double),
    Column("detail", Text, nullable=False),
)

alarms = _event_table(
    "alarms",
    Column("code", Text, nullable=False),
    Column("subject", Text, nullable=False),
    Column("severity", Text, nullable=False),
    Column("message", Text, nullable=False),
    Column("cleared_at", UtcTime),
    Column("acknowledged_at", UtcTime),
    Column("acknowledged_by", Text),
    Index("alarms_by_state", "plant", "cleared_at"),
)

modes = _plant_table(
    "modes",
    Column("time", UtcTime, nullable=False),
    Column("mode", Text, nullable=False),
)

# Each start, stop and valve move as its feedback showed it, whoever caused it.
switches = _event_table(
    "switches",
    Column("device", Text, nullable=False),
    Column("on", sa.Boolean, nullable=False),
)

# Hourly statistics of the measurements, which are kept after the minutes are deleted.
hourly = _plant_table(
    "hourly",
    Column("time", UtcTime, primary_key=True),
    Column("signal", Text, primary_key=True),
    Column("mean", sa.Double),
    Column("lowest", sa.Double),
    Column("highest", sa.Double),
    Column("minutes", sa.Integer, nullable=False),
    Column("import_id", sa.Integer),
    sqlite_with_rowid=False,
)

# Each tag of each file that was imported. A value's `import_id` is the `serial` of one of these,
# or UNRECORDED_IMPORT. It is null for what the service measured, or may have.
imports = Table(
    "imports",
    metadata,
    Column("serial", sa.Integer, primary_key=True),
    *(
        Column(name, Text, nullable=False)
        for name in ("plant", "signal", "file", "header", "file_digest")
    ),
    *(Column(name, Text) for name in ("values_digest", "derived_from")),
    *(Column(name, UtcTime, nullable=False) for name in ("time", "start", "end")),
)
UNRECORDED_IMPORT = 0  # made before the database had that table

# `plant` is empty for an action that concerns no plant, such as a new token.
audit = _event_table(
    "audit",
    Column("actor", Text, nullable=False),
    Column("action", Text, nullable=False),
    Column("detail", Text, nullable=False),
)

tokens = Table(
    "tokens",
    metadata,
    Column("digest", Text, primary_key=True),
    Column("name", Text, nullable=False),
    Column("role", Text, nullable=False),
    Column("created_at", UtcTime, nullable=False),
    Column("revoked_at", UtcTime),
)

# Who may write to each plant. `expires_s` is on the database's own clock.
# `offer` says why its holder would hand it to a standby.
leases = _plant_table(
    "leases",
    Column("holder", Text, nullable=False),
    Column("term", sa.Integer, nullable=False),
    Column("expires_s", sa.Double, nullable=False),
    Column("offer", Text),
)

# The latest state of each level gauge, so that its validation survives a restart.
gauges = _plant_table(
    "gauges",
    Column("signal", Text, primary_key=True),
    Column("time", UtcTime, nullable=False),
    Column("reading_m3", sa.Double, nullable=False),
    Column("least_m3", sa.Double, nullable=False),
    Column("most_m3", sa.Double, nullable=False),
    Column("has_moved", sa.Boolean, nullable=False),
    Column("fault", Text, nullable=False),
)

# `change` is JSON.
overrides = _event_table(
    "overrides",
    Column("change", Text, nullable=False),
    Column("actor", Text, nullable=False),
    Column("note", Text, nullable=False),
    Column("end", UtcTime, nullable=False),
    Column("cancelled_at", UtcTime),
)

usage = _event_table(
    "usage",
    Column("pump", Text, nullable=False),
    Column("energy_kwh", sa.Double, nullable=False),
    Column("cost", sa.Double, nullable=False),
    Column("saving", sa.Double),
    Column("booking", Text),
    Column("tariff", Text),
)

# `booking` is the whole record, as JSON.
bookings = _event_table("bookings", Column("booking", Text, nullable=False))

prices = _plant_table(
    "prices",
    Column("tariff", Text, primary_key=True),
    Column("time", UtcTime, primary_key=True),
    Column("end", UtcTime, nullable=False),
    Column("price_per_kwh", sa.Double, nullable=False),
    Column("received_at", UtcTime, nullable=False),
)

day_totals = _plant_table(
    "day_totals",
    Column("time", UtcTime, primary_key=True),
    Column("kind", Text, primary_key=True),
    Column("subject", Text, primary_key=True),
    Column("until", UtcTime, nullable=False),
    *(
        Column(n, sa.Double, nullable=False)
        for n in ("hours", "volume_m3", "stored_m3h", "flow_m3h")
    ),
)


def _charged_power_table(name: str, *columns: sa.schema.SchemaItem) -> Table:
    return _plant_table(
        name,
        Column("meter", Text, primary_key=True),
        Column("charge", Text, primary_key=True),
        Column("billed_from", UtcTime, primary_key=True),
        Column("time", UtcTime, nullable=False),
        Column("power_kw", sa.Double, nullable=False),
        *columns,
    )


peaks = _charged_power_table("peaks", Column("tariff", Text))
budgets = _charged_power_table("budgets")
