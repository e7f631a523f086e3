"""The wear: pump starts, short runs and valve moves, and the start that a low tank gets free."""

from collections import defaultdict

from service.planning.model.parametric import Model, Term
from service.planning.problem.problem import SHORT_RUN_MIN
from service.planning.rules.timers import keep_minimum_times, run_at_least
from service.plant.plant import Station

RELAXED_START_FACTOR = 2.0
"""A relaxed run spreads over about twice its length, so its rise is only half of a start."""
REFUND = 0.999
"""The part of a start's price that is refunded. With all of it, a false start would be free."""


def count_pump_starts(model: Model) -> None:
    """start[p,k] ≥ run[p,k] − run[p,k−1], from the state that the PLC reports.

    Rises of the running fraction count in the relaxed periods too. Were they free there,
    or much cheaper, every start would be put off until it was too late to be of use.
    """
    shape = model.shape
    for name, pump in shape.pumps.items():
        timed = shape.timer_periods > 0 and pump.has_timers
        everywhere = shape.start_costs or name in shape.stretches or name in shape.start_capped
        if not (everywhere or timed or pump.max_starts_per_hour or name in shape.short_runs_priced):
            continue
        running = model.running[name] = model.time_running(name)
        before = [model.was_on(name), *running]
        size = shape.periods if everywhere else shape.whole
        starts = model.starts[name] = model.variables("start", name, size=size)
        for k, start in enumerate(starts):
            model.require("pump_start", (name, k), start >= running[k] - before[k])
        if shape.start_costs:
            _pay_for_starts(model, name)
        if name in shape.short_runs_priced:
            _pay_for_short_runs(model, name)
        if timed:
            keep_minimum_times(model, pump)


def _pay_for_starts(model: Model, pump: str) -> None:
    shape, starts = model.shape, model.starts[pump]
    price = model.parameter("start_price", lambda p, n: p.weights.start[n], pump)
    model.start_prices[pump] = price
    extra = model.parameter("turn_price", lambda p, n: p.weights.out_of_turn.get(n, 0), pump)
    later = price if pump in shape.stretches else RELAXED_START_FACTOR * price
    model.charge([price + extra, later], [sum(starts[: shape.whole]), sum(starts[shape.whole :])])


def _pay_for_short_runs(model: Model, device: str) -> None:
    """A minimum run that is only priced, so that it can yield to a tank with no alarm."""
    offsets, size = model.shape.whole_offsets_min, model.shape.whole
    price = model.parameter("short_run_price", lambda p, n: p.weights.short_run[n], device)
    lacking = model.variables("run_lacking", device, size=size)
    run_at_least(model, "short_run", device, SHORT_RUN_MIN, lacking)
    model.charge((price * (offsets[k + 1] - offsets[k]) for k in range(size)), lacking)


def count_valve_moves(model: Model) -> None:
    """opening[v,k] ≥ position[v,k] − position[v,k−1], where a mode may leave the position free.

    As with starts, openings count in the relaxed periods too.
    """
    if model.shape.valve_move_costs:
        for station in model.shape.stations.values():
            for valve in station.valves:
                _count_moves(model, station, valve)


def _count_moves(model: Model, station: Station, valve: str) -> None:
    positions = model.running[valve] = model.variables("position", valve, high=1.0)
    before = [model.was_on(valve), *positions]
    openings = model.starts[valve] = model.variables("opening", valve)
    need_open = [mode for mode in station.modes if mode.valves.get(valve) is True]
    need_closed = [mode for mode in station.modes if mode.valves.get(valve) is False]
    for k, position in enumerate(positions):
        at = (valve, k)
        model.require("valve_open", at, position >= model.time_in(station, need_open, k))
        model.require("valve_closed", at, position <= 1 - model.time_in(station, need_closed, k))
        model.require("valve_move", at, openings[k] >= position - before[k])
    price = model.parameter("move_price", lambda p, v: p.weights.valve_move[v], valve)
    # Every opening but a last one is followed by a closing.
    model.charge([price], [2 * sum(openings) - positions[-1] + before[0]])
    model.start_prices[valve] = 2 * price
    if valve in model.shape.short_runs_priced:
        _pay_for_short_runs(model, valve)


def refund_called_starts(model: Model) -> None:
    """Σ_p refund[t,p] ≤ calling[t], Σ_t refund[t,p] ≤ start[p,0], and Σ_t refund[t,p] ≤ 1 − stopped

    A tank that calls for water gets one start for nothing, if it is made at once. Where water
    comes by gravity, the start is the opening of a valve. There is no refund if another pump of
    the same station, meter or rule stops, or pumps that cannot run together would keep swapping.
    """
    shape = model.shape
    if not shape.whole:
        return
    refunds = defaultdict[str, list[Term]](list)
    for tank, feeders in shape.feeders.items():
        own = {d: model.variable("refund", tank, d) for d in feeders if d in model.start_prices}
        if own:
            calling = model.parameter("calling", lambda p, t: t in p.calling, tank)
            model.require("refund_if_called", (tank,), sum(own.values()) <= calling)
        for device, refund in own.items():
            refunds[device].append(refund)
    for device, claims in refunds.items():
        model.require("refund_if_started", (device,), sum(claims) <= model.starts[device][0])
        model.charge([-REFUND * model.start_prices[device]], [sum(claims)])
    if shape.start_costs:
        _refund_no_swap(model, refunds)


def _refund_no_swap(model: Model, refunds: dict[str, list[Term]]) -> None:
    shape = model.shape
    groups = [
        *(meter.pumps for meter in shape.meters.values()),
        *(station.pumps for station in shape.stations.values()),
        *(pumps for rule, own in shape.rules.items() for pumps in rule.competing_pumps(own)),
    ]
    distinct = dict.fromkeys(tuple(sorted(pumps)) for pumps in groups if len(pumps) > 1)
    for group, pumps in enumerate(distinct):
        stopped = model.variable("stopped", group)
        for pump in pumps:
            stop = model.was_on(pump) - model.running[pump][0]
            model.require("group_stop", (group, pump), stopped >= stop)
            model.require("refund_unless_swapped", (group, pump), sum(refunds[pump]) + stopped <= 1)
