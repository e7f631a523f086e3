"""A cycle's planning: forecast, freeze, plan and verify. Backtests run this same code."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import cached_property

from service.control.cycle.fixed_states import INDEFINITELY, restrict
from service.control.sensing.availability import Availability
from service.control.sensing.demand_meter import History
from service.control.sensing.symptoms import Surge
from service.forecast.curve import Curve
from service.forecast.learning import Forecast, forecast_demand
from service.forecast.profile import clock_hours
from service.forecast.storms import DryWeather
from service.hydraulics.tables import open_table_maker
from service.planning.building import published
from service.planning.building.build import (
    Forecaster,
    controller_problem,
    needs_outlook,
    weekly_problem,
    with_start_planning,
)
from service.planning.building.overrides import Change, caps_of, with_changes
from service.planning.building.peaks import PeakKey, with_free_peaks
from service.planning.fallback.ladder import SOLVED_RUNGS, Decision, decide, decide_by_levels
from service.planning.outlook import Outlook, look_ahead, with_end_volumes
from service.planning.plans.plan import Plan
from service.planning.problem.grid import next_mark
from service.planning.problem.problem import FixedState, PlantState, Problem
from service.planning.rules.power_caps import contract_caps
from service.planning.solving.deadline import Deadline
from service.planning.solving.solver import Solver, SolverError
from service.plant.plant import Plant
from service.plant.settings import ControllerKind
from service.tariffs.feed import PriceFeed

SURGE_LASTS = timedelta(hours=18)
"""How long a burst is planned to last."""
OUTLOOK_EVERY = timedelta(hours=6)
OUTLOOK_SHARE = 0.5
"""The part of a cycle's deadline that the outlook may take."""
ProblemBuilder = Callable[
    [Plant, PlantState, Forecaster, Sequence[datetime], Sequence[FixedState]], Problem
]


@dataclass(frozen=True)
class Situation:
    """All that the loop knows as a cycle begins."""

    state: PlantState
    history: History
    available: Availability | None = None
    surges: Mapping[str, Surge] = field(default_factory=dict)
    changes: Sequence[Change] = ()
    feeds: Mapping[str, PriceFeed | None] = field(default_factory=dict)
    paid_kw: Mapping[PeakKey, float] = field(default_factory=dict)
    recent_m3h: Mapping[str, float] = field(default_factory=dict)
    """By inflow: its mean flow of late."""


