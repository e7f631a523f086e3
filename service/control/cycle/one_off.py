"""One plan from the plant file alone: a cycle of the controller, or the plain problem."""

from dataclasses import replace

from service.control.cycle.controller import Controller, Situation
from service.errors import InputError
from service.planning.building.build import profile_forecaster
from service.planning.fallback.ladder import Decision
from service.planning.methods.errors import UnfitError
from service.planning.methods.layout import Layout, check_periods, problem_for
from service.planning.methods.one_off import Method, solve_by
from service.planning.plans.wording import describe_outlook
from service.planning.problem.problem import PlantState, Problem, Switching
from service.planning.solving.solver import Solver
from service.plant.plant import Plant


def plan_once(
    plant: Plant,
    state: PlantState,
    method: Method,
    layout: Layout,
    switching: Switching,
    solver: Solver,
    *,
    seed: int = 0,
    aggregated: bool = False,
) -> tuple[Problem, Decision]:
    if aggregated and method is not Method.LP:
        raise InputError("--aggregate goes with --method lp")
    try:
        if method is Method.MPC:
            return _one_cycle(plant, state, layout, switching, solver)
        problem = problem_for(plant, state, method, layout, switching)
        return problem, solve_by(method, problem, solver, seed=seed, aggregated=aggregated)
    except UnfitError as error:
        raise InputError(f"--method {method}: {error}. Try --method milp.") from None


def _one_cycle(
    plant: Plant, state: PlantState, layout: Layout, switching: Switching, solver: Solver
) -> tuple[Problem, Decision]:
    if switching.is_set or layout.long_step_min:
        raise UnfitError("it has its own periods and switching costs, set in [controller]")
    if (layout.hours or 24) < 24:
        raise InputError("--hours: the controller plans 24 hours or more; use --method milp or lp")
    changes = {"horizon_h": layout.hours, "long_period_min": layout.step_min}
    # Not validated, since the flags allow a wider range than the plant file does.
    settings = plant.settings.model_copy(update={key: n for key, n in changes.items() if n})
    check_periods(settings.horizon_h * 60 / (layout.step_min or 60))
    controller = Controller(replace(plant, settings=settings), solver, profile_forecaster(plant))
    problem = controller.freeze(Situation(state, {}))
    decision = controller.decide(problem)
    if controller.week and decision.plan:
        later = describe_outlook(controller.week, decision.plan, plant.timezone)
        decision = replace(decision, reason=" ".join([decision.reason, *later.values()]))
    return problem, decision
