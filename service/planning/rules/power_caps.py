"""Limits on the power of a group of pumps: by contract, or by an operator's order."""

import numpy as np

from service.planning.model.parametric import Model, Numbers
from service.planning.problem.power import mode_kw, usable_kw
from service.planning.problem.problem import Problem, SoftRule
from service.planning.rules.giving_way import last_resort_slack


def keep_caps(model: Model) -> None:
    """Σ P[m] δ[m,k] ≤ cap[k], and no part of a period goes to a mode that passes the cap alone."""
    shape, size = model.shape, len(model.periods)
    for pumps in shape.capped:
        draws = [
            (kw, model.shares[station, mode.name])
            for station in dict.fromkeys(shape.pumps[pump].station for pump in pumps)
            for mode in shape.stations[station].modes
            if (kw := mode_kw(mode, pumps))
        ]
        if not draws:
            continue
        most_kw = sum(kw for kw, _ in draws)
        cap = model.parameters("cap", size, _cap_kw, pumps, most_kw)
        broken, slack = last_resort_slack(model, SoftRule.POWER)
        for k in model.periods:
            model.require(
                sum(kw * shares[k] for kw, shares in draws) <= cap[k] + most_kw * slack[k]
            )
        for kw, shares in draws:
            fits = model.parameters("fits", size, _fits, pumps, kw)
            for k in model.periods:
                model.require(shares[k] <= fits[k] + broken[k])


def _cap_kw(problem: Problem, pumps: tuple[str, ...], most_kw: float) -> Numbers:
    caps = np.full(len(problem.grid), most_kw)
    for cap in problem.caps:
        if cap.pumps == pumps:
            periods = problem.grid.periods_in(cap.start, cap.end)
            caps[periods] = caps[periods].clip(max=usable_kw(problem.plant, cap))
    return caps


def _fits(problem: Problem, pumps: tuple[str, ...], power_kw: float) -> Numbers:
    fits = np.ones(len(problem.grid))
    for cap in problem.caps:
        if cap.pumps == pumps and cap.power_kw + 1e-6 < power_kw:
            fits[problem.grid.periods_in(cap.start, cap.end)] = 0
    return fits
