"""Works out which devices will not follow a command, and which stations must be left alone."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

from service.control.observer import Observation
from service.plant.plant import Plant, Station

FIRST_RETRY_S = 900.0
LONGEST_RETRY_S = 7200.0


@dataclass(frozen=True)
class Outage:
    cause: Literal["fault", "hand", "failed"]
    on: bool | None
    """How it stands. None for a valve between its ends."""
    message: str


@dataclass(frozen=True)
class Availability:
    outages: Mapping[str, Outage]
    lost: Mapping[str, str]
    """Each station that is left to its PLC, and why."""
    withheld: frozenset[str]
    """The PLCs of those stations. They get no heartbeat, so that they take over."""


class DeviceWatch:
    def __init__(self, plant: Plant, signals: Mapping[str, str]) -> None:
        self._plant = plant
        self._plcs = {
            name: {signals[s] for d in station.devices if (s := f"{d}.command") in signals}
            for name, station in plant.stations.items()
        }
        self._waiting_since_s: dict[str, float] = {}
        self._failed: dict[str, tuple[float, str]] = {}
        self._retry_s: dict[str, float] = {}

    def plcs_of(self, station: str) -> set[str]:
        return self._plcs[station]

    def assess(
        self, seen: Observation, commanded: set[str], deaf: Mapping[str, str]
    ) -> Availability:
        """`commanded` are the stations whose command tags are ours, and so should be followed.

        `deaf` are those that our commands do not reach, and why.
        """
        outages = {}
        for name, station in self._plant.stations.items():
            for device in station.devices:
                if outage := self._outage(device, seen, name in commanded):
                    outages[device] = outage
        lost = {
            name: why
            for name, station in self._plant.stations.items()
            if (why := next(_obstacles(station, seen, outages), deaf.get(name, "")))
        }
        withheld: set[str] = set()
        while newly := {plc for station in lost for plc in self._plcs[station]} - withheld:
            withheld |= newly
            shared = (name for name, plcs in self._plcs.items() if plcs & newly)
            lost |= {
                name: "it shares a PLC with one that is" for name in shared if name not in lost
            }
        return Availability(outages, lost, frozenset(withheld))

    def _outage(self, device: str, seen: Observation, commanded: bool) -> Outage | None:
        on = None if device in seen.travelling else seen.devices[device]
        outage = None
        if seen.values.get(f"{device}.fault"):
            what = "has tripped" if device in self._plant.pumps else "reports a fault"
            outage = Outage("fault", on, f"{device} {what}.")
        elif seen.values.get(f"{device}.auto") == 0:
            outage = Outage("hand", on, f"{device} is switched to hand.")
        watched = commanded and not outage and device not in seen.unknown
        self._time_feedback(device, seen, on, watched and device not in self._failed)
        if failed := self._failed.get(device):
            if not outage and (seen.monotonic_s < failed[0] or on is None):
                return Outage("failed", on, failed[1])
            del self._failed[device]
        return outage

    def _time_feedback(
        self, device: str, seen: Observation, on: bool | None, watched: bool
    ) -> None:
        command, now_s = seen.values.get(f"{device}.command"), seen.monotonic_s
        if not watched or command is None or on == command:
            if self._waiting_since_s.pop(device, None) is not None and watched:
                self._retry_s.pop(device, None)
            return
        pump = self._plant.pumps.get(device)
        timeout_s = pump.start_timeout_s if pump else self._plant.valves[device].travel_timeout_s
        if now_s - self._waiting_since_s.setdefault(device, now_s) > timeout_s:
            del self._waiting_since_s[device]
            pause_s = self._retry_s.get(device, FIRST_RETRY_S)
            self._retry_s[device] = min(2 * pause_s, LONGEST_RETRY_S)
            asked = (("close", "open"), ("stop", "run"))[pump is not None][bool(command)]
            later = f"It will be tried again after {pause_s / 60:g} minutes."
            if on is None:
                later = "It stands half way, and needs a visit."
            message = (
                f"{device} {'failed' if pump else 'is stuck, and failed'} to {asked} within "
                f"{timeout_s:g} s. {later}"
            )
            self._failed[device] = (now_s + pause_s, message)


def _obstacles(station: Station, seen: Observation, outages: Mapping[str, Outage]) -> Iterator[str]:
    if seen.unknown:
        yield from (
            seen.unknown[i] for i in (*station.devices, *station.tanks) if i in seen.unknown
        )
    fixed = {device: outages[device].on for device in station.devices if device in outages}
    if fixed and not station.modes_with(fixed.items()):
        yield f"no mode of {station.name} has {' and '.join(fixed)} as they stand"
