"""Turns outages and operators' overrides into fixed states for the planner."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from itertools import pairwise

from service.control.sensing.availability import Availability
from service.planning.building.overrides import Change, Kind, fixed_states_of
from service.planning.problem.grid import MINUTE
from service.planning.problem.problem import Cap, FixedState, PlantState
from service.planning.problem.sequence import all_writes
from service.planning.rules.forbidden_hours import forbidden_spans
from service.planning.rules.power_caps import least_kw
from service.plant.plant import Plant, Station

INDEFINITELY = timedelta(days=30)
"""Nobody knows when a fault will be mended, so the plan must do without."""
LEFT_ALONE = timedelta(hours=1)
"""How long a station under its PLC's control is expected to stay as it is."""
CLOSED_AHEAD = timedelta(minutes=10)
"""A booked-out valve is never moved, so it is closed this long before its outage begins."""
CHANGEOVER = timedelta(minutes=3)
"""How long one pump is given to take a least flow over from another."""


def restrict(
    plant: Plant,
    state: PlantState,
    available: Availability | None,
    changes: Sequence[Change],
    caps: Sequence[Cap],
) -> tuple[PlantState, list[FixedState], list[Cap]]:
    """The state with its timers cut where they must be, and the fixed states and caps to keep."""
    available = available or Availability({}, {}, {})
    stops, others = _ordered_states(plant, state, changes)
    stops += _changeovers(plant, state)
    fixed_states: list[FixedState] = []
    timers: list[FixedState] = []
    for name, station in plant.stations.items():
        if name in available.released:
            fixed_states += _as_it_is(station, state)
            continue
        fixed = _possible(station, list(_outages(station, state, available)), stops)
        in_service = [p for p in station.pumps if p not in available.outages]
        own = _fit_timers(_timers(state, in_service), fixed, partial(has_mode_for, station))
        fixed_states += fixed + _after_timers(station, fixed, own, others)
        timers += own
    caps = [part for cap in caps for part in _beside_fixed_states(plant, cap, fixed_states)]
    timers = _fit_timers(timers, fixed_states, partial(_is_within_caps, plant, caps))
    held_min = {timer.device: (timer.end - timer.start) / MINUTE for timer in timers}
    return replace(state, held_min=held_min), fixed_states, caps


def _ordered_states(
    plant: Plant, state: PlantState, changes: Sequence[Change]
) -> tuple[list[FixedState], list[FixedState]]:
    """The orders that act at once, booked-out valves first, and those that wait for timers."""
    stops: list[FixedState] = []
    others: list[FixedState] = []
    for change in (change for change in changes if change.end > state.time):
        for fixed in fixed_states_of(plant, [change]):
            fixed = replace(fixed, start=max(fixed.start, state.time), firm=not fixed.on)
            if change.kind is Kind.OUTAGE and fixed.device in plant.valves:
                stops.insert(0, _booked_out(plant, state, fixed))
            else:
                (stops if fixed.device in plant.pumps and not fixed.on else others).append(fixed)
    return stops, others


def _changeovers(plant: Plant, state: PlantState) -> Iterator[FixedState]:
    """Forbidden hours stop a pump on the minute, so a least flow must change hands before."""
    pumps = (pump for rule in plant.flows.values() if rule.min_m3h for pump in rule.pumps)
    for pump in dict.fromkeys(pumps):
        for start, _ in forbidden_spans(plant, pump, state.time, state.time + 60 * MINUTE):
            if start > state.time:
                ahead = max(start - CHANGEOVER, state.time)
                yield FixedState(pump, False, ahead, start, f"{pump}'s forbidden hours begin")


def _booked_out(plant: Plant, state: PlantState, fixed: FixedState) -> FixedState:
    """A valve that is booked out while open stays so, and no pump sends water through it."""
    valve = fixed.device
    if fixed.start > state.time or not state.devices[valve]:
        return replace(fixed, start=max(fixed.start - CLOSED_AHEAD, state.time))
    station = plant.station_of(valve)
    can_idle = any(not mode.pumps for mode in station.modes_with([(valve, None)]))
    return replace(fixed, on=None if can_idle else True)


