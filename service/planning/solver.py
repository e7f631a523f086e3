"""What the ladder asks of a solver."""

from typing import Protocol

from service.planning.plan import Rung
from service.planning.problem import Problem, Schedule


class SolverError(Exception):
    """The solver gave no answer: it ran out of time, crashed or failed."""


class Solver(Protocol):
    def solve(self, problem: Problem, rung: Rung, seconds: float) -> Schedule | None:
        """The best schedule found within `seconds`, or None if there seems to be none."""
