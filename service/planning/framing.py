"""Turns a plant and its state into the problem that a cycle, or a one-off plan, solves."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

from service.forecast.curve import Curve
from service.forecast.learning import Forecast
from service.forecast.profile import profile_curve
from service.planning.grid import Grid, anchored_grid
from service.planning.margins import cautious_demand, tank_limits, with_tolerance
from service.planning.plan import Series
from service.planning.problem import Goal, Limits, PlantState, Problem
from service.planning.weights import controller_effort, controller_weights
from service.plant.plant import Plant
from service.tariffs.calendar import local_instant, window_spans
from service.tariffs.prices import mean_prices, price_intervals

Forecaster = Callable[[datetime, datetime], Mapping[str, Forecast]]
"""Gives each demand's forecast from one instant to another."""

DAY = timedelta(days=1)
END_HEADROOM = 0.05
"""As a part of a tank's span."""


def initial_state(plant: Plant, start: datetime) -> PlantState:
    """The file's initial volumes, with all pumps off and all valves closed."""
    volumes = {name: tank.initial_m3 for name, tank in plant.tanks.items()}
    return PlantState(start, volumes, dict.fromkeys(plant.devices, False))


def certain(curve: Curve) -> Forecast:
    no_error = (0.0,) * len(curve.values)
    return Forecast(curve, no_error, no_error)


def profile_forecaster(plant: Plant) -> Forecaster:
    return lambda start, end: {
        name: certain(profile_curve(demand, plant.timezone, start, end))
        for name, demand in plant.demands.items()
    }


def plain_problem(plant: Plant, state: PlantState, grid: Grid, forecaster: Forecaster) -> Problem:
    """Hard limits and targets, no margins or switching cost, and no tank ends below its start."""
    ends = (Goal(tank, grid.end, volume, "end") for tank, volume in state.volumes_m3.items())
    return Problem(
        plant=plant,
        grid=grid,
        state=state,
        demand_m3h=_expected(forecaster(grid.start, grid.end), grid),
        prices=_prices(plant, grid),
        limits={
            name: Limits((tank.min_m3,) * len(grid), (tank.max_m3,) * len(grid))
            for name, tank in plant.tanks.items()
        },
        goals=(*targets_between(plant, grid.start, grid.end), *ends),
    )


def controller_problem(
    plant: Plant, state: PlantState, forecaster: Forecaster, edges: Sequence[datetime] = ()
) -> Problem:
    """One cycle of the controller. No period straddles any of `edges`."""
    settings = plant.settings
    start = state.time
    end = _horizon_end(plant, start + timedelta(hours=settings.horizon_h))
    targets = targets_between(plant, start, end)
    instants = [*_tariff_changes(plant, start, end), *(target.time for target in targets)]
    instants += edges
    grid = anchored_grid(start, end, settings.short_periods_min, settings.long_period_min, instants)
    prices = _prices(plant, grid)
    weights = controller_weights(plant, grid, prices)
    forecasts = forecaster(start, end)
    return Problem(
        plant=plant,
        grid=grid,
        state=state,
        demand_m3h={
            name: cautious_demand(forecast, plant.demands[name].tanks, grid, targets)
            for name, forecast in forecasts.items()
        },
        forecast_m3h=_expected(forecasts, grid),
        prices=prices,
        limits=tank_limits(plant, state, grid, forecasts),
        goals=(
            *(with_tolerance(plant, goal, start) for goal in targets),
            *_end_volumes(plant, end),
        ),
        weights=weights,
        effort=controller_effort(weights),
    )


def targets_between(plant: Plant, start: datetime, end: datetime) -> list[Goal]:
    """The targets that fall after `start`, up to and including `end`."""
    return [
        Goal(name, instant, target.volume_m3, "target")
        for name, tank in plant.tanks.items()
        for target in tank.targets
        for instant in _daily(target.at, plant.timezone, start, end)
        if instant > start
    ]


def _daily(at: time, zone: ZoneInfo, start: datetime, end: datetime) -> Iterator[datetime]:
    day = start.astimezone(zone).date()
    while (instant := local_instant(day, at.hour * 60 + at.minute, zone)) <= end:
        if instant >= start:
            yield instant
        day += DAY


def _horizon_end(plant: Plant, earliest: datetime) -> datetime:
    """The next target time, or midnight. An end that slid with the start would never arrive."""
    times = {target.at for tank in plant.tanks.values() for target in tank.targets} or {time()}
    return min(next(_daily(at, plant.timezone, earliest, earliest + 2 * DAY)) for at in times)


def _end_volumes(plant: Plant, end: datetime) -> Iterator[Goal]:
    """A tank with no target must be left at its usual volume, or every plan would drain it."""
    for name, tank in plant.tanks.items():
        if not tank.targets:
            usual = min(tank.initial_m3, tank.max_m3 - END_HEADROOM * tank.span_m3)
            yield Goal(name, end, max(usual, tank.min_m3), "end")


def _tariff_changes(plant: Plant, start: datetime, end: datetime) -> Iterator[datetime]:
    for tariff in plant.tariffs.values():
        for interval in price_intervals(tariff, plant.timezone, start, end):
            yield interval.start
        for charge in tariff.demand_charges:
            for span in window_spans(charge.window, plant.timezone, start, end):
                yield from span


def _expected(forecasts: Mapping[str, Forecast], grid: Grid) -> dict[str, Series]:
    return {name: forecast.expected.means(grid.edges) for name, forecast in forecasts.items()}


def _prices(plant: Plant, grid: Grid) -> dict[str, Series]:
    return {
        name: mean_prices(price_intervals(tariff, plant.timezone, grid.start, grid.end), grid.edges)
        for name, tariff in plant.tariffs.items()
    }
