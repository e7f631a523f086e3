"""The recovery rung: tank limits are soft, and operating rules give way only when they must."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from service.planning.fallback.levels import level_schedule
from service.planning.plans.harm import commanded_harm_m3h, harm_by_tank, harm_m3h, limit_misses
from service.planning.plans.plan import Plan, Rung
from service.planning.problem.problem import FixedState, Problem, SoftRule
from service.planning.rules.catalogue import soft_rules_of
from service.planning.solving.deadline import Deadline
from service.planning.solving.solver import Solver, SolverError, ask
from service.planning.verifier.rules import pressure
from service.planning.verifier.verified import RejectedError, Verified, verified

SOLVE_SHARE = 2 / 3
"""A solve that others may follow takes this much of the time left, so one hang sinks no other."""
MATERIAL_H = 1e-4
"""Less harm than a tank's span for this many hours is not worth breaking a rule."""
WORTHWHILE = 0.25
"""Nor is less than this part of what the helped tanks suffer, or else of a span for an hour."""
WRONG_H = 0.01
WRONG_RATIO = 0.5
"""Level control must spare a tank's span for WRONG_H, and leave under this part of the harm."""
NEGLECT_RATIO = 0.1
"""It must leave under this part, if it needs timers or caps on starts to give way."""
NEARLY_FULL = 0.01
"""As a part of a tank's span, below its high margin."""


def recover(
    problem: Problem, solver: Solver, deadline: Deadline, faults: list[str]
) -> Verified | None:
    """None only if the solver fails. What goes wrong with it is added to `faults`."""
    present = soft_rules_of(problem)

    def solve(soft: tuple[SoftRule, ...]) -> Verified | None:
        elastic = replace(problem, soft=soft)
        share = 1.0 if soft == present else SOLVE_SHARE
        try:
            schedule = ask(solver, elastic, Rung.RECOVERY, deadline.part(share))
        except SolverError as error:
            faults.append(f"{Rung.RECOVERY}: {error}")
            return None
        return verified(elastic, schedule, Rung.RECOVERY) if schedule else None

    best = None
    try:
        best = solve(())
        if best and not limit_misses(best.plan):
            return best
        kept = {SoftRule.BLEND, SoftRule.POWER}
        if best and not _orders_do_harm(problem, best.plan):
            kept.add(SoftRule.ORDER)
        soft = tuple(rule for rule in present if rule not in kept)
        if soft and (elastic := solve(soft)) and (not best or _spares_tanks(elastic, best)):
            return elastic
        if not best and soft != present:
            return solve(present)
    except RejectedError as error:
        # A solver that has just been wrong gets no leave to break more rules.
        faults.append(f"{Rung.RECOVERY}: {error}")
    return best


def is_plainly_wrong(found: Verified) -> bool:
    """The verifier passes any schedule that owns up to its misses and its breaches."""
    return _is_beaten_by_the_same_rules(found) or _neglects_tanks(found)


def _is_beaten_by_the_same_rules(found: Verified) -> bool:
    """Whether level control does far less harm, or no more and breaks no rule."""
    problem, harm = found.problem, harm_m3h(found.problem, found.plan)
    margin = WRONG_H * sum(_missed_spans_m3(found))
    if (harm <= margin and not found.breaches) or not (levels := _by_levels(found, ())):
        return False
    left = harm_m3h(problem, levels.plan)
    needless = bool(found.breaches) and not levels.breaches and left <= harm
    return needless or left < min(WRONG_RATIO * harm, harm - margin)


def _neglects_tanks(found: Verified) -> bool:
    """Whether level control spares so much that a timer or a coarse step of its own is no excuse.

    Its steps may overshoot a maximum hours ahead, which the cycles in between would prevent.
    """
    return _levels_spare_most(found, partial(harm_m3h, later_spill=1), WORTHWHILE)


def puts_off_water(found: Verified) -> bool:
    """Whether it leaves a tank short now, where level control would not.

    Relaxed periods know no minimum run. So where a run must be cut short, each plan would promise
    that water for later, and none would send it.
    """
    return _levels_spare_most(found, commanded_harm_m3h, WRONG_H)


def _levels_spare_most(
    found: Verified, harm_of: Callable[[Problem, Plan], float], least_h: float
) -> bool:
    """With timers and caps on starts excused, and by at least the tanks' span for `least_h`."""
    problem, harm = found.problem, harm_of(found.problem, found.plan)
    margin = least_h * sum(_missed_spans_m3(found))
    if harm <= margin or not (levels := _by_levels(found, (SoftRule.TIMER, SoftRule.STARTS))):
        return False
    return harm_of(problem, levels.plan) < min(NEGLECT_RATIO * harm, harm - margin)


def _by_levels(found: Verified, excused: tuple[SoftRule, ...]) -> Verified | None:
    """Level control's plan, if it breaks nothing but what `found` breaks and the excused rules."""

    def broken(each: Verified) -> set[object]:
        rules = {(b.rule, b.subject) for b in each.breaches if b.rule not in excused}
        return {*rules, *pressure.violations(each.problem, each.plan)}

    soft = tuple(dict.fromkeys([*(each.rule for each in found.breaches), *excused]))
    problem = replace(found.problem, soft=soft)
    try:
        levels = verified(problem, level_schedule(problem), Rung.LEVELS)
    except RejectedError:
        return None
    return levels if broken(levels) <= broken(found) else None


def _spares_tanks(elastic: Verified, strict: Verified) -> bool:
    """Where water is short for good, breaking rules only moves the shortage from tank to tank."""
    before, after = (harm_by_tank(each.problem, each.plan) for each in (strict, elastic))
    spared = sum(before.values()) - sum(after.values())
    helped = sum(m3h for tank, m3h in before.items() if after.get(tank, 0.0) < 0.99 * m3h)
    span_m3 = min(_missed_spans_m3(strict))
    return spared > max(MATERIAL_H * span_m3, min(WORTHWHILE * helped, WORTHWHILE * span_m3))


def _missed_spans_m3(found: Verified) -> list[float]:
    missed = {miss.tank for miss in limit_misses(found.plan)}
    return [tank.span_m3 for name, tank in found.problem.plant.tanks.items() if name in missed]


def _orders_do_harm(problem: Problem, plan: Plan) -> bool:
    """Whether a tank overfills, or an order takes one below its minimum."""
    orders = [hold for hold in problem.holds if not hold.firm]
    return any(
        miss.limit == "max" or _drains(problem, plan, order, miss.tank)
        for miss in limit_misses(plan)
        for order in orders
    )


def _drains(problem: Problem, plan: Plan, order: FixedState, tank: str) -> bool:
    """The order draws on the tank, or fills it so far that the plan had to make room first."""
    station = problem.plant.station_of(order.device)
    flows = [m.inflow_m3h.get(tank, 0.0) for m in station.modes_with([(order.device, order.on)])]
    limits, near_m3 = problem.limits[tank], NEARLY_FULL * problem.plant.tanks[tank].span_m3
    margins = limits.high_margin_m3 or (0.0,) * len(problem.grid)
    fills_up = any(
        plan.volumes_m3[tank][k] >= limits.max_m3[k] - margins[k] - near_m3
        for k in problem.grid.periods_in(order.start, order.end)
    )
    most_m3h = max(flows, default=0.0)
    return most_m3h < 0 or (most_m3h > 0 and fills_up)
