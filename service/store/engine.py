"""Connects to SQLite or PostgreSQL, set up for a service that runs for years."""

import sqlite3

import sqlalchemy as sa

from service.errors import InputError

BUSY_TIMEOUT_S = 5
POSTGRES_OPTIONS = {
    "connect_timeout": 5,
    # A cut cable must end in an error, not in a wait that lasts for hours.
    "keepalives_idle": 5,
    "keepalives_interval": 2,
    "keepalives_count": 3,
    "tcp_user_timeout": 10_000,
}


def connect(url: str) -> sa.Engine:
    try:
        address = sa.make_url(url)
    except (sa.exc.ArgumentError, ValueError):
        # The text is not repeated, since it may hold a password.
        raise InputError(
            "the database URL is not one such as sqlite:///pumpwise.db or postgresql://user@host/db"
        ) from None
    backend = address.get_backend_name()
    if backend == "sqlite":
        return _sqlite(address)
    if backend not in ("postgresql", "postgres"):
        raise InputError(f"the database must be SQLite or PostgreSQL, not {backend}")
    try:
        return sa.create_engine(
            address.set(drivername="postgresql+psycopg"),
            connect_args={k: v for k, v in POSTGRES_OPTIONS.items() if k not in address.query},
            pool_pre_ping=True,
        )
    except ImportError:
        raise InputError("PostgreSQL needs its driver: install the `postgres` extra") from None


def cause(error: sa.exc.SQLAlchemyError) -> str:
    """The driver's own words, without the statement and its values."""
    return str(getattr(error, "orig", None) or error).strip().partition("\n")[0]


def _sqlite(address: sa.URL) -> sa.Engine:
    if address.database in (None, "", ":memory:"):
        raise InputError("the SQLite database must be a file, as in sqlite:///pumpwise.db")
    engine = sa.create_engine(address, connect_args={"timeout": BUSY_TIMEOUT_S})

    @sa.event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        # Left to itself the driver commits schema changes, so a migration could be half applied.
        connection.isolation_level = None
        if connection.execute("PRAGMA journal_mode").fetchone() != ("wal",):
            connection.execute("PRAGMA journal_mode=WAL")

    @sa.event.listens_for(engine, "begin")
    def begin(connection: sa.Connection) -> None:
        writes = connection.get_execution_options().get("writes")
        connection.exec_driver_sql("BEGIN IMMEDIATE" if writes else "BEGIN")

    return engine
