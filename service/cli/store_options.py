"""The flags that say where the service keeps its records."""

from pathlib import Path
from typing import Annotated

import typer

from service.store.location import database_url, reading_store, sqlite_file

__all__ = ["DataDir", "Database", "database_url", "reading_store", "sqlite_file"]

DataDir = Annotated[
    Path, typer.Option(envvar="PUMPWISE_DATA_DIR", help="Where the service keeps its files.")
]
Database = Annotated[
    str | None, typer.Option(envvar="PUMPWISE_DATABASE", metavar="URL", help="By default, SQLite.")
]
