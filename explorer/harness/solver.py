"""The real solver, made to take simulated time, and now and then to be late or wrong."""

from dataclasses import replace
from math import nan

from explorer.harness.site import Site
from service.planning.plans.plan import Rung
from service.planning.problem.problem import Problem, Schedule
from service.planning.solving.solver import Solver, SolverError

REAL_SECONDS = 600.0  # So long that only the limit on work ends a solve, the same on any machine.
WRONG_ANSWERS = ("crashes", "infeasible", "not a number", "idle", "flat out", "at random")


class UnreliableSolver:
    def __init__(self, site: Site, solver: Solver) -> None:
        self._site = site
        self._solver = solver

    def solve(self, problem: Problem, rung: Rung, seconds: float) -> Schedule | None:
        site = self._site
        late, wrong = site.fault("solver is late"), site.fault("solver is wrong")
        takes_s = site.random.uniform(0.05, 1.0) * (120 * late.size + 10 if late else 1)
        site.kernel.sleep(min(takes_s, seconds))
        if takes_s > seconds:
            raise SolverError(f"the solver was stopped after {seconds:.3g} s")
        if wrong:
            return self._wrong_answer(problem, WRONG_ANSWERS[int(wrong.size * len(WRONG_ANSWERS))])
        return self._solver.solve(problem, rung, REAL_SECONDS)

    def _wrong_answer(self, problem: Problem, answer: str) -> Schedule | None:
        if answer == "crashes":
            raise SolverError("the solver crashed")
        shares: dict[str, dict[str, list[float]]] = {}
        for name, station in problem.plant.stations.items():
            last = len(station.modes) - 1
            picks = [
                {"idle": 0, "flat out": last}.get(answer, self._site.random.randint(0, last))
                for _ in range(len(problem.grid))
            ]
            shares[name] = {
                mode.name: [nan if answer == "not a number" else float(pick == n) for pick in picks]
                for n, mode in enumerate(station.modes)
            }
        schedule = replace(Schedule(shares), peaks_kw=[0.0] * len(problem.peaks))
        return None if answer == "infeasible" else schedule
