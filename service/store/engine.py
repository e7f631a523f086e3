"""Connects to SQLite or PostgreSQL, set up for a service that runs for years."""

import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from service.errors import InputError
from service.store.disk import replace_when_free, sync_file, sync_folder
from service.store.tables import key_names

BUSY_TIMEOUT_S = 5
MAX_IDLE_LOG_BYTES = 16_000_000
POSTGRES_OPTIONS = {
    "connect_timeout": 5,
    # A cut cable must end in an error, not in a wait that lasts for hours.
    "keepalives_idle": 5,
    "keepalives_interval": 2,
    "keepalives_count": 3,
    "tcp_user_timeout": 10_000,
}


def connect(url: str | sa.URL) -> sa.Engine:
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
    return _postgres(address)


def sqlite_url(file: Path) -> str:
    """In a URL, "%" begins an escape and "?" begins the options."""
    return "sqlite:///" + str(file).replace("%", "%25").replace("?", "%3F")


def upsert(
    engine: sa.Engine, table: sa.Table, where: sa.ColumnElement[bool] | None = None
) -> sa.Insert:
    """An INSERT that replaces the stored row with the same key, if that row meets `where`."""
    dialect = postgresql if engine.dialect.name == "postgresql" else sqlite
    insert: postgresql.Insert | sqlite.Insert = dialect.insert(table)
    keys = key_names(table)
    changes = {c.name: c for c in insert.excluded if c.name not in (*keys, "serial")}
    return insert.on_conflict_do_update(index_elements=keys, set_=changes, where=where)


def safe_url(engine: sa.Engine) -> str:
    """The database's URL, without its password."""
    if engine.dialect.name == "sqlite":
        # SQLAlchemy's own spelling would hide a Windows path behind escapes.
        return sqlite_url(Path(str(engine.url.database)))
    return str(engine.url.set(query={}))


def driver_message(error: sa.exc.SQLAlchemyError) -> str:
    """The first line of the driver's error, without the statement and its values."""
    return str(getattr(error, "orig", None) or error).strip().partition("\n")[0]


def use_wal(engine: sa.Engine) -> None:
    """Turn on SQLite's write-ahead log, so that readers do not block the writer."""
    if engine.dialect.name != "sqlite":
        return
    deadline_s = time.monotonic() + BUSY_TIMEOUT_S
    with closing(engine.raw_connection()) as connection:
        while True:
            try:
                connection.cursor().execute("PRAGMA journal_mode=WAL")
            except sqlite3.Error as error:
                # This statement ignores the busy timeout when two processes start together.
                if time.monotonic() > deadline_s or error.sqlite_errorname != "SQLITE_BUSY":
                    raise sa.exc.OperationalError(None, None, error) from None
                time.sleep(0.05)
            else:
                return


def copy_sqlite(engine: sa.Engine, target: Path) -> None:
    """Make a consistent copy of a database, without blocking its writer."""
    with atomic_backup(target) as partial, closing(engine.raw_connection()) as connection:
        # As bytes, since a folder's name need not be valid UTF-8.
        connection.cursor().execute("VACUUM INTO CAST(? AS TEXT)", (os.fsencode(partial),))


@contextmanager
def atomic_backup(target: Path) -> Iterator[Path]:
    """Gives a temporary path, which is renamed to `target` once it is complete and on disk."""
    partial = target.absolute().with_name(f"{target.name}.{os.getpid()}.partial")
    try:
        partial.write_bytes(b"")
        partial.chmod(0o600)
        yield partial
        sync_file(partial)
        replace_when_free(partial, target)
        with suppress(OSError):  # Some network filesystems sync no folders.
            sync_folder(partial.parent)
    except PermissionError as error:
        raise InputError(
            f"cannot write the backup {target}: {error.strerror}: check the folder's permissions,"
            " and that no program has the file open"
        ) from None
    except (OSError, sqlite3.Error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot write the backup {target}: {reason}") from None
    finally:
        with suppress(OSError):
            partial.unlink()


def _postgres(address: sa.URL) -> sa.Engine:
    try:
        from service.store.postgres import set_up_session
    except ImportError:
        raise InputError("PostgreSQL needs its driver: install the `postgres` extra") from None
    options = {k: v for k, v in POSTGRES_OPTIONS.items() if k not in address.query}
    engine = sa.create_engine(
        address.set(drivername="postgresql+psycopg"),
        connect_args=options,
        pool_pre_ping=True,
    )

    # Inserted ahead of SQLAlchemy's own first queries, which note the isolation level.
    @sa.event.listens_for(engine, "connect", insert=True)
    def configure(connection: Any, _: object) -> None:
        set_up_session(connection, BUSY_TIMEOUT_S)

    return engine


def _sqlite(address: sa.URL) -> sa.Engine:
    if address.database in (None, "", ":memory:"):
        raise InputError("the SQLite database must be a file, as in sqlite:///pumpwise.db")
    engine = sa.create_engine(address, connect_args={"timeout": BUSY_TIMEOUT_S})

    @sa.event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        # Left to itself the driver commits schema changes, so a migration could be half applied.
        connection.isolation_level = None
        # A backup's long read makes the log grow. This lets it shrink again.
        connection.execute(f"PRAGMA journal_size_limit={MAX_IDLE_LOG_BYTES}")

    @sa.event.listens_for(engine, "begin")
    def begin(connection: sa.Connection) -> None:
        writes = connection.get_execution_options().get("writes")
        connection.exec_driver_sql("BEGIN IMMEDIATE" if writes else "BEGIN")

    return engine
