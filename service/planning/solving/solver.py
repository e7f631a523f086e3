"""The interface between the fallback ladder and any solver."""

from math import isfinite
from typing import Protocol

from service.planning.plans.plan import Rung
from service.planning.problem.problem import Problem, Schedule
from service.planning.solving.deadline import Deadline


class SolverError(Exception):
    """The solver gave no answer: it ran out of time, crashed or failed."""


class Solver(Protocol):
    def solve(self, problem: Problem, rung: Rung, seconds: float) -> Schedule | None:
        """The best schedule found within `seconds`, or None if there seems to be none."""


def ask(solver: Solver, problem: Problem, rung: Rung, deadline: Deadline) -> Schedule | None:
    """Solve by the deadline. However the solver fails, the caller sees a SolverError."""
    if (seconds := deadline.left_s) <= 0:
        raise SolverError("no time was left")
    try:
        answer = solver.solve(problem, rung, seconds)
    except SolverError:
        raise
    except Exception as error:
        raise SolverError(f"the solver failed: {error!r}") from error
    if answer is not None and not isinstance(answer, Schedule):
        raise SolverError("the solver's answer is not a schedule")
    return answer


def peaks_of(problem: Problem, schedule: Schedule) -> list[float]:
    """The peak of each of the problem's demand charges, in kW."""
    try:
        peaks_kw = [float(kw) for kw in schedule.peaks_kw]
    except (TypeError, ValueError, OverflowError):
        peaks_kw = []
    if len(peaks_kw) != len(problem.peaks) or not all(map(isfinite, peaks_kw)):
        raise SolverError("the solver did not give a number for each peak")
    return peaks_kw
