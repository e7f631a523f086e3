"""Brings a database up to this version's schema."""

import logging
from functools import cache
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from service.errors import InputError
from service.store.engine import copy_sqlite, safe_url, use_wal

log = logging.getLogger(__name__)

MIGRATION_LOCK = 0x70756D70  # The key of a PostgreSQL advisory lock: "pump" in ASCII.


def migrations_folder() -> Path:
    """Inside the package when installed from a wheel, and at the top of a checkout."""
    packaged = Path(__file__).with_name("migrations")
    return packaged if packaged.is_dir() else Path(__file__).parents[2] / "migrations"


def alembic_config(connection: sa.Connection) -> Config:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(migrations_folder()).replace("%", "%%"))
    return config


@cache
def _known_revisions(folder: Path) -> tuple[str, ...]:
    """The newest first. Alembic runs every script to find them."""
    return tuple(script.revision for script in ScriptDirectory(str(folder)).walk_revisions())


def revisions(connection: sa.Connection) -> tuple[str | None, str]:
    """The database's revision, if it has one, and this version's. Refuses a newer database."""
    known = _known_revisions(migrations_folder())
    found = MigrationContext.configure(connection).get_current_revision()
    if found is not None and found not in known:
        raise InputError(
            f"the database {safe_url(connection.engine)} is from a newer version of Pumpwise"
            f" (schema {found}; this one knows up to {known[0]}) and was left untouched: upgrade"
            " Pumpwise, or restore the backup from before the upgrade"
        )
    return found, known[0]


def migrate(engine: sa.Engine) -> None:
    """Upgrade in one transaction, one process at a time. An up-to-date database is only read."""
    with engine.begin() as connection:
        found, wanted = revisions(connection)
    use_wal(engine)
    if found == wanted:
        return
    with engine.execution_options(writes=True).begin() as connection:
        if engine.dialect.name == "postgresql":
            connection.exec_driver_sql("SET LOCAL lock_timeout = 0")
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(MIGRATION_LOCK)))
        found, wanted = revisions(connection)
        if engine.dialect.name == "sqlite" and found not in (None, wanted):
            backup = Path(f"{engine.url.database}.schema-{found}.bak")
            copy_sqlite(engine, backup)
            log.info("upgrading the database; the old one is kept as %s", backup)
        command.upgrade(alembic_config(connection), "head")
