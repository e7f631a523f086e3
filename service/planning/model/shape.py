"""The part of a problem that fixes a model's rows and columns. The rest is parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from service.planning.plans.plan import Rung
from service.planning.problem.problem import Goal, Problem, SoftRule
from service.planning.problem.storage import RunLimit, run_limits
from service.planning.problem.stretches import stretch_counts
from service.planning.problem.supply import feeders, tanks_of
from service.planning.rules.catalogue import RULES
from service.planning.rules.rule import OperatingRule
from service.planning.rules.timers import timer_periods
from service.plant.plant import Meter, Pump, Station
from service.tariffs.tariff import Block


@dataclass(frozen=True)
class Peak:
    meter: str
    periods: tuple[int, ...] | None
    """The periods in the charge's window, or None if they move from cycle to cycle."""


@dataclass(frozen=True)
class Shape:
    """Problems of equal shape share a model. A model is built from its shape alone."""

    rung: Rung
    periods: int
    whole_offsets_min: tuple[float, ...]
    """The edges of the whole periods, in minutes from the start."""
    timer_periods: int
    """How many periods a minimum run or rest that begins in a whole period can reach."""
    tanks: tuple[str, ...]
    demands: Mapping[str, tuple[str, ...]]
    stations: Mapping[str, Station]
    pumps: Mapping[str, Pump]
    meters: Mapping[str, Meter]
    blocks: Mapping[str, tuple[Block, ...]]
    """By tariff."""
    peaks: tuple[Peak, ...]
    whole_peaks: bool
    goals: tuple[tuple[str, str, int, int | None], ...]
    """Each goal's tank, kind, sign and period. That is None if it moves from cycle to cycle."""
    rules: Mapping[OperatingRule[Any], object]
    """Each operating rule that applies, with the part of the problem that fixes its rows."""
    start_capped: tuple[str, ...]
    """The pumps that have a cap on starts."""
    stretches: Mapping[str, int]
    run_limits: Mapping[str, tuple[RunLimit, ...]]
    """Both are by pump, for those whose later starts are counted in whole numbers."""
    switches_of: str | None
    switches_capped: bool
    tabled: bool
    """Whether flows and powers come from a hydraulic model, period by period."""
    closing_tanks: tuple[str, ...]
    margins: bool
    start_costs: bool
    short_runs_priced: tuple[str, ...]
    feeders: Mapping[str, tuple[str, ...]]
    """By tank: the pumps that fill it, and the valves that do by gravity. Or empty a wet well."""
    tanks_served: Mapping[str, int]
    """By station: how many tanks its water can reach."""
    valve_move_costs: bool
    mode_change_costs: bool
    reward_overshoot: bool
    soft: tuple[SoftRule, ...]

    @property
    def whole(self) -> int:
        """How many periods from the start hold one whole mode for each station."""
        return len(self.whole_offsets_min) - 1


def shape_of(problem: Problem, rung: Rung) -> Shape:
    plant, grid, weights = problem.plant, problem.grid, problem.weights
    stretches = stretch_counts(problem)
    fixed_windows = not problem.whole_peaks and (_is_one_off(problem) or not grid.whole)
    return Shape(
        rung=rung,
        periods=len(grid),
        whole_offsets_min=grid.offsets_min[: grid.whole + 1],
        timer_periods=timer_periods(problem),
        tanks=tuple(plant.tanks),
        demands={name: demand.tanks for name, demand in plant.demands.items()},
        stations=plant.stations,
        pumps=plant.pumps,
        meters=plant.meters,
        blocks={name: tariff.blocks for name, tariff in plant.tariffs.items()},
        peaks=tuple(
            Peak(term.meter, tuple(term.periods(grid)) if fixed_windows else None)
            for term in problem.peaks
        ),
        whole_peaks=problem.whole_peaks,
        goals=tuple((g.tank, g.kind, g.sign, _fixed_period(problem, g)) for g in problem.goals),
        rules={rule: shape for rule in RULES if (shape := rule.shape(problem))},
        start_capped=tuple(cap.pump for cap in problem.start_caps),
        stretches=stretches,
        run_limits=run_limits(plant, stretches),
        switches_of=problem.switching.of if problem.switching.is_set else None,
        switches_capped=problem.switching.most is not None,
        tabled=bool(problem.tables),
        closing_tanks=tuple(name for name, tank in plant.tanks.items() if tank.closes_when_full),
        margins=any(limits.low_margin_m3 for limits in problem.limits.values()),
        start_costs=any(weights.start.values()),
        short_runs_priced=tuple(weights.short_run),
        feeders=feeders(plant),
        tanks_served={
            name: len(plant.downstream(tanks_of(station.modes, 1)))
            for name, station in plant.stations.items()
        },
        valve_move_costs=any(weights.valve_move.values()),
        mode_change_costs=weights.mode_change > 0,
        reward_overshoot=weights.reward_overshoot,
        soft=problem.soft,
    )


def _is_one_off(problem: Problem) -> bool:
    return problem.effort.max_nodes is None


def _fixed_period(problem: Problem, goal: Goal) -> int | None:
    one_off = _is_one_off(problem)
    return problem.grid.period_ending(goal.time) if one_off or goal.kind == "end" else None
