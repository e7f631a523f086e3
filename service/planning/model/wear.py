"""The wear: starts, minimum run and rest times, valve moves and changes of mode."""

from collections import defaultdict

import numpy as np

from service.planning.model.parametric import Model, Numbers, Term
from service.planning.problem.problem import SHORT_RUN_MIN, Problem, SoftRule
from service.planning.problem.sequence import restarts
from service.planning.rules.giving_way import LATE_RUN_FACTOR, RUN_FACTOR, priced_slack
from service.plant.plant import Pump

SPREAD = 2.0
"""A relaxed run spreads over about twice its length, so its rise is only half of its start."""
REFUND = 0.999
"""Less than all, or a start that is never made would cost nothing to claim."""


def count_pump_starts(model: Model) -> None:
    """start[p,k] ≥ run[p,k] − run[p,k−1], from the state that the PLC reports.

    Rises of the running fraction count in the relaxed periods too. Were they free there,
    or much cheaper, every start would be put off until it was too late to be of use.
    """
    shape = model.shape
    for name, pump in shape.pumps.items():
        timed = shape.timer_periods > 0 and pump.has_timers
        everywhere = shape.start_costs or name in shape.stretches or name in shape.start_capped
        if not (everywhere or timed or name in shape.short_runs_priced):
            continue
        station = shape.stations[pump.station]
        modes = [mode for mode in station.modes if name in mode.pumps]
        running = model.running[name] = [model.time_in(station, modes, k) for k in model.periods]
        before = [model.parameter("was_running", _was_on, name), *running]
        starts = model.variables("starts", shape.periods if everywhere else shape.whole)
        model.starts[name] = starts
        for k, start in enumerate(starts):
            model.require(start >= running[k] - before[k])
        if shape.start_costs:
            price = model.parameter("start_price", lambda p, n: p.weights.start[n], name)
            model.start_prices[name] = price
            later = price if name in shape.stretches else SPREAD * price
            extra = model.parameter("turn", lambda p, n: p.weights.out_of_turn.get(n, 0), name)
            model.charge(
                [price + extra, later], [sum(starts[: shape.whole]), sum(starts[shape.whole :])]
            )
        if name in shape.short_runs_priced:
            _avoid_short_runs(model, name)
        if timed:
            stops = [starts[k] - running[k] + before[k] for k in range(shape.whole)]
            resting = [1 - share for share in running]
            _hold_state(model, pump, True, running, starts, LATE_RUN_FACTOR)
            _hold_state(model, pump, False, resting, stops, 1.0)
            if SoftRule.TIMER in shape.soft and pump.min_run_min:
                cut = priced_slack(model, SoftRule.TIMER, shape.whole, RUN_FACTOR)
                _run_at_least(model, name, min(pump.min_run_min, SHORT_RUN_MIN), cut)


def _avoid_short_runs(model: Model, device: str) -> None:
    """It is a minimum run that is only priced, so it gives way to a tank with no alarm."""
    offsets, size = model.shape.whole_offsets_min, model.shape.whole
    price = model.parameter("short_run_price", lambda p, n: p.weights.short_run[n], device)
    lacking = model.variables("lacking", size)
    _run_at_least(model, device, SHORT_RUN_MIN, lacking)
    model.charge((price * (offsets[k + 1] - offsets[k]) for k in range(size)), lacking)


def _run_at_least(model: Model, device: str, minutes: float, lacking: list[Term]) -> None:
    """run[k] + lacking[k] ≥ Σ_{j within `minutes` before k} start[j], in the whole periods."""
    offsets, starts = model.shape.whole_offsets_min, model.starts[device]
    young = model.parameters("young", len(lacking), _is_young, device, minutes)
    for k, lack in enumerate(lacking):
        recent = (starts[j] for j in range(k + 1) if offsets[k] < offsets[j] + minutes)
        model.require(model.running[device][k] + lack - sum(recent) >= young[k])


def _is_young(problem: Problem, device: str, minutes: float) -> Numbers:
    left_min = minutes - problem.state.running_min.get(device, minutes)
    return np.less(problem.grid.offsets_min[: problem.grid.whole], left_min)


def refund_called_starts(model: Model) -> None:
    """refund[t,p] ≤ start[p,0], Σ_p refund[t,p] ≤ calling[t], and Σ_t refund[t,p] ≤ 1 − stopped

    A tank that calls for water gets one start for nothing, if it is made at once and does not
    end a run at its station or meter. Or pumps that cannot run together would keep swapping.
    Where water comes by gravity, the start is the opening of a valve.
    """
    shape = model.shape
    if not shape.whole:
        return
    refunds = defaultdict[str, list[Term]](list)
    for tank, fed_by in shape.feeders.items():
        if not (devices := [device for device in fed_by if device in model.start_prices]):
            continue
        own = model.variables("refund", len(devices))
        model.require(sum(own) <= model.parameter("calling", lambda p, t: t in p.calling, tank))
        for device, refund in zip(devices, own, strict=True):
            refunds[device].append(refund)
    for device, own in refunds.items():
        model.require(sum(own) <= model.starts[device][0])
        model.charge([-REFUND * model.start_prices[device]], [sum(own)])
    groups = [
        *(m.pumps for m in shape.meters.values()),
        *(s.pumps for s in shape.stations.values()),
    ]
    shared = (tuple(sorted(each)) for each in groups if len(each) > 1 and shape.start_costs)
    for group in dict.fromkeys(shared):
        (stopped,) = model.variables("stopped", 1)
        for pump in group:
            was_running = model.parameter("was_running", _was_on, pump)
            model.require(stopped >= was_running - model.running[pump][0])
            model.require(sum(refunds[pump]) + stopped <= 1)


