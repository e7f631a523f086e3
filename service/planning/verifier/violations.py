"""The verifier's checks of holds, caps and operating rules, by plain arithmetic."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise

from service.planning.plans.plan import Breach, Plan
from service.planning.plans.wording import local_time
from service.planning.problem.problem import FixedState, Problem, SoftRule, StartCap
from service.plant.plant import Pump
from service.plant.sources import inflow_sources

TOLERANCE = 1e-5
MINUTE = timedelta(minutes=1)


@dataclass(frozen=True)
class _Violation:
    """A fault of the plan, or a breach if its rule is soft."""

    rule: SoftRule | None
    """None for one that never gives way."""
    subject: str
    time: datetime
    fault: str
    breach: str = ""
    """For an operator: a sentence that lacks only its time."""


def rule_faults(problem: Problem, plan: Plan) -> Iterator[str]:
    """Where the plan breaks a rule that is not soft."""
    yield from (each.fault for each in _violations(problem, plan) if each.rule not in problem.soft)
    yield from _switch_faults(problem, plan)


def breaches(problem: Problem, plan: Plan) -> tuple[Breach, ...]:
    """Where each soft rule first gives way for each subject, in time order."""
    first: dict[tuple[SoftRule, str], Breach] = {}
    for each in sorted(_violations(problem, plan) if problem.soft else (), key=lambda v: v.time):
        if each.rule is not None and each.rule in problem.soft:
            at = local_time(each.time, problem.plant.timezone, plan.edges[0])
            breach = Breach(each.rule, each.subject, each.time, f"{each.breach} at {at}.")
            first.setdefault((each.rule, each.subject), breach)
    return tuple(first.values())


def _violations(problem: Problem, plan: Plan) -> Iterator[_Violation]:
    for hold in problem.holds:
        yield from _hold_violations(problem, plan, hold)
    yield from _cap_violations(problem, plan)
    yield from _blend_violations(problem, plan)
    for name, pump in problem.plant.pumps.items():
        if caps := [cap for cap in problem.start_caps if cap.pump == name]:
            yield from _start_violations(problem, plan, name, caps)
        if problem.timers:
            yield from _timer_violations(problem, plan, pump)


def pressure_faults(problem: Problem, plan: Plan) -> Iterator[str]:
    for station, tables in problem.tables.items():
        for mode, table in tables.items():
            for period, share in enumerate(plan.shares[station][mode]):
                if share > TOLERANCE and not table.allowed[period]:
                    yield f"mode {mode} of {station} gives too low a pressure in period {period}"


def count_switches(problem: Problem, plan: Plan) -> dict[str, int]:
    """In the whole periods, from the state before the plan."""
    plant, state, whole = problem.plant, problem.state.devices, range(plan.whole_periods)
    tracks: dict[str, list[list[object]]] = {
        kind: [[state[name], *plan.devices[name][: plan.whole_periods]] for name in names]
        for kind, names in (("pumps", plant.pumps), ("valves", plant.valves))
    }
    tracks["modes"] = [
        [(mode := station.mode_of(state)) and mode.name, *(plan.mode_in(name, k) for k in whole)]
        for name, station in plant.stations.items()
    ]
    return {
        kind: sum(a != b for row in rows for a, b in pairwise(row)) for kind, rows in tracks.items()
    }


def _overlapping(plan: Plan, start: datetime, end: datetime) -> list[int]:
    return [
        k for k, (first, last) in enumerate(pairwise(plan.edges)) if start < last and first < end
    ]


def _into(plan: Plan, period: int, part: float) -> datetime:
    """The instant that far into a period, in whole minutes from its start."""
    start, end = plan.edges[period : period + 2]
    return start + int((end - start) / MINUTE * max(part, 0.0) + 1e-3) * MINUTE


def _hold_violations(problem: Problem, plan: Plan, hold: FixedState) -> Iterator[_Violation]:
    plant, device = problem.plant, hold.device
    is_pump = device in plant.pumps
    station = plant.stations[(plant.pumps.get(device) or plant.valves[device]).station]
    against = [
        mode.name
        for mode in station.modes
        if (device in mode.pumps if is_pump else mode.valves.get(device, hold.on)) != hold.on
    ]
    # A mode may leave a valve free that a firm hold does not.
    rivals = [h for h in problem.holds if h.firm and h.device == device and h.on != hold.on]
    overruled = {k for h in rivals if not hold.firm for k in _overlapping(plan, h.start, h.end)}
    state, change = (("open", "close"), ("on", "stop"))[is_pump]
    begun = problem.state.devices[device] == hold.on and hold.start <= plan.edges[0]
    for period in _overlapping(plan, hold.start, hold.end):
        shares = {mode: plan.shares[station.name][mode][period] for mode in against}
        lost = 1.0 if period in overruled else sum(shares.values())
        if lost > TOLERANCE:
            mode = max(shares, key=shares.__getitem__, default="")
            cause = "a firm hold" if period in overruled else f"mode {mode}"
            begun = begun or lost < 1 - TOLERANCE
            outcome = f"must {change}" if begun else "the order cannot be followed"
            yield _Violation(
                None if hold.firm else SoftRule.ORDER,
                device,
                max(_into(plan, period, 1 - lost), hold.start),
                f"{cause} breaks the hold on {device} in period {period}",
                f"{device} is forced {state}, but {outcome}",
            )
        begun = True


def _cap_violations(problem: Problem, plan: Plan) -> Iterator[_Violation]:
    for cap in problem.caps:
        draws = [
            (duty.power_kw, plan.shares[name][mode.name])
            for name, station in problem.plant.stations.items()
            for mode in station.modes
            for pump, duty in mode.pumps.items()
            if pump in cap.pumps
        ]
        for period in _overlapping(plan, cap.start, cap.end):
            power_kw = sum(kw * shares[period] for kw, shares in draws)
            if power_kw > cap.power_kw + TOLERANCE * (1 + cap.power_kw):
                yield _Violation(
                    SoftRule.POWER,
                    cap.pumps[0],
                    max(plan.edges[period], cap.start),
                    f"period {period} draws {power_kw:g} kW, over a cap of {cap.power_kw:g} kW",
                    f"The cap of {cap.power_kw:,g} kW gives way to {round(power_kw, 1):,g} kW",
                )


def _blend_violations(problem: Problem, plan: Plan) -> Iterator[_Violation]:
    for blend in problem.blends:
        flows = [
            (flow, blend.excess[device], plan.shares[name][mode.name])
            for name, station in problem.plant.stations.items()
            for mode in station.modes
            for device, flow in inflow_sources(mode, blend.tank).items()
        ]
        for k in range(len(plan.edges) - 1):
            total = sum(flow * excess[k] * shares[k] for flow, excess, shares in flows)
            if total > TOLERANCE * sum(flow * abs(excess[k]) for flow, excess, _ in flows):
                yield _Violation(
                    SoftRule.BLEND,
                    blend.tank,
                    plan.edges[k],
                    f"the inflow of {blend.tank} does not have {blend.rule} in period {k}",
                    f"{blend.tank}'s blending rule, {blend.rule}, gives way",
                )


def _start_violations(
    problem: Problem, plan: Plan, pump: str, caps: list[StartCap]
) -> Iterator[_Violation]:
    """A hard cap is checked where there are commands. A soft one, for warning, all the way."""
    periods = len(plan.edges) - 1 if SoftRule.STARTS in problem.soft else plan.whole_periods
    made: Counter[StartCap] = Counter()
    for period, time in _fewest_starts(problem, plan, pump, periods):
        edge = plan.edges[period]
        due = [cap for cap in caps if cap.start <= edge < cap.end]
        if period > plan.whole_periods:
            # A relaxed run from midnight may as well start just before, on that day's count.
            due = [cap for cap in caps if cap.end == edge and made[cap] < cap.starts] or due
        made.update(due)
        if any(made[cap] > cap.starts for cap in due):
            yield _Violation(
                SoftRule.STARTS,
                pump,
                time,
                f"{pump} starts more often in a day than it may",
                f"{pump}'s cap on starts a day gives way",
            )


def _fewest_starts(
    problem: Problem, plan: Plan, pump: str, periods: int
) -> Iterator[tuple[int, datetime]]:
    """A part of a period ends the run before it, or else begins one as late as it can."""
    on = problem.state.devices[pump]
    for period, share in enumerate(plan.devices[pump][:periods]):
        starts = not on and share > TOLERANCE
        if starts:
            yield period, _into(plan, period, 1 - share)
        on = starts or share > 1 - TOLERANCE


def _timer_violations(problem: Problem, plan: Plan, pump: Pump) -> Iterator[_Violation]:
    on = problem.state.devices[pump.name]
    free_at = plan.edges[0] + timedelta(minutes=problem.state.held_min.get(pump.name, 0.0))
    for period, running in enumerate(plan.devices[pump.name]):
        start, end = plan.edges[period], plan.edges[period + 1]
        kept = running if on else 1 - running
        if period < plan.whole_periods:
            broken = running != on and start < free_at
        else:
            broken = kept < min((free_at - start) / (end - start), 1.0) - TOLERANCE
        if broken:
            timer = f"minimum {'run' if on else 'rest'}"
            yield _Violation(
                SoftRule.TIMER,
                pump.name,
                _into(plan, period, kept),
                f"{pump.name} cuts its {timer} short in period {period}",
                f"{pump.name}'s {timer} gives way",
            )
        if period < plan.whole_periods and running != on:
            on = not on
            free_at = start + timedelta(minutes=pump.min_run_min if on else pump.min_rest_min)


def _switch_faults(problem: Problem, plan: Plan) -> Iterator[str]:
    rule = problem.switching
    if rule.most is not None and (count := count_switches(problem, plan)[rule.of]) > rule.most:
        yield f"the {rule.of} switch {count} times, and {rule.most} are allowed"
