"""The file being read: its size limits, and the reader's errors and notes about it."""

from dataclasses import dataclass, field
from typing import NamedTuple

from service.errors import InputError
from service.readers.hints import Hints

MAX_FILE_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 100_000_000
MAX_ROWS = 1_100_000
MAX_COLUMNS = 1_000
MAX_CELLS = 10_000_000


class UnopenedError(InputError):
    """The file could not be opened. Unlike a fault in its content, this may pass by itself."""


class Row(NamedTuple):
    """The trimmed cells of one line that is not blank."""

    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class StoredNumber(str):
    """A workbook's number, whose point is a decimal point whatever the locale."""


@dataclass
class Source:
    name: str
    hints: Hints
    notes: list[str] = field(default_factory=list)
    separator: str = ""  # between cells, set once the file has been read as text

    def fault(self, cause: str, line: int | None = None) -> InputError:
        return InputError(self._with_place(cause, line))

    def note(self, text: str, line: int | None = None) -> None:
        """Record an assumption that the user should see."""
        self.notes.append(self._with_place(text, line))

    def check_size(self, rows: int, columns: int) -> None:
        for count, limit, what in (
            (rows, MAX_ROWS, "rows"),
            (columns, MAX_COLUMNS, "columns"),
            (rows * columns, MAX_CELLS, "cells"),
        ):
            if count > limit:
                raise self.fault(f"the table is over the limit of {limit:,} {what}; split it")

    def _with_place(self, text: str, line: int | None) -> str:
        return f"{self.name}: {text}" if line is None else f"{self.name}: line {line}: {text}"


def quoted(text: str) -> str:
    """A cell as a message shows it: short, with control characters escaped."""
    return repr(text if len(text) <= 60 else text[:57] + "...")
