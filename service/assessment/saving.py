"""Splits the saving into cheaper hours, more efficient pumping and lower peaks, day by day.

For each side, with E the energy and p̄ a tariff's mean price over the stretch:

    efficiency = Σ E·p̄ + production and running costs - the worth of the water added
    hours      = the energy charges - Σ E·p̄
    peaks      = the blocks and the demand charges

They add up to the corrected bill, so their differences add up to the saving.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from statistics import median

import numpy as np

from service.assessment.outcome import Outcome, bill_of
from service.assessment.runs import Run
from service.calibration.history import Floats
from service.planning.problem.grid import MINUTE
from service.plant.plant import Plant
from service.tariffs.calendar import local_days
from service.tariffs.prices import mean_prices, price_intervals

PARTS = ("cheaper_hours", "efficient_pumping", "lower_peaks")


@dataclass(frozen=True)
class Day:
    """A local day, or the part of it that was assessed. Costs are corrected for the water left."""

    date: date
    hours: float
    is_whole: bool
    actual_cost: float
    saving: float
    cheaper_hours: float
    efficient_pumping: float
    lower_peaks: float


@dataclass(frozen=True)
class Range:
    """Over the whole days, each as a percentage of that day's real cost."""

    lowest: float
    median: float
    highest: float


@dataclass(frozen=True)
class Part:
    amount: float
    percent: float | None
    """Of the real bill, corrected for the water left."""
    daily_percent: Range | None


def by_day(
    plant: Plant, real: Sequence[Run], ours: Sequence[Run], outcomes: tuple[Outcome, Outcome]
) -> list[Day]:
    """Demand charges belong to no one day, so they are spread evenly over the time."""
    minutes = sum(len(run.trace.edges) - 1 for run in real)
    demand = [sum(c.amount for c in each.charges if c.kind == "demand") for each in outcomes]
    days: dict[date, Floats] = {}
    lengths: dict[date, tuple[int, int]] = {}
    for runs in zip(real, ours, strict=True):
        prices = _mean_prices(plant, runs[0])
        for day, span, whole_min in _days(plant, runs[0]):
            count = span.stop - span.start
            costs = np.array([_parts(plant, run, span, prices) for run in runs])
            costs[:, 2] += np.array(demand) * count / minutes
            days[day] = days.get(day, 0) + costs
            lengths[day] = (lengths.get(day, (0, 0))[0] + count, whole_min)
    return [
        Day(
            day,
            lengths[day][0] / 60,
            lengths[day][0] == lengths[day][1],
            float(actual.sum()),
            float((actual - controlled).sum()),
            *(actual - controlled).tolist(),
        )
        for day, (actual, controlled) in days.items()
    ]


def part_of(days: Sequence[Day], name: str) -> Part:
    """`name` is "saving", or one of `PARTS`."""
    amount, actual = sum(getattr(day, name) for day in days), sum(d.actual_cost for d in days)
    daily = [
        100 * getattr(day, name) / abs(day.actual_cost)
        for day in days
        if day.is_whole and day.actual_cost
    ]
    spread = Range(min(daily), median(daily), max(daily)) if daily else None
    return Part(amount, 100 * amount / abs(actual) if actual else None, spread)


def _mean_prices(plant: Plant, run: Run) -> dict[str, float]:
    return {
        name: mean_prices(price_intervals(tariff, plant.timezone, *run.span), run.span)[0]
        for name, tariff in plant.tariffs.items()
    }


def _days(plant: Plant, run: Run) -> Iterator[tuple[date, slice, int]]:
    """Each local day, the run's minutes in it, and the minutes that the whole day has."""
    first, last = run.span
    for start, end in local_days(plant.timezone, first, last):
        span = slice((max(start, first) - first) // MINUTE, (min(end, last) - first) // MINUTE)
        yield start.astimezone(plant.timezone).date(), span, (end - start) // MINUTE


def _parts(plant: Plant, run: Run, span: slice, prices: Mapping[str, float]) -> list[float]:
    """In the order of `PARTS`, and without the demand charges."""
    charges = bill_of(plant, run, span).charges

    def total(*kinds: str) -> float:
        return sum(charge.amount for charge in charges if charge.kind in kinds)

    energy = (charge for charge in charges if charge.kind == "energy")
    at_mean_price = sum(c.quantity * prices[plant.meters[c.meter].tariff] for c in energy)
    added = float(run.water_worth[span.stop] - run.water_worth[span.start])
    efficiency = at_mean_price + total("production", "running") - added
    return [total("energy", "extra") - at_mean_price, efficiency, total("block")]
