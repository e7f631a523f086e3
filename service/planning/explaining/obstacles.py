"""What bars a station from a mode in a plan: an outage, a contract, a cap, a timer or a peak."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from service.planning.plans.plan import Plan
from service.planning.problem.power import mode_kw, stations_of
from service.planning.problem.problem import Cap, Problem
from service.planning.rules.blending import blend_excess
from service.plant.plant import Mode, Pump, Station

Periods = NDArray[np.bool_]
Bar = tuple[str, Periods]
"""A reason why a mode cannot be used, as a clause, and the periods in which it holds."""


def bars_on(problem: Problem, plan: Plan, station: Station, mode: Mode) -> list[Bar]:
    """The firmest first."""
    finders = (_holds, _power_caps, _water_rules, _start_caps, _timers, _new_peaks)
    return [bar for find in finders for bar in find(problem, plan, station, mode)]


def rules_on_starting(problem: Problem, plan: Plan, pumps: Sequence[str]) -> Iterator[str]:
    """Why a plan may leave these pumps at rest though no mode is barred, as clauses."""
    for cap in (cap for cap in problem.start_caps if cap.pump in pumps):
        # Any run that does not follow a period of unbroken running may need a start.
        shares = np.round([problem.state.devices[cap.pump], *plan.devices[cap.pump]], 4)
        may_start = (shares[1:] > 0) & (shares[:-1] < 1)
        if may_start[cap.periods(problem.grid)].sum() >= cap.starts:
            yield _capped(problem.plant.pumps[cap.pump])
    for pump in (problem.plant.pumps[name] for name in pumps if problem.timers):
        times = {"run": pump.min_run_min, "rest": pump.min_rest_min}
        if kept := [f"a minimum {what} of {n:g} minutes" for what, n in times.items() if n]:
            yield f"{pump.name} has {' and '.join(kept)}"


def _holds(problem: Problem, _: Plan, station: Station, mode: Mode) -> Iterator[Bar]:
    for hold in problem.holds:
        if hold.device in station.devices and not station.allows(mode, hold.device, hold.on):
            # A reason that does not name its device says why a whole station is held.
            why = hold.why or "it is out of service"
            clause = why if hold.device in why else f"{hold.device} is held, as {why}"
            yield clause, _during(problem, problem.grid.periods_in(hold.start, hold.end))


def _power_caps(problem: Problem, plan: Plan, station: Station, mode: Mode) -> Iterator[Bar]:
    for cap in problem.caps:
        if mode_kw(mode, cap.pumps):
            over = _power_kw(problem, plan, station, mode, cap.pumps) > cap.power_kw + 1e-6
            during = _during(problem, problem.grid.periods_in(cap.start, cap.end))
            yield cap.why or _contract(problem, cap), over & during


def _contract(problem: Problem, cap: Cap) -> str:
    meter = problem.plant.pumps[cap.pumps[0]].meter
    return f"the contract for {meter} allows only {cap.power_kw:,g} kW"


def _water_rules(problem: Problem, _: Plan, station: Station, mode: Mode) -> Iterator[Bar]:
    for blend in problem.blends:
        if mode.inflow_m3h.get(blend.tank, 0) > 0:
            clause = f"the inflow of {blend.tank} must have {blend.rule}"
            yield clause, blend_excess(blend, mode) > 0
    if problem.tables:
        allowed = problem.tables[station.name][mode.name].allowed
        yield "a minimum pressure must be kept", np.logical_not(allowed)


def _start_caps(problem: Problem, plan: Plan, _: Station, mode: Mode) -> Iterator[Bar]:
    for cap in problem.start_caps:
        if cap.pump in mode.pumps:
            running = np.ceil(np.round(plan.devices[cap.pump], 4))
            starts = np.diff(running, prepend=problem.state.devices[cap.pump]).clip(0)
            day = _during(problem, cap.periods(problem.grid))
            if starts[day].sum() >= cap.starts:
                yield _capped(problem.plant.pumps[cap.pump]), day


def _capped(pump: Pump) -> str:
    return f"{pump.name} has a cap of {pump.max_starts_per_day} on its starts a day"


def _timers(problem: Problem, _: Plan, station: Station, mode: Mode) -> Iterator[Bar]:
    for pump in station.pumps if problem.timers else ():
        if (on := problem.state.devices[pump]) != (pump in mode.pumps):
            held = np.less(problem.grid.offsets_min[:-1], problem.state.held_min.get(pump, 0))
            yield f"{pump} must finish its minimum {'run' if on else 'rest'}", held


def _new_peaks(problem: Problem, plan: Plan, station: Station, mode: Mode) -> Iterator[Bar]:
    """A demand charge is weighed against targets, and never against a limit."""
    if any(miss.limit in ("min", "max") for miss in plan.misses):
        return
    for term in problem.peaks:
        pumps = problem.plant.meters[term.meter].pumps
        if mode_kw(mode, pumps):
            window = _during(problem, term.periods(problem.grid))
            planned_kw = _power_kw(problem, plan, None, None, pumps)[window].max(initial=0)
            over = _power_kw(problem, plan, station, mode, pumps) > max(term.free_kw, planned_kw)
            yield f"more pumping would raise the demand charge on {term.meter}", over & window


def _power_kw(
    problem: Problem, plan: Plan, station: Station | None, mode: Mode | None, pumps: Collection[str]
) -> NDArray[np.float64]:
    """What these pumps draw in the plan, were this station in this mode."""
    power_kw = np.full(len(problem.grid), mode_kw(mode, pumps) if mode else 0.0)
    for other in stations_of(problem.plant, pumps):
        for each in other.modes if other is not station else ():
            power_kw += np.multiply(mode_kw(each, pumps), plan.shares[other.name][each.name])
    return power_kw.round(6)


def _during(problem: Problem, periods: Collection[int]) -> Periods:
    return np.isin(range(len(problem.grid)), list(periods))
