"""Re-simulates a plan with plain arithmetic. It shares no code with the model, on purpose."""

import pkgutil
from collections.abc import Iterable, Iterator
from importlib import import_module
from math import isfinite

from service.planning.plans.plan import Breach, Plan, Rung
from service.planning.plans.wording import local_time
from service.planning.problem.problem import Problem, SoftRule
from service.planning.verifier import rules
from service.planning.verifier.switches import switch_faults
from service.planning.verifier.violation import Violation
from service.plant.plant import Station

SHARE_TOLERANCE = 1e-5
SPEED_TOLERANCE = 1e-3
VOLUME_TOLERANCE = 2e-5
"""The solver's rounding of a volume, as a part of the tank's maximum."""
RULE_CHECKS = [
    import_module(f"{rules.__name__}.{module.name}")
    for module in pkgutil.iter_modules(rules.__path__)
]


def verify(problem: Problem, plan: Plan, rung: Rung) -> list[str]:
    """Every hard rule that the plan breaks. No plan reaches a PLC unless this is empty."""
    if faults := form_faults(problem, plan):
        return faults
    faults += _device_faults(problem, plan)
    for each in _violations(problem, plan):
        if each.rule not in problem.soft and rung in each.rungs:
            faults.append(each.fault)
    faults += switch_faults(problem, plan)
    for tank, volumes in _simulate(problem, plan).items():
        faults += _tank_faults(problem, plan, rung, tank, volumes)
    return faults


def breaches(problem: Problem, plan: Plan) -> tuple[Breach, ...]:
    """Where each soft rule first gives way for each subject, in time order."""
    found = _violations(problem, plan) if problem.soft else ()
    return _first_of_each(problem, plan, (v for v in found if v.rungs and v.rule in problem.soft))


def warnings(problem: Problem, plan: Plan) -> tuple[Breach, ...]:
    """The same for the rules that are only priced, and so reject no plan."""
    found = _violations(problem, plan) if problem.allowances or problem.turnovers else ()
    return _first_of_each(problem, plan, (each for each in found if not each.rungs))


def _first_of_each(problem: Problem, plan: Plan, found: Iterable[Violation]) -> tuple[Breach, ...]:
    first: dict[tuple[SoftRule, str], Breach] = {}
    for each in sorted(found, key=lambda v: v.time):
        if each.rule is not None:
            at = local_time(each.time, problem.plant.timezone, plan.edges[0])
            breach = Breach(each.rule, each.subject, each.time, f"{each.breach} at {at}.")
            first.setdefault((each.rule, each.subject), breach)
    return tuple(first.values())


def form_faults(problem: Problem, plan: Plan) -> list[str]:
    """Faults that make the plan meaningless: wrong periods, missing numbers or broken shares."""
    malformed = list(_malformed(problem, plan))
    return malformed or [*_mode_faults(problem, plan), *_split_faults(problem, plan)]


def _violations(problem: Problem, plan: Plan) -> Iterator[Violation]:
    for check in RULE_CHECKS:
        yield from check.violations(problem, plan)


def _malformed(problem: Problem, plan: Plan) -> Iterator[str]:
    plant = problem.plant
    if (plan.edges, plan.whole_periods) != (problem.grid.edges, problem.grid.whole):
        yield "the plan is for other periods than the problem"
    series = {f"the volume of {tank}": plan.volumes_m3.get(tank, ()) for tank in plant.tanks}
    series |= {device: plan.devices.get(device, ()) for device in plant.devices}
    series |= {f"the speed of {pump}": plan.speeds_percent.get(pump, ()) for pump in plant.drives}
    for name, station in plant.stations.items():
        for mode in station.modes:
            series[f"mode {mode.name} of {name}"] = plan.shares.get(name, {}).get(mode.name, ())
    for name, demand in plant.demands.items():
        if len(demand.tanks) > 1:
            for tank in demand.tanks:
                series[f"{tank}'s part of {name}"] = plan.splits_m3h.get(name, {}).get(tank, ())
    for what, values in series.items():
        if len(values) != len(problem.grid) or not all(map(isfinite, values)):
            yield f"{what} is not a number in every period"


def _mode_faults(problem: Problem, plan: Plan) -> Iterator[str]:
    for name, station in problem.plant.stations.items():
        rows = (plan.shares[name][mode.name] for mode in station.modes)
        for period, shares in enumerate(zip(*rows, strict=True)):
            if min(shares) < 0 or abs(sum(shares) - 1) > SHARE_TOLERANCE:
                yield f"the modes of {name} do not fill period {period} exactly"
            elif period < plan.whole_periods and not _is_whole(station, shares):
                yield f"{name} is not in one whole mode in period {period}"


def _is_whole(station: Station, shares: tuple[float, ...]) -> bool:
    """One mode fills the period, or two neighbouring speeds of one do."""
    if max(shares) == 1:
        return True
    first, *others = (place for place, share in enumerate(shares) if share)
    speeds_of = {mode.of for mode in station.modes[first : first + 2]}
    return others == [first + 1] and len(speeds_of) == 1 and "" not in speeds_of


