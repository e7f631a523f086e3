import psutil
import pytest

from service.planning.fallback.ladder import decide
from service.planning.plans.plan import Rung
from service.planning.solving.solver import SolverError
from service.planning.solving.worker import SolverWorker
from tests.planning.faulty_solvers import Crashing, Hanging
from tests.plants import example, problem_at

PROBLEM = problem_at(example(), "2026-01-12T12:00+01:00")


def test_one_worker_serves_solve_after_solve():
    with SolverWorker() as worker:
        pid = worker.pid
        assert [decide(PROBLEM, worker).rung for _ in range(2)] == ["target", "target"]
        assert worker.pid == pid
    assert not psutil.pid_exists(pid)


def test_hung_solver_is_killed_at_the_deadline_and_replaced():
    with SolverWorker(Hanging) as worker:
        pid = worker.pid
        with pytest.raises(SolverError, match=r"stopped after 0\.2 s"):
            worker.solve(PROBLEM, Rung.TARGET, 0.2)
        assert not psutil.pid_exists(pid)
        assert worker.solve(PROBLEM, Rung.PENALTY, 60)


def test_crash_moves_down_the_ladder():
    with SolverWorker(Crashing) as worker:
        decision = decide(PROBLEM, worker)
    assert decision.rung == "penalty"
    assert decision.solver_faults == ("target: the solver crashed",)