def stop_between_paths(model: Model) -> None:
    """δ[a,k−1] + δ[b,k] ≤ 1, where going from mode a to b would stop a pump that has timers."""
    shape = model.shape
    for station in shape.stations.values() if shape.timer_periods else ():
        for change in restarts(station, shape.pumps):
            before, after = map(station.mode, change)
            was = [model.parameter("was_in", _was_in, station.name, before.name)]
            was += [model.time_in(station, [before], k) for k in range(shape.whole)]
            # Dearer than breaking the timers in every period, which the plan would own up to.
            factor = 2 * shape.timer_periods * RUN_FACTOR
            slack = priced_slack(model, SoftRule.TIMER, shape.whole, factor)
            for k in range(shape.whole):
                model.require(was[k] + model.time_in(station, [after], k) <= 1 + slack[k])


def _hold_state(
    model: Model, pump: Pump, on: bool, in_state: list[Term], entries: list[Term], factor: float
) -> None:
    """in_state[k] ≥ held[k] + Σ_j cover[j,k] entry[j]

    `cover` is the part of period k within the minimum time after whole period j begins, and
    `held` the part within what remains from before the plan.
    """
    shape = model.shape
    minimum_min = pump.min_run_min if on else pump.min_rest_min
    if not minimum_min:
        return
    offsets = shape.whole_offsets_min
    held = model.parameters("held", shape.timer_periods, _held, pump.name, on, shape.timer_periods)
    slack = priced_slack(model, SoftRule.TIMER, shape.timer_periods, factor)
    for k in range(shape.whole):
        recent = [entries[j] for j in range(k + 1) if offsets[k] < offsets[j] + minimum_min]
        model.require(in_state[k] - sum(recent) + slack[k] >= held[k])
    late = [j for j in range(shape.whole) if offsets[j] + minimum_min > offsets[-1]]
    ends_min = [offsets[j] + minimum_min for j in late]
    for k in range(shape.whole, shape.timer_periods):
        covers = model.parameters("cover", len(late), _covers, ends_min, k)
        recent = [cover * entries[j] for cover, j in zip(covers, late, strict=True)]
        model.require(in_state[k] - sum(recent) + slack[k] >= held[k])


def _covers(problem: Problem, ends_min: list[float], period: int) -> Numbers:
    start, end = problem.grid.offsets_min[period : period + 2]
    return np.clip((np.array(ends_min) - start) / (end - start), 0, 1)


def _held(problem: Problem, pump: str, on: bool, periods: int) -> Numbers:
    state, grid = problem.state, problem.grid
    held_min = state.held_min.get(pump, 0.0) if state.devices[pump] == on else 0.0
    offsets = np.array(grid.offsets_min[: periods + 1])
    held = np.clip((held_min - offsets[:-1]) / np.diff(offsets), 0, 1)
    held[: grid.whole] = np.ceil(held[: grid.whole])
    return held


def count_valve_moves(model: Model) -> None:
    """rise[v,k] ≥ position[v,k] − position[v,k−1], where a mode may leave the position free.

    As with starts, rises count in the relaxed periods too.
    """
    shape = model.shape
    if not shape.valve_move_costs:
        return
    for station in shape.stations.values():
        for valve in station.valves:
            positions = model.running[valve] = model.variables("position", shape.periods, high=1.0)
            before = [model.parameter("was_open", _was_on, valve), *positions]
            rises = model.variables("rises", len(positions))
            opening = [mode for mode in station.modes if mode.valves.get(valve) is True]
            closing = [mode for mode in station.modes if mode.valves.get(valve) is False]
            for k, position in enumerate(positions):
                model.require(position >= model.time_in(station, opening, k))
                model.require(position <= 1 - model.time_in(station, closing, k))
                model.require(rises[k] >= position - before[k])
            price = model.parameter("move_price", lambda p, v: p.weights.valve_move[v], valve)
            # Every rise but a last one is followed by a fall.
            model.charge([price], [2 * sum(rises) - positions[-1] + before[0]])
            model.starts[valve], model.start_prices[valve] = rises, 2 * price
            if valve in shape.short_runs_priced:
                _avoid_short_runs(model, valve)


def count_mode_changes(model: Model) -> None:
    """entry[m,k] ≥ δ[m,k] − δ[m,k−1]. Their sum is half the papers' sum(abs(YΔ))."""
    shape = model.shape
    if not shape.mode_change_costs:
        return
    price = model.parameter("change_price", lambda p: p.weights.mode_change)
    for station in shape.stations.values():
        for mode in station.modes:
            active = [model.time_in(station, [mode], k) for k in range(shape.whole)]
            before = [model.parameter("was_in", _was_in, station.name, mode.name), *active]
            entries = model.variables("entries", shape.whole)
            for k, entry in enumerate(entries):
                model.require(entry >= active[k] - before[k])
            model.charge([price] * len(entries), entries)


def _was_on(problem: Problem, device: str) -> float:
    return problem.state.devices[device]


def _was_in(problem: Problem, station: str, mode: str) -> float:
    current = problem.plant.stations[station].mode_of(problem.state.devices)
    return current is not None and current.name == mode