class Controller:
    def __init__(self, plant: Plant, solver: Solver, forecaster: Forecaster | None = None) -> None:
        """Without a `forecaster`, it learns each demand from the history that it is given."""
        self.plant = plant
        self._forecaster = forecaster
        self._solver = solver
        self._outlook: Outlook | None = None
        self._outlook_basis: object = None
        self.outlook_fault = ""
        """Why the outlook that is due could not be made."""
        self._tables = open_table_maker(plant)
        self._last: Plan | None = None
        self._forecasts: Mapping[str, Forecast] = {}
        self._dry: Mapping[str, DryWeather] = {}
        self._forecast_hour: datetime | None = None

    @property
    def expected(self) -> Mapping[str, Curve]:
        """The latest forecast of each demand and inflow."""
        return {name: forecast.expected for name, forecast in self._forecasts.items()}

    @property
    def week(self) -> Plan | None:
        """The latest outlook's plan."""
        return self._outlook.plan if self._outlook else None

    @property
    def budget_kw(self) -> Mapping[PeakKey, float]:
        """The latest outlook's budgets, for the billing periods that have begun."""
        return self._outlook.budgets_in_use_kw if self._outlook else {}

    def freeze(self, situation: Situation, deadline: Deadline | None = None) -> Problem:
        kind = self.plant.settings.kind
        if kind is ControllerKind.PUBLISHED:
            yesterday = published.yesterday_forecaster(self.plant, situation.history)
            return self._build(
                situation, lambda p, s, *_: published.published_problem(p, s, yesterday)
            )
        problem = self._build(situation, controller_problem)
        if kind is ControllerKind.LEVELS:
            return replace(problem, goals=())
        if outlook := self._look_ahead(situation, deadline):
            problem = with_free_peaks(problem, situation.paid_kw, outlook.budget_kw)
            problem = with_end_volumes(problem, outlook)
        problem = with_start_planning(problem)
        return self._tables.refresh(problem, self._last) if self._tables else problem

    def _build(self, situation: Situation, build: ProblemBuilder) -> Problem:
        plant, changes = self.plant.with_feeds(situation.feeds), situation.changes
        now = situation.state.time
        caps = [*contract_caps(plant, now, now + INDEFINITELY), *caps_of(plant, changes)]
        state, fixed_states, caps = restrict(
            plant, situation.state, situation.available, changes, caps
        )
        forecasts = dict(self._forecast(situation))
        for name, surge in situation.surges.items():
            forecasts[name] = _with_surge(forecasts[name], surge, now)
        spans = [(each.start, each.end) for kind in (fixed_states, caps, changes) for each in kind]
        edges = [time for span in spans for time in span]
        problem = build(plant, state, lambda *_: forecasts, edges, fixed_states)
        problem = with_changes(
            replace(problem, fixed_states=tuple(fixed_states), caps=tuple(caps)), changes
        )
        return with_free_peaks(problem, situation.paid_kw, {})

    @cached_property
    def _looks_ahead(self) -> bool:
        return self.plant.settings.kind is ControllerKind.MPC and needs_outlook(self.plant)

    def _look_ahead(self, situation: Situation, deadline: Deadline | None) -> Outlook | None:
        """Made a few times a day, and whenever overrides, prices or outages change."""
        if not self._looks_ahead:
            return None
        out = set(situation.available.outages) if situation.available else set()
        mark = next_mark(situation.state.time, OUTLOOK_EVERY)
        basis = (mark, situation.changes, out, dict(situation.feeds))
        if self._outlook_basis != basis:
            problem, earlier = self._build(situation, weekly_problem), self._outlook
            whole = deadline or Deadline(self.plant.settings.solve_deadline_s)
            try:
                self._outlook = look_ahead(
                    problem, self._solver, whole.part(OUTLOOK_SHARE), earlier
                )
                self._outlook_basis = basis
            except SolverError as error:
                self.outlook_fault = str(error)
                covers = earlier and earlier.plan.period_at(situation.state.time) is not None
                return earlier if covers else None
        self.outlook_fault = ""
        return self._outlook

    def decide(
        self, problem: Problem, deadline: Deadline | None = None, *, afresh: bool = False
    ) -> Decision:
        decision = decide_as_set(problem, self._solver, None if afresh else self._last, deadline)
        self._last = decision.plan
        return decision

    def _forecast(self, situation: Situation) -> Mapping[str, Forecast]:
        """Learnt once an hour, since that is how often the history grows. A storm cannot wait."""
        now = situation.state.time
        hour = clock_hours(self.plant.timezone, now, now)[0]
        if self._forecast_hour != hour:
            self._learn(situation.history, hour)
        recent_m3h = situation.recent_m3h
        inflows = {n: dry.with_storm(recent_m3h.get(n), now) for n, dry in self._dry.items()}
        self._forecasts = {**self._forecasts, **inflows}
        return self._forecasts

    def _learn(self, history: History, hour: datetime) -> None:
        plant, zone = self.plant, self.plant.timezone
        ahead_h = max(plant.settings.horizon_h, 168 if self._looks_ahead else 0)
        end = hour + timedelta(hours=ahead_h + 27)
        if self._forecaster:
            self._forecasts = self._forecaster(hour, end)
        else:
            self._forecasts = {
                name: forecast_demand(
                    history.get(name, {}),
                    zone,
                    hour,
                    end,
                    profile=each.profile_m3h,
                    country=plant.country,
                )
                for name, each in plant.demands.items()
            }
            self._dry = {
                name: DryWeather.learn(
                    history.get(name, {}), zone, hour, end, each.profile_m3h, plant.country
                )
                for name, each in plant.inflows.items()
            }
        self._forecast_hour = hour


def decide_as_set(
    problem: Problem, solver: Solver, last: Plan | None = None, deadline: Deadline | None = None
) -> Decision:
    """Go down the ladder of the controller that the plant's settings name."""
    kind = problem.plant.settings.kind
    if kind is ControllerKind.LEVELS:
        return decide_by_levels(problem, [])
    rungs = published.RUNGS if kind is ControllerKind.PUBLISHED else SOLVED_RUNGS
    return decide(
        problem, solver, last, rungs, spare_peaks=kind is ControllerKind.MPC, deadline=deadline
    )


def _with_surge(forecast: Forecast, surge: Surge, now: datetime) -> Forecast:
    """A burst lasts until somebody mends it, so plan as if it will go on."""
    curve = forecast.expected
    flows = (
        max(flow, surge.usual.at(hour) + surge.excess_m3h) if hour < now + SURGE_LASTS else flow
        for hour, flow in zip(curve.edges, curve.values, strict=False)
    )
    return replace(forecast, expected=Curve(curve.edges, tuple(flows)))
