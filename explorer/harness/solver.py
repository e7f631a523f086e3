"""The real solver, made to take simulated time, and now and then to be late or wrong."""

from dataclasses import replace
from math import nan

from explorer.harness.site import Site
from service.planning.plans.plan import Rung
from service.planning.problem.problem import Problem, Schedule
from service.planning.solving.solver import Solver, SolverError

REAL_SECONDS = 600.0
"""So long that only its limit on work ends a search, which then ends the same on any machine."""
LIES = ("crashes", "infeasible", "not a number", "idle", "flat out", "at random")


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
            return self._lie(problem, LIES[int(wrong.size * len(LIES))])
        return self._solver.solve(problem, rung, REAL_SECONDS)

    def _lie(self, problem: Problem, lie: str) -> Schedule | None:
        if lie == "crashes":
            raise SolverError("the solver crashed")
        shares: dict[str, dict[str, list[float]]] = {}
        for name, station in problem.plant.stations.items():
            last = len(station.modes) - 1
            picks = [
                {"idle": 0, "flat out": last}.get(lie, self._site.random.randint(0, last))
                for _ in range(len(problem.grid))
            ]
            shares[name] = {
                mode.name: [nan if lie == "not a number" else float(pick == n) for pick in picks]
                for n, mode in enumerate(station.modes)
            }
        schedule = replace(Schedule(shares), peaks_kw=[0.0] * len(problem.peaks))
        return None if lie == "infeasible" else schedule
