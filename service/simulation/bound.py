"""The hindsight bound: the least that a run could have cost, had the demand been known."""

from dataclasses import replace

from service.planning.building.build import certain, plain_problem
from service.planning.methods.merging import merge_periods
from service.planning.plans.assemble import assemble_plan
from service.planning.plans.plan import Rung
from service.planning.problem.grid import even_grid
from service.planning.problem.problem import Goal, PeakTerm, PlantState
from service.planning.solving.solver import Solver, SolverError
from service.simulation.backtest import Trace
from service.simulation.scenario import Scenario
from service.tariffs.calendar import covered_share

STEP_MIN = 10
"""The length of the LP's periods."""
TIME_LIMIT_S = 600.0


def hindsight_bound(scenario: Scenario, trace: Trace, solver: Solver) -> float | None:
    """An LP with the true demand, the same limits and targets, and the run's end volumes.

    None if the LP has no solution, or if EPANET gives the flows and not the mode tables.
    """
    plant = scenario.true_plant()
    if plant.epanet:
        return None
    state = PlantState(scenario.start, trace.start_m3, dict.fromkeys(plant.devices, False))
    grid = even_grid(scenario.start, scenario.end, STEP_MIN, whole=False)
    demand = {name: certain(curve) for name, curve in scenario.true_demand().items()}
    problem = plain_problem(plant, state, grid, lambda *_: demand)
    goals = [goal for goal in problem.goals if goal.time < grid.end]
    goals += [
        Goal(tank, grid.end, min(float(volumes[-1]), problem.limits[tank].max_m3[-1]), "end")
        for tank, volumes in trace.volumes_m3.items()
    ]
    peaks = tuple(_prorated(term, scenario) for term in problem.peaks)
    problem = replace(problem, goals=tuple(goals), start_caps=(), peaks=peaks)
    problem = merge_periods(problem).problem
    try:
        schedule = solver.solve(problem, Rung.TARGET, TIME_LIMIT_S)
    except SolverError:
        return None
    return assemble_plan(problem, schedule).cost if schedule else None


def _prorated(term: PeakTerm, scenario: Scenario) -> PeakTerm:
    """As in the score, a demand charge counts for the part of its period that the run covers."""
    share = covered_share((term.billed_from, term.billed_until), scenario.start, scenario.end)
    return replace(term, price_per_kw=term.price_per_kw * share)
