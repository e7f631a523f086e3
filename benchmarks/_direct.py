"""The published problem, equations (30) to (34), typed directly into Pyomo, as a baseline."""

from typing import Any

import pyomo.environ as pyo

from service.planning.problem.problem import Problem


def solve_directly(problem: Problem) -> float | None:
    """Build Problem 1, or else Problem 2, and solve it with HiGHS's defaults. Returns the cost."""
    for with_penalty in (False, True):
        model = _build(problem, with_penalty)
        result = pyo.SolverFactory("highs").solve(model, load_solutions=False)
        if pyo.check_optimal_termination(result):
            model.solutions.load_from(result)
            return float(pyo.value(model.cost))
    return None


def _build(problem: Problem, with_penalty: bool) -> Any:
    plant, grid, state = problem.plant, problem.grid, problem.state
    (station,) = plant.stations.values()
    modes, periods = list(enumerate(station.modes)), range(len(grid))
    model = pyo.ConcreteModel()
    model.delta = pyo.Var(periods, range(len(modes)), bounds=(0, 1))
    model.change = pyo.Var(range(grid.whole), range(len(modes)), bounds=(0, None))
    model.rules = pyo.ConstraintList()
    before = station.mode_of(state.devices)
    cost = problem.weights.mode_change / 2 * sum(model.change.values())
    for k in periods:
        model.rules.add(sum(model.delta[k, m] for m, _ in modes) == 1)
        for m, mode in modes:
            rate = sum(
                duty.power_kw * problem.prices[plant.pumps[pump].tariff][k]
                for pump, duty in mode.pumps.items()
            )
            cost += rate * grid.hours[k] * model.delta[k, m]
            if k < grid.whole:
                model.delta[k, m].domain = pyo.Binary
                step = model.delta[k, m] - (model.delta[k - 1, m] if k else int(mode is before))
                model.rules.add(model.change[k, m] >= step)
                model.rules.add(model.change[k, m] >= -step)
    for name, demand in plant.demands.items():
        (tank,) = demand.tanks
        volume, volumes = state.volumes_m3[tank], []
        for k in periods:
            inflow = sum(mode.inflow_m3h.get(tank, 0) * model.delta[k, m] for m, mode in modes)
            volume = volume + (inflow - problem.demand_m3h[name][k]) * grid.hours[k]
            volumes.append(volume)
            model.rules.add((plant.tanks[tank].min_m3, volume, plant.tanks[tank].max_m3))
        for goal in (goal for goal in problem.goals if goal.tank == tank):
            short = goal.volume_m3 - volumes[grid.period_ending(goal.time)]
            if with_penalty and goal.kind == "target":
                cost += problem.weights.shortfall_per_m3[tank] * short
            else:
                model.rules.add(short <= 0)
    model.cost = pyo.Objective(expr=cost)
    return model
