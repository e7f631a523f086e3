"""The verifier's checks of holds, caps and operating rules, by plain arithmetic."""

from collections.abc import Iterator
from datetime import datetime
from itertools import pairwise

from service.planning.plan import Plan
from service.planning.problem import Problem
from service.plant.sources import inflow_sources

TOLERANCE = 1e-5


def rule_faults(problem: Problem, plan: Plan) -> Iterator[str]:
    for check in (_hold_faults, _cap_faults, _blend_faults, _start_faults, _switch_faults):
        yield from check(problem, plan)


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


def _hold_faults(problem: Problem, plan: Plan) -> Iterator[str]:
    plant = problem.plant
    for hold in problem.holds:
        station = plant.stations[
            (plant.pumps.get(hold.device) or plant.valves[hold.device]).station
        ]
        for mode in station.modes:
            needs = mode.valves.get(hold.device, hold.on)
            if hold.device in plant.pumps:
                needs = hold.device in mode.pumps
            for period in _overlapping(plan, hold.start, hold.end):
                if needs != hold.on and plan.shares[station.name][mode.name][period] > TOLERANCE:
                    yield f"mode {mode.name} breaks the hold on {hold.device} in period {period}"


def _cap_faults(problem: Problem, plan: Plan) -> Iterator[str]:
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
                yield f"period {period} draws {power_kw:g} kW, over a cap of {cap.power_kw:g} kW"


def _blend_faults(problem: Problem, plan: Plan) -> Iterator[str]:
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
                yield f"the inflow of {blend.tank} does not have {blend.rule} in period {k}"


def _start_faults(problem: Problem, plan: Plan) -> Iterator[str]:
    for cap in problem.start_caps:
        running = [problem.state.devices[cap.pump], *plan.devices[cap.pump][: plan.whole_periods]]
        rises = (k for k, (was, now) in enumerate(pairwise(running)) if now > was)
        if sum(cap.start <= plan.edges[k] < cap.end for k in rises) > cap.starts:
            yield f"{cap.pump} starts more often in a day than it may"


def _switch_faults(problem: Problem, plan: Plan) -> Iterator[str]:
    rule = problem.switching
    if rule.most is not None and (count := count_switches(problem, plan)[rule.of]) > rule.most:
        yield f"the {rule.of} switch {count} times, and {rule.most} are allowed"
