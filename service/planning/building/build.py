"""Builds the three kinds of problem: a one-off plan's, a control cycle's and the outlook's."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import pairwise

from service.forecast.curve import Curve
from service.forecast.learning import Forecast
from service.forecast.profile import profile_curve
from service.planning.building.allowances import allowances, with_reserve
from service.planning.building.banks import banks_of
from service.planning.building.duty_rotation import rotation_prices
from service.planning.building.effort import controller_effort
from service.planning.building.horizon import WEEK, controller_grid, targets_between, weekly_grid
from service.planning.building.margins import cautious_demand, tank_limits, with_tolerance
from service.planning.building.peaks import peak_terms
from service.planning.building.refills import tanks_to_refill
from service.planning.building.timed_limits import hard_limits
from service.planning.building.turnovers import PLAIN_STALE_WATER, STALE_WATER, turnovers
from service.planning.building.weights import (
    DELAY_PRICE,
    controller_weights,
    dearest_water,
    shortfall_prices,
)
from service.planning.problem.grid import DAY, HOUR, Grid, Series
from service.planning.problem.power import whole_peaks_fit
from service.planning.problem.problem import FixedState, Goal, PlantState, Problem, Weights
from service.planning.problem.storage import carry_over_hours, storage_hours
from service.planning.problem.stretches import stretch_ends
from service.planning.problem.supply import safe_side
from service.planning.rules.blending import blends_on
from service.planning.rules.power_caps import contract_caps
from service.planning.rules.start_caps import start_caps
from service.plant.costing import water_values
from service.plant.plant import Plant
from service.tariffs.feed import PriceFeed
from service.tariffs.prices import mean_prices, price_intervals

Forecaster = Callable[[datetime, datetime], Mapping[str, Forecast]]
"""Gives the forecast of each demand and inflow, from one instant to another."""

DAILY_STORAGE_H = 12
"""A plant needs an outlook if a tank can carry more hours of water than this to the next day."""
DEMAND_FACTOR = 1.02
"""Under a demand charge, the outlook sizes its budgets for this many times the demand."""
FEW_PUMPS_DEMAND_FACTOR = 1.08
"""The same for a few pumps, which cannot use every minute as their fractions can."""
TURNOVER_FACTOR = 1.03
"""The controller aims for this many times a least turnover, since demand may fall short."""
END_HEADROOM = 0.05
"""The outlook values end volume up to this far below the maximum, as a part of the span."""


def initial_state(plant: Plant, start: datetime) -> PlantState:
    """The file's initial volumes, with all pumps off and all valves closed."""
    volumes = {name: tank.initial_m3 for name, tank in plant.tanks.items()}
    return PlantState(start, volumes, dict.fromkeys(plant.devices, False))


def certain(curve: Curve) -> Forecast:
    """A forecast with no error."""
    no_error = (0.0,) * len(curve.values)
    return Forecast(curve, no_error, no_error)


def profile_forecaster(plant: Plant) -> Forecaster:
    """Forecasts each demand and inflow as its profile in the plant file."""
    return lambda start, end: {
        name: certain(profile_curve(profile_m3h, plant.timezone, start, end))
        for name, profile_m3h in plant.profiles_m3h.items()
    }


def plain_problem(plant: Plant, state: PlantState, grid: Grid, forecaster: Forecaster) -> Problem:
    """Hard limits and targets, no margins or switching cost, and no tank ends below its start.

    A wet well must not end above its start.
    """
    forecasts, prices = forecaster(grid.start, grid.end), _prices(plant, grid)
    ends = (end_goal(plant, tank, grid.end, volume) for tank, volume in state.volumes_m3.items())
    dearest = dearest_water(plant, prices)
    return Problem(
        plant=plant,
        grid=grid,
        state=state,
        demand_m3h={name: forecasts[name].expected.means(grid.edges) for name in plant.demands},
        inflow_m3h={name: forecasts[name].expected.means(grid.edges) for name in plant.inflows},
        prices=prices,
        limits={name: hard_limits(plant, tank, grid) for name, tank in plant.tanks.items()},
        goals=(*targets_between(plant, grid.start, grid.end), *ends),
        caps=contract_caps(plant, grid.start, grid.end),
        blends=blends_on(plant, grid),
        start_caps=tuple(start_caps(plant, state, grid)),
        peaks=peak_terms(plant, grid),
        estimated=_estimated(plant, grid),
        allowances=tuple(allowances(plant, state, grid, dearest)),
        turnovers=tuple(turnovers(plant, state, grid, PLAIN_STALE_WATER * dearest)),
        banks=banks_of(plant),
    )


def end_goal(
    plant: Plant, tank: str, end: datetime, volume_m3: float, tolerance_m3: float = 0.0
) -> Goal:
    return Goal(tank, end, volume_m3, "end", tolerance_m3, at_most=tank in plant.wet_wells)


def controller_problem(
    plant: Plant,
    state: PlantState,
    forecaster: Forecaster,
    edges: Sequence[datetime] = (),
    fixed_states: Sequence[FixedState] = (),
) -> Problem:
    """One cycle of the controller. No period straddles any of `edges`."""
    return _problem_with_margins(
        plant, state, controller_grid(plant, state.time, edges), forecaster, fixed_states
    )


