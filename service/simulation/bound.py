"""The hindsight bound: the least that a run could have cost, had the demand been known."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from service.planning.building.build import certain, end_goal, plain_problem
from service.planning.methods.merging import merge_periods
from service.planning.plans.assemble import assemble_plan
from service.planning.plans.plan import Rung
from service.planning.problem.grid import MINUTE, even_grid
from service.planning.problem.problem import (
    Allowance,
    Goal,
    PeakTerm,
    PlantState,
    Problem,
    Turnover,
)
from service.planning.solving.solver import Solver, SolverError
from service.plant.plant import FlowRule
from service.simulation.backtest import Trace
from service.simulation.rule_scores import total_m3h, turnover_scores
from service.simulation.scenario import Scenario
from service.simulation.score import mode_shares
from service.tariffs.calendar import covered_share

STEP_MIN = 10
"""The length of the LP's periods."""
TIME_LIMIT_S = 600.0


def hindsight_bound(scenario: Scenario, trace: Trace, solver: Solver) -> float | None:
    """An LP with the true demand, the same limits and targets, and the run's end volumes.

    Where a change of flow has a price, it changes the flow no more than the run did.

    None if the LP has no solution, or if EPANET gives the flows and not the mode tables.
    """
    plant = scenario.true_plant()
    if plant.epanet:
        return None
    state = PlantState(scenario.start, trace.start_m3, dict.fromkeys(plant.devices, False))
    grid = even_grid(scenario.start, scenario.end, STEP_MIN, whole=False)
    demand = {name: certain(curve) for name, curve in scenario.true_demand().items()}
    problem = plain_problem(plant, state, grid, lambda *_: demand)
    targets = [goal for goal in problem.goals if goal.time < grid.end]
    ends = [
        end_goal(plant, tank, grid.end, _within(float(volumes[-1]), problem, tank))
        for tank, volumes in trace.volumes_m3.items()
    ]
    problem = replace(
        problem,
        most_change_m3h={name: _changes_m3h(trace, rule) for name, rule in plant.flows.items()},
        start_caps=(),
        peaks=tuple(_prorated(term, scenario) for term in problem.peaks),
        turnovers=tuple(_turned_over_as_run(problem, trace)),
        allowances=tuple(_paced_as_run(problem, trace)),
    )
    eased = [_as_reached(goal, scenario, trace) for goal in targets]
    for goals in [targets] if eased == targets or not plant.inflows else [targets, eased]:
        merged = merge_periods(replace(problem, goals=(*goals, *ends))).problem
        try:
            if schedule := solver.solve(merged, Rung.TARGET, TIME_LIMIT_S):
                return assemble_plan(merged, schedule).cost
        except SolverError:
            break
    return None


def _changes_m3h(trace: Trace, rule: FlowRule) -> float:
    """The sum of the changes in a rule's total, as the LP's periods would see them."""
    flows = total_m3h(trace, rule)
    means = [flows[first : first + STEP_MIN].mean() for first in range(0, len(flows), STEP_MIN)]
    return float(np.abs(np.diff(means, prepend=0)).sum()) * (1 + 1e-6)


def _within(volume_m3: float, problem: Problem, tank: str) -> float:
    limits = problem.limits[tank]
    return (
        max(volume_m3, limits.min_m3[-1])
        if tank in problem.plant.wet_wells
        else min(volume_m3, limits.max_m3[-1])
    )


def _as_reached(goal: Goal, scenario: Scenario, trace: Trace) -> Goal:
    """A storm may put a target out of any plan's reach. It is then what the run made of it."""
    reached_m3 = float(trace.volumes_m3[goal.tank][(goal.time - scenario.start) // MINUTE - 1])
    return (
        replace(goal, volume_m3=reached_m3)
        if goal.sign * (goal.volume_m3 - reached_m3) > 0
        else goal
    )


def _turned_over_as_run(problem: Problem, trace: Trace) -> Iterator[Turnover]:
    """Hindsight turns each tank over as is asked, or as well as the run did on its worst day."""
    plant = problem.plant
    scores = turnover_scores(plant, trace, mode_shares(plant, trace)) if problem.turnovers else {}
    for day in problem.turnovers:
        reached = scores[day.tank].least_percent or scores[day.tank].mean_percent or 0.0
        yield replace(day, percent=min(day.percent, reached))


def _paced_as_run(problem: Problem, trace: Trace) -> Iterator[Allowance]:
    """Hindsight may spend a yearly licence on any day: all their shares, or what the run took."""
    yield from (each for each in problem.allowances if each.kind != "pace")
    for name, rule in problem.plant.flows.items():
        shares = [
            a.volume_m3
            for a in problem.allowances
            if (a.flow, a.kind) == (name, "pace") and a.price_per_m3
        ]
        if shares:
            drawn_m3 = float(total_m3h(trace, rule).sum()) / 60
            yield Allowance(
                name, "year", problem.grid.start, problem.grid.end, max(sum(shares), drawn_m3)
            )


def _prorated(term: PeakTerm, scenario: Scenario) -> PeakTerm:
    """As in the score, a demand charge counts for the part of its period that the run covers."""
    share = covered_share((term.billed_from, term.billed_until), scenario.start, scenario.end)
    return replace(term, price_per_kw=term.price_per_kw * share)
