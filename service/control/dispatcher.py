"""Applies a plan: writes each period's commands at its time, in the safe order."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace

from service.control.alarms import Condition
from service.control.availability import Outage
from service.control.field import Field, Outcome
from service.control.observer import Observation
from service.control.records import Command, Recorder, Severity
from service.control.sequence import Write, next_writes
from service.planning.plan import Plan
from service.planning.problem import Hold
from service.plant.plant import Mode, Plant, Station

MOST_FAILURES = 3


@dataclass(frozen=True)
class Orders:
    """A verified plan, and what it was made on."""

    cycle_id: str
    plan: Plan
    holds: tuple[Hold, ...]
    waived: frozenset[str]
    """Pumps whose minimum run or rest gave way to a hold."""
    seen_s: float
    spell: int


class Dispatcher:
    """Decides from the PLC's own command registers and feedback, never from what it sent.

    So a write that was lost, or undone by a PLC's restart, is simply made again.
    """

    def __init__(self, plant: Plant, field: Field, recorder: Recorder) -> None:
        self._plant = plant
        self._field = field
        self._recorder = recorder
        self._write_faults: dict[str, str] = {}
        self._failures: Counter[str] = Counter()

    def apply(
        self,
        station: Station,
        orders: Orders,
        seen: Observation,
        outages: Mapping[str, Outage],
        full: Collection[str],
        *,
        paused: bool,
    ) -> None:
        """Take a station one step on. While `paused`, only what safety calls for is written."""
        out = {device: outages[device] for device in station.devices if device in outages}
        self._send(list(_alignments(station, seen, out)), "it is out of service", orders, seen)
        free = [device for device in station.devices if device not in out]
        moving = [d for d in free if d in seen.travelling or not _has_followed(d, seen)]
        current = station.mode_of(seen.devices)
        fixed = {device: outage.on for device, outage in out.items()}
        if danger := _filled(current, full) if current else None:
            danger = f"{danger} is full"
        elif strays := _strays(station, seen, current, moving):
            danger, fixed = f"{' and '.join(strays)} moved with no command", fixed | strays
        if danger:
            writes = _steps(station, seen, _harmless(station, seen, fixed, full), out)
            # A valve that is on its way, or stuck, must not hold up a stop.
            stops: list[Write] = [
                (d, on) for d, on in writes if d in station.pumps and not on and d not in moving
            ]
            self._send(stops if moving else writes, danger, orders, seen)
        elif not (moving or paused):
            self._follow(station, orders, seen, out, full)

    def refusal(self, station: Station) -> str:
        """Why the station must be given up, once a command to it has failed time after time."""
        for device in station.devices:
            if self._failures[device] >= MOST_FAILURES:
                del self._failures[device]
                return f"the commands to {device} do not take"
        return ""

    def stand_down(self) -> None:
        self._write_faults.clear()
        self._failures.clear()

    def conditions(self) -> Iterator[Condition]:
        for device, detail in self._write_faults.items():
            message = f"The command to {device} did not take: {detail}."
            yield Condition("dispatch.write", device, Severity.CRITICAL, message)

    def _follow(
        self,
        station: Station,
        orders: Orders,
        seen: Observation,
        out: Mapping[str, Outage],
        full: Collection[str],
    ) -> None:
        period = orders.plan.period_at(seen.time)
        if period is None:
            return
        mode = station.mode(orders.plan.mode_in(station.name, period))
        # A plan from before a fault, or before a tank filled, is about to be replaced.
        if _filled(mode, full) or not all(station.allows(mode, d, o.on) for d, o in out.items()):
            return
        forced = {
            hold.device: hold.on
            for hold in orders.holds
            if hold.device in station.valves and hold.on is not None
            if hold.device not in out and hold.start <= seen.time < hold.end
        }
        writes = _steps(station, seen, replace(mode, valves={**forced, **mode.valves}), out)
        for device in station.devices:
            self._write_faults.pop(device, None)
        if not any(device in seen.held_s and device not in orders.waived for device, _ in writes):
            self._send(writes, f"{station.name} goes to mode {mode.name}", orders, seen)

    def _send(self, writes: list[Write], reason: str, orders: Orders, seen: Observation) -> None:
        for device, on in writes:
            command = Command(self._plant.name, seen.time, device, on, reason, orders.cycle_id)
            self._recorder.add(command)
            result = self._field.write(device, on)
            self._recorder.add(replace(command, outcome=result.outcome, detail=result.detail))
            if result.outcome is not Outcome.CONFIRMED:
                self._write_faults[device] = result.detail
                self._failures[device] += 1
                return
            del self._failures[device]


def _has_followed(device: str, seen: Observation) -> bool:
    return seen.values.get(f"{device}.command") == seen.devices[device]


def _filled(mode: Mode, tanks: Collection[str]) -> str | None:
    return next((tank for tank in tanks if mode.inflow_m3h.get(tank, 0) > 0), None)


def _alignments(station: Station, seen: Observation, out: Mapping[str, Outage]) -> Iterator[Write]:
    """Keep the command of a device that is out as it really stands, so it returns with no bump."""
    for device, outage in out.items():
        # A pump that tripped, or will not stop, is never told to run.
        on = False if device in station.pumps and outage.cause != "hand" else outage.on
        if on is not None and seen.values.get(f"{device}.command", on) != on:
            yield device, on


def _steps(station: Station, seen: Observation, mode: Mode, out: Collection[str]) -> list[Write]:
    writes = next_writes(station, seen.devices, mode)
    if writes and all(device in out for device, _ in writes):
        # A pump runs by hand outside the table. The best that can be done is to open its path.
        stopped = {pump: False for pump in station.pumps if pump in out}
        pumps = {pump: duty for pump, duty in mode.pumps.items() if pump not in out}
        writes = next_writes(station, {**seen.devices, **stopped}, replace(mode, pumps=pumps))
    return [(device, on) for device, on in writes if device not in out]


def _strays(
    station: Station, seen: Observation, current: Mode | None, moving: Collection[str]
) -> dict[str, bool | None]:
    """Valves that have left their commanded place, if that leaves running pumps with no mode."""
    strays: dict[str, bool | None] = {}
    for valve in (valve for valve in station.valves if valve in moving):
        if valve not in seen.travelling:
            strays[valve] = seen.devices[valve]
        elif _has_followed(valve, seen):
            strays[valve] = None
    fits = current and all(station.allows(current, valve, on) for valve, on in strays.items())
    return {} if fits else strays


def _harmless(
    station: Station, seen: Observation, fixed: Mapping[str, bool | None], full: Collection[str]
) -> Mode:
    """The nearest mode that starts nothing and fills no full tank."""
    modes = station.modes_with(fixed.items())
    return min(
        (m for m in modes if all(map(seen.devices.get, m.pumps)) and not _filled(m, full)),
        key=lambda m: (sum(seen.devices[v] != on for v, on in m.valves.items()), -len(m.pumps)),
        default=Mode("stopped"),
    )
