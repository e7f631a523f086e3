"""Turns devices that are out of our hands, and operators' wishes, into holds for the planner."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise

from service.control.availability import Availability
from service.control.sequence import all_writes
from service.planning.power import least_kw
from service.planning.problem import Cap, Hold, PlantState
from service.plant.plant import Plant, Station

FOR_GOOD = timedelta(days=30)
"""Nobody knows when a fault will be mended, so the plan must do without."""
LEFT_ALONE = timedelta(hours=1)
"""How long a station under its PLC's control is expected to stay as it is."""


def restrict(
    plant: Plant,
    state: PlantState,
    available: Availability | None,
    wishes: Sequence[Hold],
    caps: Sequence[Cap],
) -> tuple[PlantState, list[Hold], list[Cap]]:
    """Holds and caps that can all be kept, and the state less the timers that give way to them."""
    available = available or Availability({}, {}, frozenset())
    wishes = [replace(w, start=max(w.start, state.time)) for w in wishes if w.end > state.time]
    holds: list[Hold] = []
    held_min = dict(state.held_min)
    for name, station in plant.stations.items():
        if name in available.lost:
            facts, own, waived = list(_as_it_is(station, state)), [], True
        else:
            facts = list(_outages(station, state, available))
            own = _possible(station, facts, [h for h in wishes if h.device in station.devices])
            own, waived = _beside_timers(station, state, facts, own)
        holds += facts + own
        for pump in station.pumps:
            if waived or pump in available.outages:
                held_min.pop(pump, None)
    caps = [part for cap in caps for part in _beside_holds(plant, cap, holds)]
    for cap in caps:
        timers = list(_timers(replace(state, held_min=held_min), cap.pumps))
        if timers and least_kw(plant, cap, [*holds, *timers]) > cap.power_kw + 1e-6:
            held_min = {pump: left for pump, left in held_min.items() if pump not in cap.pumps}
    return replace(state, held_min=held_min), holds, caps


def _beside_holds(plant: Plant, cap: Cap, holds: Sequence[Hold]) -> Iterator[Cap]:
    """A cap gives way to pumps that must run, for as long as they must."""
    if least_kw(plant, cap, holds) <= cap.power_kw:
        yield cap
        return
    edges = {time for h in holds for time in (h.start, h.end) if cap.start < time < cap.end}
    for start, end in pairwise(sorted({cap.start, *edges, cap.end})):
        part = replace(cap, start=start, end=end)
        yield replace(part, power_kw=max(cap.power_kw, least_kw(plant, part, holds)))


def _timers(state: PlantState, pumps: Sequence[str]) -> Iterator[Hold]:
    for pump in pumps:
        if (minutes := state.held_min.get(pump, 0)) > 0:
            end = state.time + timedelta(minutes=minutes)
            yield Hold(pump, state.devices[pump], state.time, end)


def _as_it_is(station: Station, state: PlantState) -> Iterator[Hold]:
    if station.mode_of(state.devices):
        for device in station.devices:
            on, end = state.devices[device], state.time + LEFT_ALONE
            yield Hold(device, on, state.time, end, "it is left to its PLC")


def _outages(station: Station, state: PlantState, available: Availability) -> Iterator[Hold]:
    out = {d: available.outages[d] for d in station.devices if d in available.outages}
    end = state.time + FOR_GOOD
    for device, outage in out.items():
        yield Hold(device, outage.on, state.time, end, outage.message.partition(".")[0])
    fixed = [(device, outage.on) for device, outage in out.items()]
    current = station.mode_of(state.devices)
    if out and current in (modes := station.modes_with(fixed)):
        # A pump that runs by hand cannot be stopped for a valve to move.
        writes = (write for mode in modes for write in all_writes(station, state.devices, mode))
        if any(device in out for device, _ in writes):
            for valve in (valve for valve in station.valves if valve not in out):
                yield Hold(valve, state.devices[valve], state.time, end, "a pump runs by hand")


def _possible(station: Station, facts: Sequence[Hold], wishes: Sequence[Hold]) -> list[Hold]:
    """A wish gives way to a fault that leaves no mode for it."""
    kept: list[Hold] = []
    for wish in wishes:
        if can_hold(station, [*facts, *kept, wish]):
            kept.append(wish)
    return kept


def can_hold(station: Station, holds: Sequence[Hold]) -> bool:
    """Whether some mode satisfies the holds at every instant."""
    return all(
        station.modes_with((h.device, h.on) for h in holds if h.start <= hold.start < h.end)
        for hold in holds
    )


def _beside_timers(
    station: Station, state: PlantState, facts: Sequence[Hold], wishes: list[Hold]
) -> tuple[list[Hold], bool]:
    """A fault or an order to stop overrides the timers. Any other wish waits for them."""
    timers = list(_timers(state, station.pumps))
    stops = [wish for wish in wishes if wish.device in station.pumps and not wish.on]
    if not station.mode_of(state.devices) or not can_hold(station, [*timers, *facts, *stops]):
        return wishes, True
    if can_hold(station, [*timers, *facts, *wishes]):
        return wishes, False
    free_at = max((timer.end for timer in timers), default=state.time)
    later = (w if w in stops else replace(w, start=max(w.start, free_at)) for w in wishes)
    return [wish for wish in later if wish.start < wish.end], False
