"""The time that a cycle has left for solving."""

import time
from collections.abc import Callable


class Deadline:
    """A countdown that starts when it is made. A simulation can replace its `timer`."""

    def __init__(self, seconds: float, timer: Callable[[], float] = time.monotonic) -> None:
        self._timer = timer
        self._end = timer() + seconds

    @property
    def left_s(self) -> float:
        """The seconds left, or 0 once the deadline has passed."""
        return max(self._end - self._timer(), 0.0)

    def part(self, fraction: float) -> "Deadline":
        """An earlier deadline, after that part of what is left."""
        return Deadline(self.left_s * fraction, self._timer)
