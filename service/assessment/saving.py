"""Splits the saving into cheaper hours, more efficient pumping and lower peaks, day by day.

For each side, with E the energy and p̄ a tariff's mean price over the stretch:

    efficiency = Σ E·p̄ + production and running costs - the worth of the water added
    hours      = the energy charges - Σ E·p̄
    peaks      = the blocks and the demand charges

They add up to the corrected bill, so their differences add up to the saving.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from statistics import median

import numpy as np

from service.assessment.outcome import Outcome, bill_of
from service.assessment.runs import Run
from service.assessment.series import length
from service.planning.problem.grid import DAY, MINUTE
from service.plant.plant import Plant
from service.tariffs.calendar import local_instant
from service.tariffs.prices import mean_prices, price_intervals

PARTS = ("cheaper_hours", "efficient_pumping", "lower_peaks")


@dataclass(frozen=True)
class Day:
    """From the time of day at which its stretch began. Costs are corrected for the water left."""

    start: datetime
    hours: float
    is_whole: bool
    actual_cost: float
    saving: float
    cheaper_hours: float
    efficient_pumping: float
    lower_peaks: float


@dataclass(frozen=True)
class Range:
    """The money saved on one whole day."""

    lowest: float
    median: float
    highest: float


@dataclass(frozen=True)
class Part:
    amount: float
    percent: float | None
    """Of the real bill, corrected for the water left."""
    daily: Range | None


def by_day(
    plant: Plant, real: Sequence[Run], ours: Sequence[Run], outcomes: tuple[Outcome, Outcome]
) -> list[Day]:
    """Demand charges belong to no one day, so they are spread evenly over the time."""
    minutes = sum(len(run.trace.edges) - 1 for run in real)
    demand = [sum(c.amount for c in each.charges if c.kind == "demand") for each in outcomes]
    days = []
    for runs in zip(real, ours, strict=True):
        prices = _mean_prices(plant, runs[0])
        for start, span, is_whole in _days(plant, runs[0]):
            costs = np.array([_parts(plant, run, span, prices) for run in runs])
            costs[:, 2] += np.array(demand) * length(span) / minutes
            actual, saved = float(costs[0].sum()), (costs[0] - costs[1]).tolist()
            days.append(Day(start, length(span) / 60, is_whole, actual, sum(saved), *saved))
    return days


def part_of(days: Sequence[Day], name: str) -> Part:
    """`name` is "saving", or one of `PARTS`."""
    amount, actual = sum(getattr(day, name) for day in days), sum(d.actual_cost for d in days)
    daily = [getattr(day, name) for day in days if day.is_whole]
    spread = Range(min(daily), median(daily), max(daily)) if daily else None
    return Part(amount, 100 * amount / abs(actual) if actual else None, spread)


def _mean_prices(plant: Plant, run: Run) -> dict[str, float]:
    return {
        name: mean_prices(price_intervals(tariff, plant.timezone, *run.span), run.span)[0]
        for name, tariff in plant.tariffs.items()
    }


def _days(plant: Plant, run: Run) -> Iterator[tuple[datetime, slice, bool]]:
    """Each day's local start, its minutes, and whether it is whole."""
    (first, last), zone = run.span, plant.timezone
    opening, start = first.astimezone(zone), first
    for n in count(1):
        end = local_instant(opening.date() + n * DAY, 60 * opening.hour + opening.minute, zone)
        span = slice((start - first) // MINUTE, (min(end, last) - first) // MINUTE)
        yield start.astimezone(zone), span, end <= last
        if (start := end) >= last:
            return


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
