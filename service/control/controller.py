"""One cycle's thinking: forecast, freeze, plan and verify. Backtests run this same code."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from service.control.availability import Availability
from service.control.restrictions import restrict
from service.control.symptoms import Surge
from service.forecast.curve import Curve
from service.forecast.learning import Forecast, forecast_demand
from service.forecast.profile import clock_hours
from service.planning import published
from service.planning.framing import controller_problem
from service.planning.ladder import SOLVED_RUNGS, Decision, decide, decide_by_levels
from service.planning.overrides import Change, caps_of, holds_of, with_changes
from service.planning.plan import Plan
from service.planning.problem import PlantState, Problem
from service.planning.solver import Solver
from service.plant.plant import Plant
from service.plant.settings import ControllerKind

History = Mapping[str, Mapping[datetime, float]]
"""By demand and hour: the measured flow in m³/h."""
SURGE_LASTS = timedelta(hours=18)


@dataclass(frozen=True)
class Situation:
    """All that the loop knows as a cycle begins."""

    state: PlantState
    history: History
    available: Availability | None = None
    surges: Mapping[str, Surge] = field(default_factory=dict)
    changes: Sequence[Change] = ()


class Controller:
    def __init__(self, plant: Plant, solver: Solver) -> None:
        self._plant = plant
        self._solver = solver
        self._last: Plan | None = None
        self._forecasts: tuple[datetime | None, Mapping[str, Forecast]] = (None, {})

    @property
    def expected(self) -> Mapping[str, Curve]:
        """The latest forecast of each demand."""
        return {name: forecast.expected for name, forecast in self._forecasts[1].items()}

    def freeze(self, situation: Situation) -> Problem:
        plant, changes = self._plant, situation.changes
        wishes, caps = holds_of(plant, changes), caps_of(plant, changes)
        state, holds, caps = restrict(plant, situation.state, situation.available, wishes, caps)
        forecasts = dict(self._forecast(situation.history, state.time))
        for name, surge in situation.surges.items():
            forecasts[name] = _with_surge(forecasts[name], surge, state.time)
        if plant.settings.kind is ControllerKind.PUBLISHED:
            yesterday = published.yesterday_forecaster(plant, situation.history)
            problem = published.published_problem(plant, state, yesterday)
        else:
            spans = [(each.start, each.end) for kind in (holds, caps, changes) for each in kind]
            edges = [instant for span in spans for instant in span]
            problem = controller_problem(plant, state, lambda *_: forecasts, edges)
        problem = replace(problem, holds=tuple(holds), caps=tuple(caps))
        return with_changes(problem, changes)

    def decide(self, problem: Problem, *, afresh: bool = False) -> Decision:
        decision = decide_as_set(problem, self._solver, None if afresh else self._last)
        self._last = decision.plan
        return decision

    def _forecast(self, history: History, now: datetime) -> Mapping[str, Forecast]:
        """Made once an hour, since that is how often the history grows."""
        plant = self._plant
        hour = clock_hours(plant.timezone, now, now)[0]
        made_at, forecasts = self._forecasts
        if made_at != hour:
            end = hour + timedelta(hours=plant.settings.horizon_h + 27)
            forecasts = {
                name: forecast_demand(
                    history.get(name, {}),
                    plant.timezone,
                    hour,
                    end,
                    profile=demand.profile_m3h,
                    country=plant.country,
                )
                for name, demand in plant.demands.items()
            }
            self._forecasts = (hour, forecasts)
        return forecasts


def decide_as_set(problem: Problem, solver: Solver, last: Plan | None = None) -> Decision:
    """Go down the ladder of the controller that the plant's settings name."""
    kind = problem.plant.settings.kind
    if kind is ControllerKind.LEVELS:
        return decide_by_levels(problem, [])
    rungs = published.RUNGS if kind is ControllerKind.PUBLISHED else SOLVED_RUNGS
    return decide(problem, solver, last, rungs)


def _with_surge(forecast: Forecast, surge: Surge, now: datetime) -> Forecast:
    """A burst lasts until somebody mends it, so plan as if it will go on."""
    curve = forecast.expected
    flows = (
        max(flow, surge.usual.at(hour) + surge.excess_m3h) if hour < now + SURGE_LASTS else flow
        for hour, flow in zip(curve.edges, curve.values, strict=False)
    )
    return replace(forecast, expected=Curve(curve.edges, tuple(flows)))
