"""`pumpwise token`: make, list and revoke the API's tokens."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.arguments import DATA_DIR
from service.cli.store_options import Database, DataDir
from service.errors import InputError
from service.store.location import database_url, sqlite_file

if TYPE_CHECKING:
    from service.store.database import Store

app = typer.Typer(
    help="Make, list and revoke the API's tokens.", no_args_is_help=True, rich_markup_mode=None
)
Name = Annotated[str, typer.Argument(help="Who holds it. The audit log shows this.")]


@app.command()
def create(
    name: Name,
    role: Annotated[str, typer.Option(metavar="viewer|operator|admin", help="What it may do.")],
    data_dir: DataDir = DATA_DIR,
    database: Database = None,
) -> None:
    """Make a token and print it. It cannot be shown again."""
    from service.store.tokens import create_token

    with _store(data_dir, database, may_be_new=True) as store:
        print(create_token(store, name, role, datetime.now(UTC)))


@app.command("list")
def list_all(data_dir: DataDir = DATA_DIR, database: Database = None) -> None:
    """Show each token's name, role and state."""
    from service.store.tokens import list_tokens

    with _store(data_dir, database) as store:
        tokens = list_tokens(store)
    width = max((len(token.name) for token in tokens), default=0)
    for token in tokens:
        state = f"revoked {token.revoked_at:%Y-%m-%dT%H:%MZ}" if token.revoked_at else "in use"
        made = f"made {token.created_at:%Y-%m-%dT%H:%MZ}"
        print(f"{token.name:{width}}  {token.role:8}  {made}  {state}")


@app.command()
def revoke(name: Name, data_dir: DataDir = DATA_DIR, database: Database = None) -> None:
    """Revoke a token. A running service refuses it within a second."""
    from service.store.tokens import revoke_token

    with _store(data_dir, database) as store:
        revoke_token(store, name, datetime.now(UTC))


@contextmanager
def _store(data_dir: Path, url: str | None, *, may_be_new: bool = False) -> Iterator["Store"]:
    from service.store.database import StoreError, open_store

    if not (url or may_be_new or sqlite_file(data_dir).exists()):
        raise InputError(f"--data-dir: {data_dir} has no database: give the one that `serve` uses")
    try:
        with closing(open_store(url or database_url(data_dir))) as store:
            yield store
    except StoreError as error:
        raise InputError(f"the database does not answer ({error}): try again") from None
