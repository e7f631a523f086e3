"""Runs a solver in a long-lived child process, and kills it at the deadline."""

import sys
import threading
from collections.abc import Callable
from multiprocessing import get_context
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Self

from service.errors import InputError
from service.planning.plans.plan import Rung
from service.planning.problem.problem import Problem, Schedule
from service.planning.solving.child import become_worker, kill_worker, lower_priority
from service.planning.solving.scratch import remove_scratch_of
from service.planning.solving.solver import Solver, SolverError
from service.plant.plant import Plant
from service.plant.settings import BUILT_IN_SOLVER

START_UP_S = 60.0
SOLVER_SHARE = 0.8
"""The solver is told to stop after this part of its time, so that it can return its best plan."""


def local_solver() -> Solver:
    """A solver that runs in the calling process."""
    # Imported here, so that a process that leaves solving to a worker never loads Pyomo.
    from service.planning.solving.model_solver import ModelSolver

    return ModelSolver()


def with_solver(plant: Plant, name: str | None = None) -> Plant:
    """The plant, set to the solver that `--solver` names, if any, or else left with its own.

    Raises InputError if that solver cannot be used on this machine.
    """
    chosen = plant.settings.solver if name is None else name
    if chosen != BUILT_IN_SOLVER:
        from service.planning.solving.pyomo_solver import open_solver

        try:
            open_solver(chosen)
        except InputError as error:
            place = f"{plant.name}: controller.solver" if name is None else "--solver"
            raise InputError(f"{place}: {error}") from None
    return plant if name is None else plant.with_settings(solver=name)


class SolverWorker:
    """A `Solver` that always returns. HiGHS is known to overrun its own time limit."""

    def __init__(
        self, make_solver: Callable[[], Solver] = local_solver, *, only_thread: bool = False
    ) -> None:
        """Set `only_thread` if the caller has no other threads: the child can then be forked.

        A forked child starts sooner, but would inherit any lock that another thread holds.
        """
        self._make_solver = make_solver
        self._only_thread = only_thread
        self._lock = threading.Lock()
        self._closed = False
        self._ready = False
        self._start()

    @property
    def pid(self) -> int | None:
        return self._process.pid

    def solve(self, problem: Problem, rung: Rung, seconds: float) -> Schedule | None:
        with self._lock:
            if not self._process.is_alive():
                self._restart()
            try:
                self.wait_until_ready()
                self._pipe.send((problem, rung, seconds * SOLVER_SHARE))
                answer = self._receive(seconds)
            except TimeoutError:
                self._restart()
                raise SolverError(f"the solver was stopped after {seconds:.3g} s") from None
            except (EOFError, OSError):
                self._restart()
                raise SolverError("the solver crashed") from None
        if answer is None or isinstance(answer, Schedule):
            return answer
        raise SolverError(str(answer))

    def wait_until_ready(self) -> None:
        """Wait for the child to start, so that its start-up is not counted in a solve's time."""
        if not self._ready:
            self._receive(START_UP_S)
            self._ready = True

    def close(self) -> None:
        self._closed = True
        kill_worker(self._process)
        with self._lock:
            self._stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _receive(self, seconds: float) -> object:
        if not self._pipe.poll(seconds):
            raise TimeoutError
        return self._pipe.recv()

    def _start(self) -> None:
        if sys.platform == "linux":
            context = get_context("fork") if self._only_thread else get_context("spawn")
        else:
            context = get_context("spawn")
        self._pipe, child_end = context.Pipe()
        self._process: BaseProcess = context.Process(
            target=_serve, args=(child_end, self._make_solver), name="solver", daemon=True
        )
        self._process.start()
        child_end.close()
        self._ready = False

    def _stop(self) -> None:
        kill_worker(self._process)
        self._process.join()
        self._pipe.close()
        if self.pid:
            remove_scratch_of(self.pid)

    def _restart(self) -> None:
        self._stop()
        if self._closed:
            raise SolverError("the service is stopping")
        self._start()


class SpareSolver:
    """A worker for what-ifs. It starts when first needed, and runs at a low priority."""

    def __init__(self) -> None:
        self._worker: SolverWorker | None = None

    def solve(self, problem: Problem, rung: Rung, seconds: float) -> Schedule | None:
        self._worker = self._worker or SolverWorker(_low_priority_solver)
        return self._worker.solve(problem, rung, seconds)

    def close(self) -> None:
        if self._worker:
            self._worker.close()


def _low_priority_solver() -> Solver:
    solver = local_solver()
    lower_priority()
    return solver


def _serve(pipe: Connection, make_solver: Callable[[], Solver]) -> None:
    become_worker()
    solver = make_solver()
    pipe.send("ready")
    while True:
        try:
            request = pipe.recv()
        except (EOFError, OSError):
            return
        try:
            pipe.send(solver.solve(*request))
        except SolverError as error:
            pipe.send(str(error))
        except Exception as error:
            pipe.send(f"the solver failed: {error!r}")
