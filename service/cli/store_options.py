"""The flags that say where the service keeps its records."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.errors import InputError

if TYPE_CHECKING:
    from service.store.database import Store

DATA_DIR = Path("pumpwise-data")
DataDir = Annotated[
    Path, typer.Option(envvar="PUMPWISE_DATA_DIR", help="Where the service keeps its files.")
]
Database = Annotated[
    str | None, typer.Option(envvar="PUMPWISE_DATABASE", metavar="URL", help="By default, SQLite.")
]


def database_url(data_dir: Path, database: str | None = None) -> str:
    """Also makes the data folder."""
    try:
        data_dir.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--data-dir: cannot make {data_dir}: {error.strerror}") from None
    return database or f"sqlite:///{data_dir.resolve() / 'pumpwise.db'}"


@contextmanager
def reading_store(data_dir: Path, database: str | None) -> Iterator["Store"]:
    from service.store.database import StoreError, open_existing

    url = database or f"sqlite:///{data_dir.resolve() / 'pumpwise.db'}"
    with closing(open_existing(url)) as store:
        try:
            yield store
        except StoreError as error:
            raise InputError(f"cannot read the database: {error}") from None
