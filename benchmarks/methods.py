"""The searches on four-pumps over several seeds, and cost against switches on three-tanks."""

import time
from datetime import UTC, datetime

from service.examples import example_path
from service.planning.building.build import initial_state
from service.planning.methods.layout import Layout, problem_for
from service.planning.methods.one_off import Method, solve_by
from service.planning.problem.problem import Switching
from service.planning.solving.worker import local_solver
from service.planning.verifier.switches import count_switches
from service.plant.file.loader import load_plant

OPTIMUM = 48.9592
SEEDS = 8


def searches() -> None:
    plant = load_plant(example_path("four-pumps"))
    state = initial_state(plant, datetime(2026, 1, 12, 8, tzinfo=UTC))
    problem = problem_for(plant, state, Method.DP, Layout(24, 60, None, 0), Switching())
    for method in (Method.DP, Method.ANNEAL, Method.GENETIC):
        solver, began = local_solver(), time.process_time()
        plans = [solve_by(method, problem, solver, seed=seed).plan for seed in range(SEEDS)]
        worst = max(plan.cost if plan else float("inf") for plan in plans) / OPTIMUM - 1
        seconds = (time.process_time() - began) / SEEDS
        print(
            f"{method}: {worst:.2%} above the optimum at worst, {seconds:.2f} s (targets 2%, 10 s)"
        )


def switching() -> None:
    """The 2017 paper's grid. Its α counts each change of mode twice."""
    plant = load_plant(example_path("three-tanks")).with_settings(solve_deadline_s=90)
    state = initial_state(plant, datetime(2026, 1, 12, 7, tzinfo=UTC))
    rules = [
        *(Switching(2 * alpha) for alpha in (0, 0.02, 0.05, 0.1)),
        Switching(most=10),
        Switching(most=8),
    ]
    for rule in rules:
        problem = problem_for(plant, state, Method.MILP, Layout(24, 5, 20, 5), rule)
        decision = solve_by(Method.MILP, problem, local_solver())
        if plan := decision.plan:
            switches = count_switches(problem, plan)
            print(
                f"{rule}: {plan.cost:.2f}, {switches}, {decision.rung}, proven {decision.proven}",
                flush=True,
            )


if __name__ == "__main__":
    searches()
    switching()
