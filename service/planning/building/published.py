"""The controller of Sanchis and Peñarrocha, sections 5.3 and 6, as settings of our model."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime

from service.forecast.curve import Curve
from service.forecast.learning import Forecast
from service.forecast.profile import profile_curve
from service.planning.building.build import Forecaster, certain, plain_problem
from service.planning.plans.plan import Rung
from service.planning.problem.grid import DAY, sliding_grid
from service.planning.problem.problem import Effort, PlantState, Problem, Weights
from service.plant.plant import Plant

SHORT_PERIODS_MIN = (1,) * 30
LONG_PERIOD_MIN = 30
SHORTFALL_PER_M3 = 0.06
"""The paper's α_V = 0.001, scaled by 3600/h."""
EFFORT = Effort(relative_gap=1e-4, max_nodes=300)
RUNGS = (Rung.TARGET, Rung.PENALTY)
"""The paper's Problems 1 and 2. Both keep hard tank limits."""


def published_problem(plant: Plant, state: PlantState, forecaster: Forecaster) -> Problem:
    grid = sliding_grid(state.time, state.time + DAY, SHORT_PERIODS_MIN, LONG_PERIOD_MIN)
    problem = plain_problem(plant, state, grid, forecaster)
    # The periods slide with the start, so a target moves to the nearest edge: the paper's k_v.
    goals = (
        replace(goal, time=min(grid.edges[1:], key=lambda edge: abs(edge - goal.time)))
        for goal in problem.goals
    )
    weights = Weights(
        # The paper's sum(abs(YΔ)) counts 2 for each change of mode.
        mode_change=2 * plant.settings.alpha_c,
        shortfall_per_m3=dict.fromkeys(plant.tanks, SHORTFALL_PER_M3),
        reward_overshoot=True,
    )
    return replace(problem, goals=tuple(goals), weights=weights, effort=EFFORT, timers=False)


def yesterday_forecaster(
    plant: Plant, history: Mapping[str, Mapping[datetime, float]]
) -> Forecaster:
    """Forecasts each hour as it was measured a day before, or else two, or else by the profile."""

    def forecast(start: datetime, end: datetime) -> dict[str, Forecast]:
        forecasts = {}
        for name, profile_m3h in plant.profiles_m3h.items():
            usual = profile_curve(profile_m3h, plant.timezone, start, end)
            seen = history.get(name, {})
            flows = (
                max(seen.get(hour - DAY, seen.get(hour - 2 * DAY, flow)), 0.0)
                for hour, flow in zip(usual.edges, usual.values, strict=False)
            )
            forecasts[name] = certain(Curve(usual.edges, tuple(flows)))
        return forecasts

    return forecast
