"""Works out which devices will not follow a command, and which stations must be left alone."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Literal

from service.control.alarms import catalogue
from service.control.alarms.condition import Reason
from service.control.sensing.observer import Observation
from service.plant.plant import Plant, Station

FIRST_RETRY_S = 900.0
LONGEST_RETRY_S = 7200.0
"""A device that failed to follow is tried again after a pause that doubles between these."""


@dataclass(frozen=True)
class Outage:
    cause: Literal["fault", "hand", "failed"]
    on: bool | None
    """The device's state. None for a valve between its ends."""
    message: str


@dataclass(frozen=True)
class Availability:
    outages: Mapping[str, Outage]
    released: Mapping[str, Reason]
    """The stations that are left to their PLCs."""
    released_plcs: Mapping[str, Reason]
    """The PLCs of those stations. They get no heartbeat, so that they take over."""


@dataclass(frozen=True)
class Inputs:
    """What one poll gives the dispatcher and the cycles."""

    seen: Observation
    available: Availability
    planning_m3: Mapping[str, float]
    """The volume of each tank to plan from."""


@dataclass(frozen=True)
class _Failure:
    until_s: float
    message: str
    to_start: bool = False
    unsteady: bool = False
    """Whether a valve has moved by itself, so that no pump may count on its position."""


class DeviceWatch:
    def __init__(self, plant: Plant, plcs: Mapping[str, Collection[str]]) -> None:
        """`plcs` has the PLCs that command each station."""
        self._plant = plant
        self._plcs = plcs
        self._waiting_since_s: dict[str, float] = {}
        self._arrived: dict[str, bool] = {}
        """Each valve that has reached its commanded position, and that position."""
        self._failed: dict[str, _Failure] = {}
        self._retry_s: dict[str, float] = {}

    def assess(
        self,
        seen: Observation,
        commanded: Mapping[str, bool | None],
        uncommandable: Mapping[str, Reason],
    ) -> Availability:
        """`commanded` has the commands to follow. `uncommandable` stations are to be released."""
        outages = {
            device: outage
            for device in self._plant.devices
            if (outage := self._outage(device, seen, commanded.get(device)))
        }
        released = {
            name: reason
            for name, station in self._plant.stations.items()
            if (reason := _release_reason(station, seen, outages) or uncommandable.get(name))
        }
        # A PLC has one heartbeat, so releasing a station releases all that share a PLC with it.
        plcs: dict[str, Reason] = {}
        spreading = list(released)
        for name in spreading:
            for plc in sorted(set(self._plcs.get(name, ())) - plcs.keys()):
                plcs[plc] = released[name]
                sharing = [n for n, own in self._plcs.items() if plc in own and n not in released]
                released |= dict.fromkeys(sharing, released[name])
                spreading += sharing
        return Availability(outages, released, plcs)

    def _outage(self, device: str, seen: Observation, commanded: bool | None) -> Outage | None:
        on = None if device in seen.travelling else seen.devices[device]
        outage = None
        if seen.values.get(f"{device}.fault"):
            alarm = (
                catalogue.PUMP_TRIPPED if device in self._plant.pumps else catalogue.DEVICE_FAULT
            )
            outage = Outage("fault", on, alarm.message(device))
        elif seen.values.get(f"{device}.auto") == 0:
            outage = Outage("hand", on, catalogue.IN_HAND.message(device))
        watched = not (outage or device in seen.unknown or device in self._failed)
        self._time_feedback(device, seen, on, commanded if watched else None)
        if failed := self._failed.get(device):
            # A valve half way, and a pump that ignores its standing stop, wait for no retry.
            still = on is None or (on and commanded is False and device in self._plant.pumps)
            # A pump that would not start for us may since have started for its PLC.
            mended = failed.to_start and on and commanded is None
            if not (outage or mended) and (seen.monotonic_s < failed.until_s or still):
                return Outage("failed", None if failed.unsteady else on, failed.message)
            del self._failed[device]
        return outage

    def _time_feedback(
        self, device: str, seen: Observation, on: bool | None, command: bool | None
    ) -> None:
        strayed = on != command and command is not None and self._arrived.get(device) == command
        self._arrived.pop(device, None)
        if command is None or on == command:
            if command is not None and device in self._plant.valves:
                self._arrived[device] = command
            if self._waiting_since_s.pop(device, None) is not None and command is not None:
                self._retry_s.pop(device, None)
            return
        now_s = seen.monotonic_s
        if strayed:
            message = catalogue.VALVE_MOVED.message(device, minutes=FIRST_RETRY_S / 60)
            self._failed[device] = _Failure(now_s + FIRST_RETRY_S, message, unsteady=True)
            return
        pump = self._plant.pumps.get(device)
        timeout_s = pump.start_timeout_s if pump else self._plant.valves[device].travel_timeout_s
        if seen.read_at_s[device] - self._waiting_since_s.setdefault(device, now_s) > timeout_s:
            del self._waiting_since_s[device]
            pause_s = self._retry_s.get(device, FIRST_RETRY_S)
            self._retry_s[device] = min(2 * pause_s, LONGEST_RETRY_S)
            if pump:
                alarm = catalogue.FAILED_TO_STOP if on else catalogue.DEVICE_FAILED
                action = "run" if command else "stop"
            else:
                alarm = catalogue.VALVE_HALF_WAY if on is None else catalogue.VALVE_STUCK
                action = "open" if command else "close"
            message = alarm.message(
                device, action=action, timeout_s=timeout_s, minutes=pause_s / 60
            )
            self._failed[device] = _Failure(now_s + pause_s, message, pump is not None and command)


def _release_reason(
    station: Station, seen: Observation, outages: Mapping[str, Outage]
) -> Reason | None:
    """A station is released if part of its state is unknown, or its outages fit no mode."""
    if seen.unknown:
        for item in (*station.devices, *station.tanks):
            if item in seen.unknown:
                return Reason(seen.unknown[item], (catalogue.NO_READING.key(item),))
    fixed = {device: outages[device].on for device in station.devices if device in outages}
    if fixed and not station.modes_with(fixed.items()):
        causes = tuple(catalogue.OUTAGES[outages[device].cause].key(device) for device in fixed)
        return Reason(f"no mode of {station.name} has {' and '.join(fixed)} as they stand", causes)
    return None
