"""The part of a problem that fixes a model's rows and columns. The rest is parameters."""

from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass

from service.planning.plans.plan import Rung
from service.planning.problem.problem import Goal, Problem, SoftRule
from service.planning.problem.storage import RunLimit, run_limits
from service.planning.problem.stretches import stretch_counts
from service.planning.problem.supply import Supply, feeders, tanks_of
from service.plant.plant import Meter, Pump, Station
from service.tariffs.tariff import Block


@dataclass(frozen=True)
class Peak:
    meter: str
    periods: tuple[int, ...] | None
    """Those in its window, unless they move from cycle to cycle."""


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
    goals: tuple[tuple[str, str, int | None], ...]
    """The tank and kind of each, and its period unless that moves from cycle to cycle."""
    held_stations: tuple[str, ...]
    capped: tuple[tuple[str, ...], ...]
    """Each group of pumps that has a cap."""
    blended: tuple[str, ...]
    """The tank of each blending rule."""
    start_capped: tuple[str, ...]
    """The pump of each cap on starts."""
    stretches: Mapping[str, int]
    run_limits: Mapping[str, tuple[RunLimit, ...]]
    """Both are by pump, for those whose later starts are counted in whole numbers."""
    switches_of: str | None
    switches_capped: bool
    tabled: bool
    closing_tanks: tuple[str, ...]
    margins: bool
    start_costs: bool
    short_runs_priced: tuple[str, ...]
    feeders: Mapping[str, tuple[str, ...]]
    """By tank: the pumps that fill it, and the valves that do by gravity."""
    tanks_served: Mapping[str, int]
    """By station: how many tanks its water can reach."""
    valve_move_costs: bool
    mode_change_costs: bool
    reward_overshoot: bool
    soft: tuple[SoftRule, ...]
    soft_orders: tuple[tuple[int, str, bool | None], ...]
    """Each hold that may give way: its place among the holds, its device and its state."""

    @property
    def whole(self) -> int:
        return len(self.whole_offsets_min) - 1


def shape_of(problem: Problem, rung: Rung) -> Shape:
    plant, grid, weights = problem.plant, problem.grid, problem.weights
    held = {hold.device for hold in problem.holds}
    stretches, supply = stretch_counts(problem), Supply(plant)
    fixed_windows = not problem.whole_peaks and (_is_one_off(problem) or not grid.whole)
    return Shape(
        rung=rung,
        periods=len(grid),
        whole_offsets_min=grid.offsets_min[: grid.whole + 1],
        timer_periods=_timer_periods(problem),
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
        goals=tuple((goal.tank, goal.kind, _fixed_period(problem, goal)) for goal in problem.goals),
        held_stations=tuple(n for n, s in plant.stations.items() if held.intersection(s.devices)),
        capped=tuple(dict.fromkeys(cap.pumps for cap in problem.caps)),
        blended=tuple(blend.tank for blend in problem.blends),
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
            name: len(supply.downstream(tanks_of(station.modes, 1)))
            for name, station in plant.stations.items()
        },
        valve_move_costs=any(weights.valve_move.values()),
        mode_change_costs=weights.mode_change > 0,
        reward_overshoot=weights.reward_overshoot,
        soft=problem.soft,
        soft_orders=tuple(
            (index, hold.device, hold.on)
            for index, hold in enumerate(problem.holds)
            if SoftRule.ORDER in problem.soft and not hold.firm
        ),
    )


def _is_one_off(problem: Problem) -> bool:
    return problem.effort.max_nodes is None


def _fixed_period(problem: Problem, goal: Goal) -> int | None:
    one_off = _is_one_off(problem)
    return problem.grid.period_ending(goal.time) if one_off or goal.kind == "end" else None


def _timer_periods(problem: Problem) -> int:
    grid = problem.grid
    timers = [max(pump.min_run_min, pump.min_rest_min) for pump in problem.plant.pumps.values()]
    if not (problem.timers and grid.whole and any(timers)):
        return 0
    reach_min = grid.offsets_min[grid.whole] + max(timers)
    return min(bisect_left(grid.offsets_min, reach_min), len(grid))
