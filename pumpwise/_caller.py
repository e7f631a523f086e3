"""What differs when the command, and not a script, calls the Python API."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, field

from service.planning.solving.solver import Solver
from service.wording import PYTHON

AddBar = Callable[[str, int], Callable[[], None]]
"""Takes a progress bar's label and number of steps, and returns the function that makes a step."""
_NO_BARS: AbstractContextManager[AddBar] = nullcontext(lambda label, steps: lambda: None)


@dataclass
class Caller:
    """The defaults are a script's: nothing is printed, and no process is started."""

    on_note: Callable[[str], None] | None = None
    progress_bars: AbstractContextManager[AddBar] = _NO_BARS
    worker: Solver | None = None
    """The command solves in a child process, which it can kill at the deadline. A script does
    not, since multiprocessing would run a script with no `__main__` guard a second time."""
    notes: list[str] = field(default_factory=list)

    def tell(self, note: str) -> None:
        """Pass on something that had to be assumed about the input."""
        self.notes.append(reworded(note))
        if self.on_note:
            self.on_note(note)


_COMMAND: ContextVar[Caller | None] = ContextVar("command", default=None)


@contextmanager
def as_command(caller: Caller) -> Iterator[None]:
    """The command calls the API inside this block, so the public signatures need no `caller`."""
    token = _COMMAND.set(caller)
    try:
        yield
    finally:
        _COMMAND.reset(token)


def current_caller() -> Caller:
    return _COMMAND.get() or Caller()


def reworded(message: str) -> str:
    """The messages of `service` name flags. For a script, name the arguments instead."""
    return message if _COMMAND.get() else PYTHON.of(message)
