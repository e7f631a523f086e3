"""Prints tables, notes and progress bars."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

import typer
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


def tell(*notes: str) -> None:
    """Print each note on standard error, which leaves standard output to JSON or CSV."""
    for note in notes:
        typer.echo(note, err=True)


@contextmanager
def progress_bars() -> Iterator[Callable[[str, int], Callable[[], None]]]:
    """Yields a function that adds a bar, given its label and its number of steps."""
    with Progress(console=Console(stderr=True), redirect_stdout=False) as progress:
        yield lambda label, steps: partial(progress.advance, progress.add_task(label, total=steps))


def say(text: str) -> None:
    """Print at once, for a command that goes on running while another program reads it."""
    print(text, flush=True)
