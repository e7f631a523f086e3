"""Demand charges: each bills a meter's highest power in a window, beyond what is free."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import product

import numpy as np
import pyomo.core as pyo

from service.planning.model.parametric import Model, Numbers, Term
from service.planning.problem.power import mode_kw
from service.planning.problem.problem import Problem
from service.plant.plant import Meter, Mode

Uses = dict[float, list[Term]]
"""By a power that whole pumps draw: the part of each period in which the meter sees it."""


def pay_for_mean_peaks(
    model: Model, indices: Sequence[int], power_kw: Sequence[Term], most_kw: float
) -> None:
    """peak ≥ power[k] inside its window, and peak ≥ free

    Periods that lie in the same windows share one highest power, which saves most of the rows.
    """
    windows = defaultdict[int, list[int]](list)
    peaks = dict(zip(indices, model.variables("peak", len(indices)), strict=True))
    for index, peak in peaks.items():
        peak.setlb(model.parameter("free", lambda p, n: p.peaks[n].free_kw, index))
        price = model.parameter("peak_price", lambda p, n: p.peaks[n].price_per_kw, index)
        model.charge([price], [peak])
        model.peaks[index] = [(1.0, peak)]
        if (periods := model.shape.peaks[index].periods) is None:
            outside = model.parameters("outside", len(power_kw), _outside, index, most_kw)
            for k in model.periods:
                model.require(power_kw[k] - peak <= outside[k])
        for k in periods or ():
            windows[k].append(index)
    kinds = dict.fromkeys(map(tuple, windows.values()))
    highest = dict(zip(kinds, model.variables("highest", len(kinds)), strict=True))
    for k, inside in windows.items():
        model.require(power_kw[k] <= highest[tuple(inside)])
    for kind, top in highest.items():
        for index in kind:
            model.require(top <= peaks[index])


def pay_for_whole_peak(model: Model, index: int, uses: Uses) -> None:
    """Σ_{j ≥ l} use[j,k] ≤ reached[l] inside the window, with reached binary.

    A pump that runs for a tenth of a period still sets its whole power as the peak.
    """
    levels = sorted(uses)
    reached = model.variables("reached", len(levels), high=1.0)
    outside = model.parameters("outside", len(model.periods), _outside, index, 1.0)
    for rank, flag in enumerate(reached):
        flag.domain = pyo.Integers
        if rank:
            model.require(flag <= reached[rank - 1])
        for k in model.periods:
            model.require(sum(uses[kw][k] for kw in levels[rank:]) - flag <= outside[k])
    model.charge(model.parameters("step_price", len(levels), _step_prices, index, levels), reached)
    model.peaks[index] = list(zip(np.diff(levels, prepend=0).tolist(), reached, strict=True))
    model.settled_first += reached


def meter_uses(model: Model, meter: Meter) -> Uses:
    """With several stations on a meter, the plan also chooses which of them run together."""
    shape, parts = model.shape, []
    for name in dict.fromkeys(shape.pumps[pump].station for pump in meter.pumps):
        station, by_kw = shape.stations[name], defaultdict[float, list[Mode]](list)
        for mode in station.modes:
            by_kw[mode_kw(mode, meter.pumps)].append(mode)
        parts.append(
            {
                kw: [model.time_in(station, m, k) for k in model.periods]
                for kw, m in by_kw.items()
                if kw
            }
        )
    if len(parts) == 1:
        return parts[0]
    together = {
        powers: model.variables("together", len(model.periods))
        for powers in product(*([0.0, *part] for part in parts))
        if any(powers)
    }
    by_total = defaultdict[float, list[list[Term]]](list)
    for powers, shares in together.items():
        by_total[round(sum(powers), 6)].append(shares)
    for place, part in enumerate(parts):
        for kw, time in part.items():
            joint = [shares for powers, shares in together.items() if powers[place] == kw]
            for k in model.periods:
                model.require(sum(shares[k] for shares in joint) == time[k])
    for k in model.periods if together else ():
        model.require(sum(shares[k] for shares in together.values()) <= 1)
    return {kw: [sum(s[k] for s in each) for k in model.periods] for kw, each in by_total.items()}


def _outside(problem: Problem, index: int, slack: float) -> Numbers:
    outside = np.full(len(problem.grid), slack)
    outside[problem.peaks[index].periods(problem.grid)] = 0
    return outside


def _step_prices(problem: Problem, index: int, levels: list[float]) -> Numbers:
    term = problem.peaks[index]
    # A trace, so that a level that is free is still not claimed for nothing.
    return term.price_per_kw * np.diff(np.maximum([0, *levels], term.free_kw)) + 1e-6