def with_start_planning(problem: Problem) -> Problem:
    """Add the refills, stretches and duty rotation, which decide when pumps start.

    Call it last, since it depends on the outages and overrides.
    """
    return replace(
        problem,
        calling=tanks_to_refill(problem),
        stretches=stretch_ends(problem),
        weights=replace(problem.weights, out_of_turn=rotation_prices(problem)),
    )


def weekly_problem(
    plant: Plant,
    state: PlantState,
    forecaster: Forecaster,
    edges: Sequence[datetime] = (),
    fixed_states: Sequence[FixedState] = (),
) -> Problem:
    """The outlook's problem: a week of relaxed periods, with no price on switching.

    Each tank ends at least half full, or at its present volume if that is less. Water beyond that
    is worth its mean price. For a wet well, the same holds of the room in it.
    """
    grid = weekly_grid(plant, state.time, edges)
    start, end = grid.start, grid.end
    problem = _problem_with_margins(plant, state, grid, forecaster, fixed_states)
    worth = water_values(plant, start, end)
    early_factor = 1 + DELAY_PRICE * WEEK / HOUR / storage_hours(plant)
    weights = Weights(
        shortfall_per_m3=shortfall_prices(plant, problem.prices),
        left_per_m3={tank: early_factor * abs(value) for tank, value in worth.items()},
        margin_per_m3h=problem.weights.margin_per_m3h,
        outside_per_m3h=problem.weights.outside_per_m3h,
        delay_per_kwh_h=problem.weights.delay_per_kwh_h,
    )
    factor = 1.0
    if plant.has_demand_charges:
        factor = FEW_PUMPS_DEMAND_FACTOR if problem.whole_peaks else DEMAND_FACTOR
    demand = {n: tuple(q * factor for q in each) for n, each in problem.demand_m3h.items()}
    # The nearest targets are left to the daily plan, so a brief catch-up sets no budget.
    goals = [g for g in problem.goals if g.kind == "target" and g.time > start + 1.5 * DAY]
    goals += [_week_end_volume(problem, name) for name in plant.tanks]
    return replace(problem, weights=weights, demand_m3h=demand, goals=tuple(goals), start_caps=())


def _week_end_volume(problem: Problem, name: str) -> Goal:
    plant, limits = problem.plant, problem.limits[name]
    tank, sign = plant.tanks[name], safe_side(plant, name)
    limit_m3 = limits.max_m3[-1] if sign > 0 else limits.min_m3[-1]
    best_m3 = limit_m3 - sign * END_HEADROOM * tank.span_m3
    # Under a demand charge no tank may end worse, or the budget could not last week after week.
    half_m3 = best_m3 if plant.has_demand_charges else tank.min_m3 + tank.span_m3 / 2
    lacking_m3 = max(
        0.0, *(sign * (best_m3 - m3) for m3 in (problem.state.volumes_m3[name], half_m3))
    )
    return end_goal(plant, name, problem.grid.end, best_m3, lacking_m3)


def needs_outlook(plant: Plant) -> bool:
    return plant.has_demand_charges or carry_over_hours(plant) > DAILY_STORAGE_H


def _problem_with_margins(
    plant: Plant,
    state: PlantState,
    grid: Grid,
    forecaster: Forecaster,
    fixed_states: Sequence[FixedState],
) -> Problem:
    """The plain problem, with safety margins, penalty prices and a limit on the search."""
    forecasts = forecaster(grid.start, grid.end)
    plain = plain_problem(plant, state, grid, lambda *_: forecasts)
    targets = [goal for goal in plain.goals if goal.kind == "target"]
    weights = controller_weights(plant, grid, plain.prices)
    return replace(
        plain,
        demand_m3h={
            name: cautious_demand(plant, name, forecasts[name], grid, targets)
            for name in plant.demands
        },
        forecast_m3h=plain.demand_m3h,
        limits=tank_limits(plant, state, grid, forecasts, fixed_states),
        goals=(
            *(with_tolerance(plant, goal, grid.start) for goal in targets),
            *_end_volumes(plant, grid.end),
        ),
        allowances=tuple(with_reserve(plant, plain.allowances)),
        turnovers=tuple(
            replace(day, percent=TURNOVER_FACTOR * day.percent)
            for day in turnovers(
                plant, state, grid, STALE_WATER * dearest_water(plant, plain.prices)
            )
        ),
        whole_peaks=whole_peaks_fit(plant),
        weights=weights,
        effort=controller_effort(plant, weights),
    )


def _end_volumes(plant: Plant, end: datetime) -> Iterator[Goal]:
    """Put a mild price on ending below half full, or every plan would drain its tanks.

    In a wet well, the price is on ending above that.
    """
    for name, tank in plant.tanks.items():
        half_m3 = tank.span_m3 / 2
        yield end_goal(plant, name, end, tank.min_m3 + half_m3, tolerance_m3=half_m3)


def _prices(plant: Plant, grid: Grid) -> dict[str, Series]:
    return {
        name: mean_prices(price_intervals(tariff, plant.timezone, grid.start, grid.end), grid.edges)
        for name, tariff in plant.tariffs.items()
    }


def _estimated(plant: Plant, grid: Grid) -> dict[str, tuple[bool, ...]]:
    """By market tariff: the periods whose price is not yet known."""
    estimated = {}
    for name, tariff in plant.tariffs.items():
        if tariff.market or tariff.feed:
            gap = (tariff.feed or PriceFeed()).first_gap
            estimated[name] = tuple(gap(*period) is not None for period in pairwise(grid.edges))
    return estimated
