"""Checks that each pump or valve with a fixed state stands that way for all of its span."""

from collections.abc import Iterator

from service.planning.plans.plan import Plan
from service.planning.problem.problem import FixedState, Problem, SoftRule
from service.planning.verifier.violation import TOLERANCE, Violation, into, overlapping


def violations(problem: Problem, plan: Plan) -> Iterator[Violation]:
    for fixed in problem.fixed_states:
        yield from _violations(problem, plan, fixed)


def _violations(problem: Problem, plan: Plan, fixed: FixedState) -> Iterator[Violation]:
    plant, device = problem.plant, fixed.device
    is_pump = device in plant.pumps
    station = plant.station_of(device)
    against = [
        mode.name
        for mode in station.modes
        if (device in mode.pumps if is_pump else mode.valves.get(device, fixed.on)) != fixed.on
    ]
    # An outage or a stop overrules an order. No mode shows that for a valve that it leaves free.
    opposed = [
        f for f in problem.fixed_states if f.firm and f.device == device and f.on != fixed.on
    ]
    overruled = {k for f in opposed if not fixed.firm for k in overlapping(plan, f.start, f.end)}
    state, change = ("on", "stop") if is_pump else ("open", "close")
    begun = problem.state.devices[device] == fixed.on and fixed.start <= plan.edges[0]
    for period in overlapping(plan, fixed.start, fixed.end):
        shares = {mode: plan.shares[station.name][mode][period] for mode in against}
        lost = 1.0 if period in overruled else sum(shares.values())
        if lost > TOLERANCE:
            mode = max(shares, key=shares.__getitem__, default="")
            cause = "an outage or a stop" if period in overruled else f"mode {mode}"
            begun = begun or lost < 1 - TOLERANCE
            outcome = f"must {change}" if begun else "the order cannot be followed"
            yield Violation(
                None if fixed.firm else SoftRule.ORDER,
                device,
                max(into(plan, period, 1 - lost), fixed.start),
                f"{cause} breaks the fixed state of {device} in period {period}",
                f"{device} is forced {state}, but {outcome}",
            )
        begun = True
