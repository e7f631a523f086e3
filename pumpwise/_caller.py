"""What differs when the command, and not a script, calls `plan` or `simulate`."""

import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from service.errors import InputError

if TYPE_CHECKING:
    from service.planning.solving.solver import Solver

AddBar = Callable[[str, int], Callable[[], None]]
"""Takes a progress bar's label and number of steps, and returns the function that makes a step."""

_FLAG = r"(?<![^\s(])--"
_REWORDINGS = {
    r"(set|prices) ([^:]+):": r'\1["\2"]:',
    r"(method|date-order|decimal) (mpc|milp|lp|dp|anneal|genetic|dmy|mdy|point|comma)\b": (
        r'--\1="\2"'
    ),
    r"hour-ending\b": "hour_ending=True",
    r"hour-beginning\b": "hour_ending=False",
    r"aggregate\b": "aggregate=True",
}


def _no_bars() -> AbstractContextManager[AddBar]:
    return nullcontext(lambda label, steps: lambda: None)


@dataclass
class Caller:
    """Who called. The defaults are a script's: nothing is printed, and no process is started."""

    names_flags: bool = False
    """Whether messages say `--step-min`, as `service` words them, or `step_min`."""
    on_note: Callable[[str], None] | None = None
    progress_bars: Callable[[], AbstractContextManager[AddBar]] = _no_bars
    worker: "Solver | None" = None
    """The command solves in a child process, which it can kill at the deadline. A script does
    not, since multiprocessing would run a script with no `__main__` guard a second time."""
    notes: list[str] = field(default_factory=list)

    def tell(self, note: str) -> None:
        """Pass on something that had to be assumed about the input."""
        self.notes.append(self._worded(note))
        if self.on_note:
            self.on_note(self.notes[-1])

    @contextmanager
    def wording_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if (message := self._worded(str(error))) != str(error):
                raise InputError(message) from None
            raise

    def _worded(self, message: str) -> str:
        if self.names_flags:
            return message
        for flag, argument in _REWORDINGS.items():
            message = re.sub(_FLAG + flag, argument, message)
        return re.sub(_FLAG + r"([a-z][a-z-]*)", lambda flag: flag[1].replace("-", "_"), message)
