"""The flags that say where the service keeps its records."""

from pathlib import Path
from typing import Annotated

import typer

DataDir = Annotated[
    Path, typer.Option(envvar="PUMPWISE_DATA_DIR", help="Where the service keeps its files.")
]
Database = Annotated[
    str | None, typer.Option(envvar="PUMPWISE_DATABASE", metavar="URL", help="By default, SQLite.")
]
