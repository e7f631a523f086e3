"""One cycle's thinking: forecast, freeze, plan and verify. Backtests run this same code."""

from collections.abc import Mapping
from datetime import datetime

from service.forecast.curve import Curve
from service.forecast.demand import forecast_demand
from service.planning.framing import controller_problem
from service.planning.ladder import Decision, decide
from service.planning.plan import Plan
from service.planning.problem import PlantState, Problem
from service.planning.solver import Solver
from service.plant.plant import Plant

History = Mapping[str, Mapping[datetime, float]]
"""By demand and hour: the measured flow in m³/h."""


class Controller:
    def __init__(self, plant: Plant, solver: Solver) -> None:
        self._plant = plant
        self._solver = solver
        self._last: Plan | None = None

    def freeze(self, state: PlantState, history: History) -> Problem:
        plant = self._plant

        def forecast(start: datetime, end: datetime) -> dict[str, Curve]:
            return {
                name: forecast_demand(demand, plant.timezone, history.get(name, {}), start, end)
                for name, demand in plant.demands.items()
            }

        return controller_problem(plant, state, forecast)

    def decide(self, problem: Problem) -> Decision:
        decision = decide(problem, self._solver, self._last)
        self._last = decision.plan
        return decision
