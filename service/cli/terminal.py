"""Tables and progress bars."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table


def plain_console() -> Console:
    """A console that prints users' names as they are, never as markup."""
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 160
    return console


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Labels in the first column, and figures in the rest."""
    table = Table(headings[0], box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in headings[1:]:
        table.add_column(heading, justify="right")
    for row in rows:
        table.add_row(*row)
    plain_console().print(table)


def progress_bar() -> Progress:
    return Progress(console=Console(stderr=True), redirect_stdout=False)
