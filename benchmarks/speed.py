"""Our cycle's time against the published problem's in plain Pyomo, on the same states."""

import time
from statistics import fmean

from benchmarks._direct import solve_directly
from benchmarks._weeks import measured_weeks
from service.control.records import Cycle, Record
from service.planning.building.published import published_problem, yesterday_forecaster
from service.planning.problem.problem import Problem
from service.planning.solving.worker import local_solver
from service.simulation.backtest import run_backtest
from service.simulation.scenario import Scenario

DAYS = 2
EVERY = 11
"""The baseline is slow, so it solves a sample. Ours is timed on every cycle."""


def compare(week: Scenario) -> tuple[list[float], list[float]]:
    plant, ours, theirs = week.plant, [], []
    measured = {
        name: {**week.history_m3h[name], **dict(zip(curve.edges, curve.values, strict=False))}
        for name, curve in week.demand_m3h.items()
    }

    def time_both(record: Record) -> None:
        if isinstance(record, Cycle) and record.inputs:
            ours.append(record.solve_s)
            if len(ours) % EVERY == 0:
                state = Problem.from_json(plant, record.inputs).state
                problem = published_problem(plant, state, yesterday_forecaster(plant, measured))
                began = time.perf_counter()
                solve_directly(problem)
                theirs.append(time.perf_counter() - began)

    run_backtest(week, local_solver(), on_record=time_both)
    return ours, theirs


def main() -> None:
    weeks = [compare(week) for week in measured_weeks(DAYS)]
    ours, theirs = ([s for week in weeks for s in week[side]] for side in (0, 1))
    for name, mine, yardstick in (
        ("mean", fmean(ours), fmean(theirs)),
        ("worst", max(ours), max(theirs)),
    ):
        print(
            f"{name}: {mine:.3f} s against {yardstick:.2f} s, {yardstick / mine:.1f}× (target 5×)"
        )
    print(f"{len(ours)} of our cycles, {len(theirs)} of the yardstick's")


if __name__ == "__main__":
    main()
