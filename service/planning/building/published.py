"""The controller of Sanchis and Peñarrocha, sections 5.3 and 6, as settings of our model."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, timedelta

from service.forecast.curve import Curve
from service.forecast.learning import Forecast
from service.forecast.profile import profile_curve
from service.planning.building.build import Forecaster, certain, plain_problem
from service.planning.plans.plan import Rung
from service.planning.problem.grid import sliding_grid
from service.planning.problem.problem import Effort, PlantState, Problem, Weights
from service.plant.plant import Plant

DAY = timedelta(days=1)
SHORT_PERIODS_MIN = (1,) * 30
LONG_PERIOD_MIN = 30
SHORTFALL_PER_M3 = 0.06
"""α_V = 0.001, scaled by 3600/h."""
EFFORT = Effort(relative_gap=1e-4, max_nodes=300)
RUNGS = (Rung.TARGET, Rung.PENALTY)
"""Problems 1 and 2. Both keep hard tank limits."""


def published_problem(plant: Plant, state: PlantState, forecaster: Forecaster) -> Problem:
    grid = sliding_grid(state.time, state.time + DAY, SHORT_PERIODS_MIN, LONG_PERIOD_MIN)
    problem = plain_problem(plant, state, grid, forecaster)
    # The periods slide with the start, so k_v is the one that ends nearest the target time.
    goals = (
        replace(goal, time=min(grid.edges[1:], key=lambda edge: abs(edge - goal.time)))
        for goal in problem.goals
    )
    weights = Weights(
        # sum(abs(YΔ)) counts 2 for each change of combination.
        mode_change=2 * plant.settings.alpha_c,
        shortfall_per_m3=dict.fromkeys(plant.tanks, SHORTFALL_PER_M3),
        reward_overshoot=True,
    )
    return replace(problem, goals=tuple(goals), weights=weights, effort=EFFORT, timers=False)


def yesterday_forecaster(
    plant: Plant, history: Mapping[str, Mapping[datetime, float]]
) -> Forecaster:
    """Each hour as it was measured a day before, or by the profile if it was not."""

    def forecast(start: datetime, end: datetime) -> dict[str, Forecast]:
        forecasts = {}
        for name, demand in plant.demands.items():
            usual = profile_curve(demand, plant.timezone, start, end)
            seen = history.get(name, {})
            flows = (
                max(seen.get(hour - DAY, seen.get(hour - 2 * DAY, flow)), 0.0)
                for hour, flow in zip(usual.edges, usual.values, strict=False)
            )
            forecasts[name] = certain(Curve(usual.edges, tuple(flows)))
        return forecasts

    return forecast
