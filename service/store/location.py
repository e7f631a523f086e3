"""Finds the database that a data folder or a URL names. It loads SQLAlchemy only to open it."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote

from service.errors import InputError

if TYPE_CHECKING:
    from service.store.database import Store

SQLITE_FILE = "pumpwise.db"


def sqlite_file(data_dir: Path) -> Path:
    """The data folder's own database, which need not exist yet."""
    file = data_dir.resolve() / SQLITE_FILE
    # The first release read this path as a URL, so a "%" or a "?" sent its records elsewhere.
    strayed = Path(unquote(str(file).partition("?")[0]))
    has_served = (data_dir / "spool").is_dir()
    return strayed if has_served and strayed.is_file() and not file.exists() else file


def _sqlite_url(data_dir: Path) -> str:
    from service.store.engine import sqlite_url

    return sqlite_url(sqlite_file(data_dir))


def database_url(data_dir: Path, database: str | None = None) -> str:
    """The database to write to. This also makes the data folder."""
    try:
        data_dir.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--data-dir: cannot make {data_dir}: {error.strerror}") from None
    return database or _sqlite_url(data_dir)


@contextmanager
def reading_store(data_dir: Path, database: str | None) -> Iterator["Store"]:
    """An existing database. Nothing is created."""
    from service.store.database import StoreError, open_existing

    with closing(open_existing(database or _sqlite_url(data_dir))) as store:
        try:
            yield store
        except StoreError as error:
            raise InputError(f"cannot read the database: {error}") from None
