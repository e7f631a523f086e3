"""Sizes the safety margins from the forecast's error and the gauges' noise."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Self

import numpy as np

from service.forecast.learning import Forecast
from service.planning.building.capacities import relief_m3h, supply_m3h
from service.planning.building.timed_limits import hard_limits
from service.planning.problem.grid import Array, Grid, Series
from service.planning.problem.problem import FixedState, Goal, Limits, PlantState, StartCap
from service.planning.problem.supply import demands_on
from service.planning.rules.start_caps import start_caps
from service.plant.plant import Plant

LOW_MARGIN = 0.005
HIGH_MARGIN = 0.003
WIDEST_MARGIN = 0.25
"""The least low margin, the least high margin and the widest of either, as parts of the span."""
WIDEST_STORM_ROOM = 0.6
"""The widest that the room for a storm may make the high margin of a wet well."""
LIMIT_ERRORS = 3.0
"""How many standard errors a plan keeps away from a limit."""
LAST_RUN_ERRORS = 2.0
"""Standard errors added to the low margin until midnight, once a pump has 0 or 1 starts left."""
START_UP_H = 3 / 60
SHUT_DOWN_H = 0.5 / 60
"""Hours from a start command until the water flows, and from a stop command until it ends."""
REFILL_H = 1.0
"""Hours allowed to make up for extra demand under a demand charge. Faster would set a new peak."""
TARGET_ERRORS = 0.5
"""Standard errors of demand added before a target. More would fill tanks early and add starts."""
CHARGED_TARGET_ERRORS = 1.5
"""The same under a demand charge, where one late catch-up would be paid for all month."""
TARGET_APPROACH = timedelta(hours=8)
"""Demand is raised for this long before a target. An earlier error can be made good in time."""
TARGET_TOLERANCE = 0.016
"""The shortfall that is tolerated at a target, as a part of the tank's capacity."""
TOLERANCE_WINDOW = timedelta(minutes=90)
"""The tolerance applies only this near to the target's time."""


def with_tolerance(plant: Plant, target: Goal, now: datetime) -> Goal:
    """Tolerate a small shortfall at a near target. Chasing it would switch every few minutes."""
    if target.time - now > TOLERANCE_WINDOW:
        return target
    return replace(target, tolerance_m3=TARGET_TOLERANCE * plant.tanks[target.tank].capacity_m3)


def tank_limits(
    plant: Plant,
    state: PlantState,
    grid: Grid,
    forecasts: Mapping[str, Forecast],
    fixed_states: Sequence[FixedState],
) -> dict[str, Limits]:
    """Each tank's limits and margins. Pumps stop fast and refill slowly, so the low is wider."""
    cycle_h = plant.settings.cycle_min / 60
    error_m3h = {tank: np.zeros(len(grid)) for tank in plant.tanks}
    drawn_m3h = {tank: np.zeros(len(grid)) for tank in plant.tanks}
    for name, demand in plant.demands.items():
        expected, errors = _on_grid(forecasts[name], grid)
        for source in demand.tanks:
            error_m3h[source] += errors / len(demand.tanks)
            drawn_m3h[source] += expected / len(demand.tanks)
    today = (cap for cap in start_caps(plant, state, grid) if cap.start <= grid.start)
    nearly_used = [cap for cap in today if cap.starts <= 1]
    limits = {}
    for name, tank in plant.tanks.items():
        hard, noise_m3 = hard_limits(plant, tank, grid), state.noise_m3.get(name, 0.0)
        widest = WIDEST_MARGIN * np.subtract(hard.max_m3, hard.min_m3)
        high = HIGH_MARGIN * tank.span_m3 + LIMIT_ERRORS * (noise_m3 + error_m3h[name] * cycle_h)
        in_m3h = supply_m3h(plant, name, grid)
        high += in_m3h * SHUT_DOWN_H
        arriving = _Arriving.at(plant, [name], forecasts, grid)
        low = LOW_MARGIN * tank.span_m3 + LIMIT_ERRORS * noise_m3 + drawn_m3h[name] * START_UP_H
        low += LIMIT_ERRORS * error_m3h[name] * _reaction_h(plant, name)
        low += _unmet_m3(
            drawn_m3h[name] + LIMIT_ERRORS * error_m3h[name] - arriving.low_m3h, in_m3h, grid
        )
        low += LAST_RUN_ERRORS * _error_with_no_start(plant, name, nearly_used, forecasts, grid)
        room: Array | float = 0.0
        if name in plant.catchment:
            out_m3h = relief_m3h(plant, name, grid, fixed_states)
            low += (arriving.expected_m3h - arriving.low_m3h) * cycle_h + out_m3h * SHUT_DOWN_H
            high += (arriving.storm_m3h - arriving.expected_m3h) * _reaction_h(plant, name)
            high += arriving.expected_m3h * START_UP_H
            # The wet wells above it must pass their storms on.
            above = plant.downstream([name], -1) & plant.wet_wells - {name}
            passed_m3h = np.minimum(_Arriving.at(plant, above, forecasts, grid).storm_m3h, in_m3h)
            room = _unmet_m3(arriving.storm_m3h + passed_m3h - drawn_m3h[name], out_m3h, grid)
        most = widest * (widest_high_margin(plant, name) / WIDEST_MARGIN)
        low, high = np.minimum(low, widest), np.minimum(np.minimum(high, widest) + room, most)
        if tank.closes_when_full:
            # It cannot overflow, so only a timed limit needs a high margin.
            high = np.where(np.less(hard.max_m3, tank.max_m3), high, 0.0)
        limits[name] = Limits(hard.min_m3, hard.max_m3, tuple(low.tolist()), tuple(high.tolist()))
    return limits


