"""Works out which devices will not follow a command, and which stations must be left alone."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

from service.control.alarms.alarm_list import AlarmKey
from service.control.sensing.observer import Observation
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
class Release:
    """Why a station is left to its PLC."""

    why: str
    causes: tuple[AlarmKey, ...] = ()
    """The alarms that may already say so."""


@dataclass(frozen=True)
class Availability:
    outages: Mapping[str, Outage]
    released: Mapping[str, Release]
    """The stations that are left to their PLCs."""
    released_plcs: Mapping[str, Release]
    """The PLCs of those stations. They get no heartbeat, so that they take over."""


@dataclass(frozen=True)
class _Failure:
    until_s: float
    message: str
    to_start: bool = False
    unsteady: bool = False
    """Whether a valve has moved by itself, so that no pump may count on its position."""


class DeviceWatch:
    def __init__(self, plant: Plant, plcs: Mapping[str, Collection[str]]) -> None:
        """`plcs` has those that command each station."""
        self._plant = plant
        self._plcs = plcs
        self._waiting_since_s: dict[str, float] = {}
        self._arrived: dict[str, bool] = {}
        """Each valve that has done as it was last told, and what that was."""
        self._failed: dict[str, _Failure] = {}
        self._retry_s: dict[str, float] = {}

    def assess(
        self,
        seen: Observation,
        commanded: Mapping[str, bool | None],
        uncommandable: Mapping[str, Release],
    ) -> Availability:
        """`told` has the commands that should be followed. `deaf` stations are out of reach."""
        outages = {
            device: outage
            for device in self._plant.devices
            if (outage := self._outage(device, seen, commanded.get(device)))
        }
        lost = {
            name: release
            for name, station in self._plant.stations.items()
            if (release := next(_obstacles(station, seen, outages), uncommandable.get(name)))
        }
        withheld: dict[str, Release] = {}
        spreading = list(lost)
        for name in spreading:
            for plc in sorted(set(self._plcs.get(name, ())) - withheld.keys()):
                withheld[plc] = lost[name]
                sharing = [n for n, plcs in self._plcs.items() if plc in plcs and n not in lost]
                lost |= dict.fromkeys(sharing, lost[name])
                spreading += sharing
        return Availability(outages, lost, withheld)

    def _outage(self, device: str, seen: Observation, commanded: bool | None) -> Outage | None:
        on = None if device in seen.travelling else seen.devices[device]
        outage = None
        if seen.values.get(f"{device}.fault"):
            what = "has tripped" if device in self._plant.pumps else "reports a fault"
            outage = Outage("fault", on, f"{device} {what}.")
        elif seen.values.get(f"{device}.auto") == 0:
            outage = Outage("hand", on, f"{device} is switched to hand.")
        watched = not (outage or device in seen.unknown or device in self._failed)
        self._time_feedback(device, seen, on, commanded if watched else None)
        if failed := self._failed.get(device):
            # A pump that will not stop is being tried all the while.
            still = on is None or (on and commanded is False and device in self._plant.pumps)
            # One that would not start for us may since have started for its PLC.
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
            pause = f"No pump will use it for {FIRST_RETRY_S / 60:g} minutes."
            message = f"{device} has left its position with no command. {pause}"
            self._failed[device] = _Failure(now_s + FIRST_RETRY_S, message, unsteady=True)
            return
        pump = self._plant.pumps.get(device)
        timeout_s = pump.start_timeout_s if pump else self._plant.valves[device].travel_timeout_s
        if seen.read_at_s[device] - self._waiting_since_s.setdefault(device, now_s) > timeout_s:
            del self._waiting_since_s[device]
            pause_s = self._retry_s.get(device, FIRST_RETRY_S)
            self._retry_s[device] = min(2 * pause_s, LONGEST_RETRY_S)
            asked = (("close", "open"), ("stop", "run"))[pump is not None][command]
            later = f"It will be tried again after {pause_s / 60:g} minutes."
            if on is None:
                later = "It stands half way, and needs a visit."
            elif pump and on:
                later = "It must be stopped on site."
            message = (
                f"{device} {'failed' if pump else 'is stuck, and failed'} to {asked} within "
                f"{timeout_s:g} s. {later}"
            )
            self._failed[device] = _Failure(now_s + pause_s, message, pump is not None and command)


def _obstacles(
    station: Station, seen: Observation, outages: Mapping[str, Outage]
) -> Iterator[Release]:
    for item in (*station.devices, *station.tanks) if seen.unknown else ():
        if item in seen.unknown:
            yield Release(seen.unknown[item], (("field.reading", item),))
    fixed = {device: outages[device].on for device in station.devices if device in outages}
    if fixed and not station.modes_with(fixed.items()):
        causes = tuple((f"field.{outages[device].cause}", device) for device in fixed)
        yield Release(f"no mode of {station.name} has {' and '.join(fixed)} as they stand", causes)
