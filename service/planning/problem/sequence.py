"""The safe order of writes: stop pumps, move valves, then start pumps."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import combinations, permutations

from service.plant.plant import Mode, Pump, Station

Write = tuple[str, bool]


def next_writes(station: Station, devices: Mapping[str, bool], mode: Mode) -> list[Write]:
    """What to write now to bring a station that is at rest toward `mode`.

    Call it again once the feedback shows these writes done. A pump runs on through a valve
    change only if every position on the way is a mode of the table, so its path is always open.
    """
    now = {device: devices[device] for device in station.devices}
    goal = station.devices_in(mode, now)
    moves = [valve for valve in station.valves if now[valve] != goal[valve]]
    # Open the new path before closing the old one.
    moves.sort(key=lambda valve: not goal[valve])
    running_on, route = _pumps_that_run_on(station, now, goal, moves)
    if stops := [pump for pump in station.pumps if now[pump] and pump not in running_on]:
        return [(pump, False) for pump in _route(station, now, stops) or stops]
    if moves:
        together = not route or (not running_on and _free_when_idle(station, now, moves))
        return [(valve, goal[valve]) for valve in (moves if together else route[:1])]
    starts = [pump for pump in station.pumps if goal[pump] and not now[pump]]
    return [(pump, True) for pump in _route(station, now, starts) or starts]


def all_writes(station: Station, devices: Mapping[str, bool], mode: Mode) -> Iterator[Write]:
    """Every write on the way to a mode, if each device follows its command."""
    while writes := next_writes(station, devices, mode):
        yield from writes
        devices = {**devices, **dict(writes)}


def can_start_first(
    station: Station, devices: Mapping[str, bool], mode: Mode, starts: Collection[str]
) -> bool:
    """Whether these pumps may run beside the present ones, and need not stop again for a valve."""
    started = {**devices, **dict.fromkeys(starts, True)}
    writes = all_writes(station, started, mode)
    return bool(station.mode_of(started)) and all(device not in starts for device, _ in writes)


def restarts(station: Station, pumps: Mapping[str, Pump]) -> dict[tuple[str, str], set[str]]:
    """By change of combination: the timed pumps that run in both, but stop while valves move.

    A plan must show that stop, or it would count on water during the pump's minimum rest.
    """
    timed = {name for name in station.pumps if pumps[name].has_timers}
    if not (timed and station.valves):
        return {}
    found = {}
    for before, after in permutations((curve[0] for curve in station.curves.values()), 2):
        if running_on := timed & before.pumps.keys() & after.pumps.keys():
            free = {valve: after.valves.get(valve, False) for valve in station.valves}
            writes = all_writes(station, station.devices_in(before, free), after)
            if stopped := running_on.intersection(device for device, _ in writes):
                found[before.combination, after.combination] = stopped
    return found


def _pumps_that_run_on(
    station: Station, now: Mapping[str, bool], goal: Mapping[str, bool], moves: Sequence[str]
) -> tuple[tuple[str, ...], list[str]]:
    """The most pumps that need not stop, and the order of valve moves that lets them run on."""
    staying = [pump for pump in station.pumps if now[pump] and goal[pump]]
    if not moves:
        # With no valve to move, these run on, even if the table lacks a mode for them alone.
        return tuple(staying), []
    for running_on in _subsets(staying):
        state = {**now, **{pump: pump in running_on for pump in station.pumps}}
        if station.mode_of(state) and (route := _route(station, state, moves)) is not None:
            return running_on, route
    return (), []


def _subsets(pumps: Sequence[str]) -> Iterator[tuple[str, ...]]:
    for size in range(len(pumps), -1, -1):
        yield from combinations(pumps, size)


def _route(
    station: Station,
    state: Mapping[str, bool],
    changes: Sequence[str],
    dead_ends: set[frozenset[str]] | None = None,
) -> list[str] | None:
    """An order of `changes` in which each one leaves the station in a mode of its table."""
    if not changes:
        return []
    dead_ends = set() if dead_ends is None else dead_ends
    if frozenset(changes) in dead_ends:
        return None
    modes = [station.mode_of(state), station.mode_of(_flipped(state, changes))]
    steps = [(station.mode_of(_flipped(state, [device])), device) for device in changes]
    # Best not to pass through a third mode, which would send water where none is planned.
    for mode, device in sorted(steps, key=lambda step: step[0] not in modes):
        if mode:
            others = [other for other in changes if other != device]
            rest = _route(station, _flipped(state, [device]), others, dead_ends)
            if rest is not None:
                return [device, *rest]
    dead_ends.add(frozenset(changes))
    return None


def _flipped(state: Mapping[str, bool], devices: Sequence[str]) -> dict[str, bool]:
    return {**state, **{device: not state[device] for device in devices}}


def _free_when_idle(station: Station, now: Mapping[str, bool], valves: Sequence[str]) -> bool:
    """Whether the station's present mode lets these valves stand either way."""
    idle = station.mode_of(now)
    return idle is not None and idle.valves.keys().isdisjoint(valves)
