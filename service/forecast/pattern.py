"""The usual flow in each hour of a day, from the days before it: a shape times a level."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from service.forecast.days import Floats, Integers, ratio
from service.tariffs.holidays import is_holiday

SATURDAY, SUNDAY = 5, 6
HALF_LIFE_DAYS = 28.0  # A past day's weight in the shape halves with this age.
LEVEL_HALF_LIFE_DAYS = 3.0  # The same for the long-run level.
# Candidate weights of (a day of the same class, working or not; any other day), where the same
# weekday weighs 1. Weekdays differ more in some districts than others, so the best fit is chosen.
DAY_WEIGHTS = ((0.4, 0.01), (0.6, 0.3), (0.1, 0.002), (0.005, 0.001))


@dataclass(frozen=True)
class Pattern:
    """Hours are numbered from the first day's midnight. An origin is a forecast's first hour."""

    shape: Floats  # For each hour, the flow at a level of 1; 0 where no earlier day has one.
    guess: Floats  # For each hour, the flow where there is no shape; otherwise 0.
    level: Floats  # For each day, as known at its start.
    long_run_level: Floats

    def usual(self, origins: Integers, targets: Integers) -> Floats:
        """The flow in hours `targets`, at the level that was known at `origins`."""
        level = self.level.take(origins // 24, mode="clip")
        return self.shape.take(targets, mode="clip") * level + self.guess.take(targets, mode="clip")

    def reversion(self, origins: Integers, targets: Integers) -> Floats:
        """What a return to the long-run level would add to `usual`."""
        change = (self.long_run_level - self.level).take(origins // 24, mode="clip")
        return self.shape.take(targets, mode="clip") * change


def learn_pattern(flows: Floats, days: Integers, country: str | None, guess: Floats) -> Pattern:
    """`flows` has a row of 24 for each ordinal in `days`. `guess` serves until a day is seen."""
    weekdays = _weekdays(flows, days, country)
    typical = _typical(flows, weekdays)
    seen = np.isfinite(flows)
    levels = ratio(np.nansum(flows, axis=1), np.where(seen, typical, 0).sum(axis=1))
    fitted = np.nan_to_num(levels, nan=1.0)[:, None] * typical
    if seen.sum() >= 7 * 24:
        limit = 2 * np.quantile(np.abs(flows - fitted)[seen], 0.9)
        flows = np.clip(flows, fitted - limit, fitted + limit)

    # Each row uses only the days before it, so that its errors are true forecast errors.
    exposure = np.where(seen, np.nan_to_num(levels, nan=1.0)[:, None], 0)
    recent, long_run = _levels(np.where(seen.sum(axis=1) >= min(12, seen.sum()), levels, np.nan))
    shape = _best_shape(flows, exposure, weekdays)
    guessed = np.where(np.isnan(shape), guess, 0)
    return Pattern(np.nan_to_num(shape).ravel(), guessed.ravel(), recent, long_run)


def _weekdays(flows: Floats, days: Integers, country: str | None) -> Integers:
    """A holiday counts as a Sunday, unless past ones were plainly more like working days."""
    weekdays = (days - 1) % 7
    holidays = np.array([is_holiday(date.fromordinal(day), country) for day in days.tolist()])
    working = weekdays < SATURDAY
    past = flows[holidays & working]
    from_work = np.abs(past - _median(flows[working & ~holidays]))
    from_rest = np.abs(past - _median(flows[weekdays == SUNDAY]))
    if np.nansum(2 * from_work - from_rest) < 0:
        return weekdays
    return np.where(holidays, SUNDAY, weekdays)


def _median(rows: Floats) -> Floats:
    """Each column's median, passing over NaN, several times faster than `np.nanmedian`."""
    if not len(rows):
        return np.full(rows.shape[1], np.nan)
    ordered, counts = np.sort(rows, axis=0), np.isfinite(rows).sum(axis=0)
    columns = np.arange(rows.shape[1])
    return np.asarray(ordered[(counts - 1) // 2, columns] + ordered[counts // 2, columns]) / 2


def _typical(flows: Floats, weekdays: Integers) -> Floats:
    """For each day, the median of its weekday; with too few of those, of its class or all days."""
    typical = np.tile(_median(flows), (len(flows), 1))
    working = weekdays < SATURDAY
    groups = [(working, 2), (~working, 2), *((weekdays == weekday, 3) for weekday in range(7))]
    for group, fewest in groups:
        enough = np.isfinite(flows[group]).sum(axis=0) >= fewest
        typical[group] = np.where(enough, _median(flows[group]), typical[group])
    return typical


def _decay(count: int, half_life: float) -> Floats:
    """The weight that each day (row) gives to each day before it (column)."""
    ages = np.subtract.outer(np.arange(count), np.arange(count))
    return np.where(ages > 0, 0.5 ** (np.abs(ages) / half_life), 0)


def _levels(levels: Floats) -> tuple[Floats, Floats]:
    """Two estimates of the level at each day's start: the recent, and a long-run mean.

    The recent is the median of three days, which ignores one odd day and follows a step after two.
    """
    known = np.isfinite(levels)
    padded = np.concatenate((np.full(3, np.nan), levels[known]))
    before = np.cumsum(known) - known
    recent = np.nan_to_num(_median(padded[before + np.arange(3)[:, None]]), nan=1.0)
    weights = _decay(len(levels), LEVEL_HALF_LIFE_DAYS)[:, known]
    return recent, np.nan_to_num(ratio(weights @ levels[known], weights.sum(axis=1)), nan=1.0)


def _best_shape(flows: Floats, exposure: Floats, weekdays: Integers) -> Floats:
    """Each day's flows at a level of 1: a weighted mean of similar earlier days."""
    decay, drawn = _decay(len(flows), HALF_LIFE_DAYS), np.nan_to_num(flows)
    same_day = np.equal.outer(weekdays, weekdays)
    same_class = np.equal.outer(weekdays < SATURDAY, weekdays < SATURDAY)
    shapes = []
    for alike, unlike in DAY_WEIGHTS:
        weights = decay * np.where(same_day, 1, np.where(same_class, alike, unlike))
        shapes.append(ratio(weights @ drawn, weights @ exposure))
    # In the first week no weekday has come twice, so it cannot tell the candidates apart.
    return min(shapes, key=lambda shape: float(np.nansum(np.abs(shape * exposure - flows)[7:])))
