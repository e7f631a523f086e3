"""Demand charges: each bills a meter's highest power in a window, beyond what is paid already."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from itertools import product

import numpy as np

from service.planning.model.parametric import Model, Term
from service.planning.problem.grid import Numbers
from service.planning.problem.power import mode_kw
from service.planning.problem.problem import Problem
from service.plant.plant import Meter, Mode

TimeByPower = dict[float, list[Term]]
"""By a power that whole pumps draw: the part of each period in which a meter measures it."""
TIE_BREAK = 1e-6
"""A price on a power that is free, so that the plan claims it only if it is drawn."""


def pay_for_mean_peaks(
    model: Model, meter: Meter, charges: Sequence[int], power_kw: Sequence[Term], most_kw: float
) -> None:
    """peak ≥ power[k] inside the charge's window, and peak ≥ free

    Periods that lie in the same windows share one highest power, which saves most of the rows.
    """
    charged_in = defaultdict[int, list[int]](list)
    peaks = {charge: model.variable("peak", charge) for charge in charges}
    for charge, peak in peaks.items():
        peak.setlb(model.parameter("free_kw", lambda p, c: p.peaks[c].free_kw, charge))
        price = model.parameter("peak_price", lambda p, c: p.peaks[c].price_per_kw, charge)
        model.charge([price], [peak])
        model.peaks[charge] = [(1.0, peak)]
        if (periods := model.shape.peaks[charge].periods) is None:
            exempt = model.parameters("exempt", partial(_exempt, most_kw), charge)
            for k in model.periods:
                model.require("under_peak", (charge, k), power_kw[k] - peak <= exempt[k])
        for k in periods or ():
            charged_in[k].append(charge)
    groups = dict.fromkeys(map(tuple, charged_in.values()))
    highest = dict(zip(groups, model.variables("highest", meter, size=len(groups)), strict=True))
    for k, group_charges in charged_in.items():
        model.require("under_highest", (meter, k), power_kw[k] <= highest[tuple(group_charges)])
    for number, (group, top) in enumerate(highest.items()):
        for charge in group:
            model.require("highest_sets_peak", (charge, number), top <= peaks[charge])


def pay_for_whole_peak(model: Model, charge: int, times: TimeByPower) -> None:
    """Σ_{j ≥ l} time[j,k] ≤ reached[l] inside the charge's window, with reached binary.

    A pump that runs for a tenth of a period still sets its whole power as the peak.
    """
    levels = sorted(times)
    reached = model.variables("reached", charge, size=len(levels), high=1.0)
    model.make_whole(reached, round_first=True)
    exempt = model.parameters("exempt", partial(_exempt, 1.0), charge)
    for level, flag in enumerate(reached):
        if level:
            model.require("levels_in_order", (charge, level), flag <= reached[level - 1])
        for k in model.periods:
            time = sum(times[kw][k] for kw in levels[level:])
            model.require("level_reached", (charge, level, k), time - flag <= exempt[k])
    read = partial(_level_prices, levels)
    model.charge(model.parameters("level_price", read, charge, size=len(levels)), reached)
    model.peaks[charge] = list(zip(np.diff(levels, prepend=0).tolist(), reached, strict=True))


def time_at_each_power(model: Model, meter: Meter) -> TimeByPower:
    """With several stations on a meter, the plan also chooses which of them run together."""
    names = dict.fromkeys(model.shape.pumps[pump].station for pump in meter.pumps)
    stations = {name: _station_times(model, meter, name) for name in names}
    if len(stations) == 1:
        return stations.popitem()[1]
    combinations = filter(any, product(*([0.0, *times] for times in stations.values())))
    together = {
        powers: model.variables("together", meter, number)
        for number, powers in enumerate(combinations)
    }
    for place, (station, times) in enumerate(stations.items()):
        for level, (kw, time) in enumerate(times.items()):
            joint = [shares for powers, shares in together.items() if powers[place] == kw]
            for k in model.periods:
                relation = sum(shares[k] for shares in joint) == time[k]
                model.require("combination_time", (meter, station, level, k), relation)
    if together:
        for k in model.periods:
            total = sum(shares[k] for shares in together.values())
            model.require("one_combination", (meter, k), total <= 1)
    by_total = defaultdict[float, list[list[Term]]](list)
    for powers, shares in together.items():
        by_total[round(sum(powers), 6)].append(shares)
    return {kw: [sum(s[k] for s in each) for k in model.periods] for kw, each in by_total.items()}


def _station_times(model: Model, meter: Meter, name: str) -> TimeByPower:
    station, by_kw = model.shape.stations[name], defaultdict[float, list[Mode]](list)
    for mode in station.modes:
        if kw := mode_kw(mode, meter.pumps):
            by_kw[kw].append(mode)
    return {kw: [model.time_in(station, m, k) for k in model.periods] for kw, m in by_kw.items()}


def _exempt(most: float, problem: Problem, charge: int) -> Numbers:
    """0 inside the charge's window. Outside it, enough that the row cannot bind."""
    exempt = np.full(len(problem.grid), most)
    exempt[problem.peaks[charge].periods(problem.grid)] = 0
    return exempt


def _level_prices(levels: list[float], problem: Problem, charge: int) -> Numbers:
    """What it costs to raise the peak to each power from the one below."""
    term = problem.peaks[charge]
    return term.price_per_kw * np.diff(np.maximum([0, *levels], term.free_kw)) + TIE_BREAK