def _split_faults(problem: Problem, plan: Plan) -> Iterator[str]:
    for name, demand in problem.plant.demands.items():
        if len(demand.tanks) > 1:
            for period, total in enumerate(problem.demand_m3h[name]):
                parts = [plan.splits_m3h[name][tank][period] for tank in demand.tanks]
                if min(parts) < 0 or abs(sum(parts) - total) > SHARE_TOLERANCE * (1 + total):
                    yield f"the tanks do not supply exactly {name} in period {period}"


def _device_faults(problem: Problem, plan: Plan) -> Iterator[str]:
    """The pumps and valves must be as the modes say, and a free valve must not move."""
    for name, station in problem.plant.stations.items():
        expected = {device: problem.state.devices[device] for device in station.valves}
        fixed_states = [fixed for fixed in problem.fixed_states if fixed.device in station.valves]
        for period in range(plan.whole_periods):
            mode = max(station.modes, key=lambda m: plan.shares[name][m.name][period])
            start, end = plan.edges[period : period + 2]
            held = [fixed for fixed in fixed_states if fixed.start < end and start < fixed.end]
            needed = {fixed.device: fixed.on for fixed in held if fixed.firm} | dict(mode.valves)
            for fixed in held:
                if not fixed.firm and needed.get(fixed.device, fixed.on) != fixed.on:
                    # The order has given way, and no longer moves the valve.
                    fixed_states.remove(fixed)
                elif fixed.on is not None:
                    expected[fixed.device] = fixed.on
            expected |= {pump: pump in mode.pumps for pump in station.pumps} | dict(mode.valves)
            for device, on in expected.items():
                if plan.devices[device][period] != on:
                    yield f"{device} does not follow mode {mode.name} in period {period}"
            for pump in station.drives:
                speeds = (m for m in station.modes if pump in m.pumps)
                percent = sum((m.percent or 0) * plan.shares[name][m.name][period] for m in speeds)
                if abs(plan.speeds_percent[pump][period] - percent) > SPEED_TOLERANCE:
                    yield f"the speed of {pump} does not give its planned flow in period {period}"


def _simulate(problem: Problem, plan: Plan) -> dict[str, list[float]]:
    plant = problem.plant
    flows = [
        (tank, flow, plan.shares[name][mode.name])
        for name, station in plant.stations.items()
        for mode in station.modes
        for tank, flow in problem.inflows_m3h(name, mode).items()
    ]
    out = (-1.0,) * len(problem.grid)
    for name, demand in plant.demands.items():
        if len(demand.tanks) == 1:
            flows.append((demand.tanks[0], out, problem.demand_m3h[name]))
        else:
            flows += [(tank, out, plan.splits_m3h[name][tank]) for tank in demand.tanks]
    for name, inflow in plant.inflows.items():
        flows.append((inflow.tank, (1.0,) * len(problem.grid), problem.inflow_m3h[name]))
    volume = dict(problem.state.volumes_m3)
    volumes: dict[str, list[float]] = {tank: [] for tank in plant.tanks}
    for period in range(len(plan.edges) - 1):
        hours = (plan.edges[period + 1] - plan.edges[period]).total_seconds() / 3600
        for tank, flow, amounts in flows:
            volume[tank] += flow[period] * amounts[period] * hours
        for tank, series in volumes.items():
            if plant.tanks[tank].closes_when_full:
                volume[tank] = min(volume[tank], plant.tanks[tank].max_m3)
            series.append(volume[tank])
    return volumes


def _tank_faults(
    problem: Problem, plan: Plan, rung: Rung, tank: str, volumes: list[float]
) -> Iterator[str]:
    """A plan must keep the limits and goals that are hard on its rung, and list any other miss."""
    tolerance = VOLUME_TOLERANCE * problem.plant.tanks[tank].max_m3
    limits = problem.limits[tank]
    declared = [miss for miss in plan.misses if miss.tank == tank]
    hard_periods = {
        Rung.TARGET: len(volumes),
        Rung.PENALTY: len(volumes),
        Rung.PREVIOUS: plan.whole_periods,
    }.get(rung, 0)
    for period, volume in enumerate(volumes):
        time = plan.edges[period + 1]
        if abs(volume - plan.volumes_m3[tank][period]) > tolerance:
            yield f"{tank} would hold {volume:.1f} m³ after period {period}, not as planned"
        excesses = {"min": limits.min_m3[period] - volume, "max": volume - limits.max_m3[period]}
        for limit, excess in excesses.items():
            if excess > tolerance and (
                period < hard_periods
                or not any(m.limit == limit and m.time <= time <= m.until for m in declared)
            ):
                yield f"{tank} passes its {limit}imum by {excess:.1f} m³ in period {period}"
    hard_goals = {Rung.TARGET: ("target", "end"), Rung.PENALTY: ("end",)}.get(rung, ())
    for goal in problem.goals:
        if goal.tank == tank:
            due = next(k for k, end in enumerate(plan.edges[1:]) if end >= goal.time)
            short = (volumes[due] - goal.volume_m3) * (1 if goal.at_most else -1)
            owned = any((m.limit, m.time) == (goal.kind, goal.time) for m in declared)
            if short - goal.tolerance_m3 > tolerance and (goal.kind in hard_goals or not owned):
                side = "above" if goal.at_most else "short of"
                yield f"{tank} is {short:.1f} m³ {side} its {goal.kind} volume"