def _fit_timers(
    timers: Sequence[FixedState],
    fixed: Sequence[FixedState],
    fit: Callable[[Sequence[FixedState]], bool],
) -> list[FixedState]:
    """Each timer is cut short only if it must be to fit the fixed states, and only by as much."""
    if not timers or fit([*fixed, *timers]):
        return list(timers)
    kept: list[FixedState] = []
    for timer in timers:
        while timer.end > timer.start and not fit([*fixed, *kept, timer]):
            timer = replace(timer, end=timer.end - MINUTE)
        if timer.end > timer.start:
            kept.append(timer)
    return kept


def _is_within_caps(plant: Plant, caps: Sequence[Cap], fixed: Sequence[FixedState]) -> bool:
    return all(least_kw(plant, cap, fixed) <= cap.power_kw + 1e-6 for cap in caps)


def _beside_fixed_states(
    plant: Plant, cap: Cap, fixed_states: Sequence[FixedState]
) -> Iterator[Cap]:
    """A cap gives way to pumps that must run, for as long as they must."""
    if least_kw(plant, cap, fixed_states) <= cap.power_kw:
        yield cap
        return
    edges = {time for f in fixed_states for time in (f.start, f.end) if cap.start < time < cap.end}
    for start, end in pairwise(sorted({cap.start, *edges, cap.end})):
        part = replace(cap, start=start, end=end)
        yield replace(part, power_kw=max(cap.power_kw, least_kw(plant, part, fixed_states)))


def _timers(state: PlantState, pumps: Sequence[str]) -> list[FixedState]:
    return [
        FixedState(pump, state.devices[pump], state.time, state.time + minutes * MINUTE)
        for pump in pumps
        if (minutes := state.held_min.get(pump, 0)) > 0
    ]


def _as_it_is(station: Station, state: PlantState) -> Iterator[FixedState]:
    if station.mode_of(state.devices):
        for device in station.devices:
            on, end = state.devices[device], state.time + LEFT_ALONE
            yield FixedState(device, on, state.time, end, "it is left to its PLC")


def _outages(station: Station, state: PlantState, available: Availability) -> Iterator[FixedState]:
    out = {d: available.outages[d] for d in station.devices if d in available.outages}
    end = state.time + INDEFINITELY
    for device, outage in out.items():
        yield FixedState(device, outage.on, state.time, end, outage.message.partition(".")[0])
    fixed = [(device, outage.on) for device, outage in out.items()]
    current = station.mode_of(state.devices)
    if out and current in (modes := station.modes_with(fixed)):
        # A pump that runs by hand cannot be stopped for a valve to move.
        writes = (write for mode in modes for write in all_writes(station, state.devices, mode))
        if any(device in out for device, _ in writes):
            for valve in (valve for valve in station.valves if valve not in out):
                yield FixedState(
                    valve, state.devices[valve], state.time, end, "a pump runs by hand"
                )


def _possible(
    station: Station, fixed: Sequence[FixedState], orders: Sequence[FixedState]
) -> list[FixedState]:
    """The fixed states, and each order that some mode allows along with them."""
    kept = list(fixed)
    for order in orders:
        if order.device in station.devices and has_mode_for(station, [*kept, order]):
            kept.append(order)
    return kept


def has_mode_for(station: Station, fixed_states: Sequence[FixedState]) -> bool:
    """Whether some mode satisfies the fixed states at every instant."""
    return all(
        station.modes_with((f.device, f.on) for f in fixed_states if f.start <= fixed.start < f.end)
        for fixed in fixed_states
    )


def _after_timers(
    station: Station,
    fixed: Sequence[FixedState],
    timers: Sequence[FixedState],
    orders: Sequence[FixedState],
) -> list[FixedState]:
    """An order to run, or to move a valve, waits for just the timers that stand in its way."""
    kept: list[FixedState] = []
    for order in (order for order in orders if order.device in station.devices):
        starts: list[datetime] = sorted({order.start, *(timer.end for timer in timers)})
        later = (replace(order, start=at) for at in starts if order.start <= at < order.end)
        others = [*fixed, *kept, *timers]
        if first := next((each for each in later if has_mode_for(station, [*others, each])), None):
            kept.append(first)
    return kept