def widest_high_margin(plant: Plant, tank: str) -> float:
    return WIDEST_STORM_ROOM if tank in plant.wet_wells else WIDEST_MARGIN


@dataclass(frozen=True)
class _Arriving:
    """By period: what some tanks' inflows should bring, the least that they may, and the most."""

    expected_m3h: Array
    low_m3h: Array
    storm_m3h: Array

    @classmethod
    def at(
        cls, plant: Plant, tanks: Collection[str], forecasts: Mapping[str, Forecast], grid: Grid
    ) -> Self:
        flows = np.zeros((3, len(grid)))
        for inflow in plant.inflows_to(tanks):
            forecast = forecasts[inflow.name]
            expected, errors = _on_grid(forecast, grid)
            dry = np.array((forecast.dry or forecast.expected).means(grid.edges))
            storm = np.maximum(inflow.storm_factor * dry, expected + LIMIT_ERRORS * errors)
            # A storm may end at any time.
            low = (np.minimum(dry, expected) - LIMIT_ERRORS * errors).clip(0)
            flows += (expected, low, storm)
        return cls(*flows)


def _on_grid(forecast: Forecast, grid: Grid) -> tuple[Array, Array]:
    """By period: the expected flow, and its standard error."""
    starts_s = _seconds(forecast.expected.edges[:-1])
    errors = np.interp(_seconds(grid.edges[:-1]), starts_s, forecast.error)
    return np.array(forecast.expected.means(grid.edges)), errors


def _reaction_h(plant: Plant, tank: str) -> float:
    """How long an unexpected draw or inflow may go on before pumping catches up with it."""
    if plant.has_demand_charges:
        return REFILL_H
    pumps = (pump for pump in plant.pumps.values() if tank in plant.stations[pump.station].tanks)
    return (plant.settings.cycle_min + max((pump.min_rest_min for pump in pumps), default=0)) / 60


def _unmet_m3(high_m3h: Array, pumped_m3h: Array, grid: Grid) -> Array:
    """By period: the water that must be in store, because later demand outruns the pumps.

    For an inflow that outruns them, it is the room that must be free.
    """
    ahead = np.append(0, np.cumsum(((high_m3h - pumped_m3h) * grid.hours)[::-1]))
    return np.asarray(ahead - np.minimum.accumulate(ahead))[-2::-1]


def _error_with_no_start(
    plant: Plant,
    tank: str,
    nearly_used: Sequence[StartCap],
    forecasts: Mapping[str, Forecast],
    grid: Grid,
) -> Array:
    """By period: the standard error of the volume drawn from now, while starts are used up."""
    error_m3 = np.zeros(len(grid))
    own = (cap for cap in nearly_used if tank in plant.station_of(cap.pump).tanks)
    if cap := next(own, None):
        periods = cap.periods(grid)
        for name in demands_on(plant, [tank]):
            error_m3[periods] += _total_error_m3(forecasts[name], np.cumsum(grid.hours))[periods]
    return error_m3


def _total_error_m3(forecast: Forecast, hours: Array | float) -> Array:
    edges_s = _seconds(forecast.expected.edges)
    return np.asarray(np.interp(hours, (edges_s - edges_s[0]) / 3600, [0, *forecast.total_error]))


def cautious_demand(
    plant: Plant, name: str, forecast: Forecast, grid: Grid, targets: Sequence[Goal]
) -> Series:
    """The expected demand, raised in the hours before the next target of its tanks."""
    expected = forecast.expected.means(grid.edges)
    tanks = plant.demands[name].tanks
    due = min((g.time for g in targets if g.tank in tanks and not g.at_most), default=None)
    if due is None:
        return expected
    approach_s = min(due - grid.start, TARGET_APPROACH).total_seconds()
    error_m3 = _total_error_m3(forecast, approach_s / 3600)
    before_s = (due.timestamp() - _seconds(grid.edges)).clip(0, approach_s)
    errors = CHARGED_TARGET_ERRORS if plant.has_demand_charges else TARGET_ERRORS
    extra_m3 = errors * error_m3 * -np.diff(before_s) / approach_s
    return tuple((expected + extra_m3 / grid.hours).tolist())


def _seconds(instants: Sequence[datetime]) -> Array:
    return np.array([instant.timestamp() for instant in instants])
