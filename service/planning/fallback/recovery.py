"""The recovery rung: tank limits are soft, and operating rules give way only when they must.

Plans are compared by their harm. A threshold in hours (_H) is the harm of a tank's whole span
being outside its limits for that long.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from service.planning.fallback.levels import level_schedule
from service.planning.plans.harm import commanded_harm_m3h, harm_by_tank, harm_m3h, limit_misses
from service.planning.plans.plan import Plan, Rung
from service.planning.problem.problem import FixedState, Problem, SoftRule
from service.planning.rules.catalogue import LAST_RESORTS, soft_rules_of
from service.planning.solving.deadline import Deadline
from service.planning.solving.solver import Solver, SolverError, ask
from service.planning.verifier.rules import pressure
from service.planning.verifier.verified import RejectedError, Verified, verified

SOLVE_SHARE = 2 / 3
"""The part of the time left that one solve may take, so that a hang leaves time for the next."""
LEAST_GAIN_H = 1e-4
"""A rule is never broken to avoid less harm than this.

Harm is the water outside a limit times its hours. Here, 1 is a tank's whole span for an hour.
"""
WORTHWHILE_GAIN = 0.25
"""Breaking rules must also avoid this part of the harm to the tanks that it helps.

Where that harm is large, this part of a tank's span for an hour is enough.
"""
LEVELS_GAIN_H = 0.01
LEVELS_RATIO = 0.5
"""Level control replaces a plan if it does under this part of the plan's harm.

The difference must also be at least LEVELS_GAIN_H.
"""
EXCUSED_RATIO = 0.1
"""The part of the harm that level control may leave if it breaks timers or caps on starts."""
NEARLY_FULL = 0.01
"""A tank counts as full this near to its high margin, as a part of its span."""


def recover(
    problem: Problem, solver: Solver, deadline: Deadline, faults: list[str]
) -> Verified | None:
    """Solve with no rule soft, then with more rules soft if the tanks need it.

    Returns None only if the solver fails. Its failures are appended to `faults`.
    """
    present = soft_rules_of(problem)

    def solve(soft: tuple[SoftRule, ...]) -> Verified | None:
        softened = replace(problem, soft=soft)
        share = 1.0 if soft == present else SOLVE_SHARE
        try:
            schedule = ask(solver, softened, Rung.RECOVERY, deadline.part(share))
        except SolverError as error:
            faults.append(f"{Rung.RECOVERY}: {error}")
            return None
        return verified(softened, schedule, Rung.RECOVERY) if schedule else None

    best = None
    try:
        best = solve(())
        if best and not limit_misses(best.plan):
            return best
        kept = set(LAST_RESORTS)
        if best and not _orders_do_harm(problem, best.plan):
            kept.add(SoftRule.ORDER)
        soft = tuple(rule for rule in present if rule not in kept)
        if soft and (softened := solve(soft)) and (not best or _spares_tanks(softened, best)):
            return softened
        if not best and soft != present:
            return solve(present)
    except RejectedError as error:
        # After a rejected plan, the solver is not trusted to break more rules.
        faults.append(f"{Rung.RECOVERY}: {error}")
    return best


def is_worse_than_level_control(found: Verified) -> bool:
    """A check on the solver, since the verifier passes any recovery plan that lists its misses."""
    # Level control's coarse steps may overshoot a maximum hours ahead. The cycles in between
    # would prevent that, so a later spill gets no extra weight.
    return _levels_win_on_the_same_rules(found) or _levels_win_when_excused(
        found, partial(harm_m3h, later_spill=1), WORTHWHILE_GAIN
    )


def _levels_win_on_the_same_rules(found: Verified) -> bool:
    """Whether level control does far less harm, or as little without the plan's breaches."""
    problem, harm = found.problem, harm_m3h(found.problem, found.plan)
    margin = LEVELS_GAIN_H * sum(_missed_spans_m3(found))
    if (harm <= margin and not found.breaches) or not (levels := _by_levels(found, ())):
        return False
    left = harm_m3h(problem, levels.plan)
    # A relaxed period shows only its mean flow, which hides a least flow that gives way within it.
    relaxed_from = problem.grid.edges[problem.grid.whole]
    shown = (b.rule is not SoftRule.MIN_FLOW or b.time < relaxed_from for b in found.breaches)
    needless = any(shown) and not levels.breaches and left <= harm
    return needless or left < min(LEVELS_RATIO * harm, harm - margin)


def postpones_water(found: Verified) -> bool:
    """Whether the plan leaves a tank short now, where level control would not.

    Relaxed periods ignore minimum runs. So if a tank is too small for one, every plan would
    promise its water for later, and none would send it.
    """
    return _levels_win_when_excused(found, commanded_harm_m3h, LEVELS_GAIN_H)


def _levels_win_when_excused(
    found: Verified, harm_of: Callable[[Problem, Plan], float], least_h: float
) -> bool:
    """Whether level control does far less harm, if it may break timers and caps on starts."""
    problem, harm = found.problem, harm_of(found.problem, found.plan)
    margin = least_h * sum(_missed_spans_m3(found))
    if harm <= margin or not (levels := _by_levels(found, (SoftRule.TIMER, SoftRule.STARTS))):
        return False
    return harm_of(problem, levels.plan) < min(EXCUSED_RATIO * harm, harm - margin)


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


def _spares_tanks(softened: Verified, strict: Verified) -> bool:
    """Whether breaking rules avoids enough harm. It may only move a shortage between tanks."""
    before, after = (harm_by_tank(each.problem, each.plan) for each in (strict, softened))
    spared = sum(before.values()) - sum(after.values())
    helped = sum(m3h for tank, m3h in before.items() if after.get(tank, 0.0) < 0.99 * m3h)
    span_m3 = min(_missed_spans_m3(strict))
    return spared > max(
        LEAST_GAIN_H * span_m3, min(WORTHWHILE_GAIN * helped, WORTHWHILE_GAIN * span_m3)
    )


def _missed_spans_m3(found: Verified) -> list[float]:
    missed = {miss.tank for miss in limit_misses(found.plan)}
    return [tank.span_m3 for name, tank in found.problem.plant.tanks.items() if name in missed]


def _orders_do_harm(problem: Problem, plan: Plan) -> bool:
    """Whether a tank overfills, or an order takes one below its minimum."""
    orders = [fixed for fixed in problem.fixed_states if not fixed.firm]
    return any(
        miss.limit == "max" or _drains(problem, plan, order, miss.tank)
        for miss in limit_misses(plan)
        for order in orders
    )


def _drains(problem: Problem, plan: Plan, order: FixedState, tank: str) -> bool:
    """Whether the order is why the tank runs low.

    It is if it draws on the tank. It also is if it fills the tank to the top, since the plan then
    had to draw the tank down beforehand to make room.
    """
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
