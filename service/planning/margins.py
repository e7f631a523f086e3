"""Sizes the planner's caution from the forecast's error bands and the gauges' noise."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from service.forecast.learning import Forecast
from service.planning.grid import Grid
from service.planning.plan import Series
from service.planning.problem import Goal, Limits, PlantState
from service.planning.timed_rules import hard_limits
from service.plant.plant import Plant

LOW_MARGIN = 0.02
HIGH_MARGIN = 0.003
WIDEST_MARGIN = 0.25
"""Parts of a tank's span."""
LIMIT_ERRORS = 3.0
"""Standard errors between a plan and a limit."""
REFILL = timedelta(hours=1)
"""How long an unexpected draw may go on before pumping catches up with it."""
TARGET_ERRORS = 0.7
PEAK_TARGET_ERRORS = 1.5
"""Under a demand charge, one late catch-up would be paid for all month."""
APPROACH = timedelta(hours=8)
"""An error before this last stretch to a target can still be made good in time."""
TARGET_TOLERANCE = 0.012
"""As a part of the tank's capacity."""
FINISH = timedelta(minutes=90)


def with_tolerance(plant: Plant, target: Goal, now: datetime) -> Goal:
    """Chasing a target's last cubic metres would cost a switch every few minutes."""
    if target.time - now > FINISH:
        return target
    return replace(target, tolerance_m3=TARGET_TOLERANCE * plant.tanks[target.tank].capacity_m3)


def tank_limits(
    plant: Plant, state: PlantState, grid: Grid, forecasts: Mapping[str, Forecast]
) -> dict[str, Limits]:
    """Pumps stop at once and refill slowly, so the high margin is the narrower."""
    cycle_h = plant.settings.cycle_min / 60
    error_m3h = {tank: np.zeros(len(grid)) for tank in plant.tanks}
    for name, forecast in forecasts.items():
        tanks = plant.demands[name].tanks
        errors = np.interp(_seconds(grid.edges[:-1]), _starts(forecast), forecast.error)
        for source in tanks:
            error_m3h[source] += errors / len(tanks)
    limits = {}
    for name, tank in plant.tanks.items():
        hard, noise_m3 = hard_limits(plant, tank, grid), state.noise_m3.get(name, 0.0)
        widest = WIDEST_MARGIN * np.subtract(hard.max_m3, hard.min_m3)
        low, high = (
            np.minimum(least * tank.span_m3 + LIMIT_ERRORS * (noise_m3 + error), widest)
            for least, error in (
                (LOW_MARGIN, error_m3h[name] * (REFILL / timedelta(hours=1))),
                (HIGH_MARGIN, error_m3h[name] * cycle_h),
            )
        )
        limits[name] = Limits(
            hard.min_m3,
            hard.max_m3,
            tuple(low.tolist()),
            tuple(
                (high * (np.less(hard.max_m3, tank.max_m3) | (not tank.closes_when_full))).tolist()
            ),
        )
    return limits


def cautious_demand(
    plant: Plant, name: str, forecast: Forecast, grid: Grid, targets: Sequence[Goal]
) -> Series:
    """The expected demand, raised on the last stretch to the next target of its tanks.

    The cheap hours end at the target, so water that turns out to be missing cannot be made up.
    """
    expected = forecast.expected.means(grid.edges)
    due = min(
        (goal.time for goal in targets if goal.tank in plant.demands[name].tanks), default=None
    )
    if due is None:
        return expected
    stretch_s = min(due - grid.start, APPROACH).total_seconds()
    hours = np.diff(_seconds(forecast.expected.edges))
    error_m3 = np.interp(stretch_s, np.cumsum([0, *hours]), [0, *forecast.total_error])
    before_s = (due.timestamp() - _seconds(grid.edges)).clip(0, stretch_s)
    errors = PEAK_TARGET_ERRORS if plant.has_demand_charges else TARGET_ERRORS
    extra_m3 = errors * error_m3 * -np.diff(before_s) / stretch_s
    return tuple((expected + extra_m3 / grid.hours).tolist())


def _starts(forecast: Forecast) -> NDArray[np.float64]:
    return _seconds(forecast.expected.edges[:-1])


def _seconds(instants: Sequence[datetime]) -> NDArray[np.float64]:
    return np.array([instant.timestamp() for instant in instants])
