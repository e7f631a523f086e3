"""A cap on a pump's starts a day, as a budget that must last until midnight."""

import numpy as np

from service.planning.model.parametric import Model, Numbers
from service.planning.problem.problem import Problem, SoftRule
from service.planning.rules.giving_way import priced_slack

LAST_START = 0.01
"""The day's last start is the room for a forecast's error. It costs this part of an overdraft."""
RISKY_H = 12.0
"""With less of the day left than this, less can go wrong, and that price falls in proportion."""


def limit_daily_starts(model: Model) -> None:
    """Σ_{k in day} start[k] ≤ what is left of the day's starts

    The starts that its runs really need must fit too. They rest on a forecast, and so may pass the
    cap at a price.
    """
    shape = model.shape
    for index, pump in enumerate(shape.start_capped):
        starts, runs = model.starts[pump], model.runs.get(pump, [])
        in_day = model.parameters("in_day", shape.periods, _in_day, index)
        counted = [due * start for due, start in zip(in_day, starts, strict=True)]
        left = model.parameter("left", lambda p, n: p.start_caps[n].starts, index)
        (extra,) = priced_slack(model, SoftRule.STARTS, 1)
        model.require(sum(counted) - extra <= left)
        if runs:
            due = model.parameters("stretch_in_day", len(runs), _stretch_in_day, index, len(runs))
            needed = sum(counted[: shape.whole]) + sum(
                d * n for d, n in zip(due, runs, strict=True)
            )
            (overdraft,) = model.variables("overdraft", 1)
            model.overdrafts[index] = overdraft
            model.require(needed - overdraft <= left)
            price = model.parameter(
                "overdraft_price", lambda p, n: p.weights.overdraft.get(n, 0), pump
            )
            (last,) = model.variables("last", 1)
            model.require(needed - last <= left - 1)
            risk = model.parameter("risk", _risk, index)
            model.charge([price, LAST_START * risk * price], [overdraft, last])


def _risk(problem: Problem, index: int) -> float:
    left_h = (problem.start_caps[index].end - problem.grid.start).total_seconds() / 3600
    return min(left_h / RISKY_H, 1.0)


def _in_day(problem: Problem, index: int) -> Numbers:
    return np.isin(range(len(problem.grid)), problem.start_caps[index].periods(problem.grid))


def _stretch_in_day(problem: Problem, index: int, count: int) -> Numbers:
    cap, ends = problem.start_caps[index], problem.stretches
    return [j < len(ends) and cap.start < ends[j] <= cap.end for j in range(count)]
