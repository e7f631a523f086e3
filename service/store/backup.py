"""Backs up a running SQLite or PostgreSQL database, as one consistent SQLite file."""

from pathlib import Path

import sqlalchemy as sa
from alembic import command

from service.errors import InputError
from service.store.database import Store, StoreError
from service.store.engine import atomic_backup, connect, copy_sqlite, driver_message
from service.store.schema import alembic_config, revisions

ROWS_PER_BATCH = 2000
SQLITE_SIDE_FILES = ("-wal", "-shm", "-journal")


def back_up(store: Store, target: Path, *, overwrite: bool = False) -> None:
    _check(store, target, overwrite)
    try:
        if store.engine.dialect.name == "sqlite":
            copy_sqlite(store.engine, target)
        else:
            with atomic_backup(target) as partial:
                _copy_rows(store, partial)
    except (StoreError, sa.exc.SQLAlchemyError) as error:
        reason = error if isinstance(error, StoreError) else driver_message(error)
        raise InputError(f"cannot write the backup {target}: {reason}") from None


def _check(store: Store, target: Path, overwrite: bool) -> None:
    if target.is_dir():
        raise InputError(f"{target} is a folder: name a file, such as {target / 'backup.db'}")
    if store.engine.dialect.name == "sqlite":
        source = Path(store.engine.url.database or "").resolve()
        if target.resolve() in [Path(f"{source}{end}") for end in ("", *SQLITE_SIDE_FILES)]:
            raise InputError(f"{target} is the database itself: name another file")
    if target.exists() and not target.is_file():
        raise InputError(f"{target} is not an ordinary file: name another")
    if target.exists() and not overwrite:
        raise InputError(f"{target} exists: name another file, or give --force to replace it")
    # SQLite would apply the old file's log to the new one.
    if Path(f"{target}-wal").exists():
        raise InputError(f"{target} is in use, since {target}-wal exists: name another file")


def _copy_rows(store: Store, target: Path) -> None:
    """The copy gets the source's own revision of the schema, which may be an older one."""
    engine = connect(sa.URL.create("sqlite", database=str(target)))
    try:
        with store.transaction() as source, engine.begin() as copy:
            source.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")
            found, wanted = revisions(source)
            command.upgrade(alembic_config(copy), found or wanted)
            schema = sa.MetaData()
            schema.reflect(copy, only=lambda name, _: name != "alembic_version")
            for table in schema.sorted_tables:
                rows = source.execute(sa.select(table).execution_options(yield_per=ROWS_PER_BATCH))
                for batch in rows.mappings().partitions():
                    copy.execute(sa.insert(table), [dict(row) for row in batch])
    finally:
        engine.dispose()
