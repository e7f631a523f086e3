"""Tracks each device's feedback: when it last switched, its starts, and its minimum times."""

from collections import deque
from collections.abc import Iterable
from datetime import datetime, timedelta
from itertools import takewhile

from service.control.records import Switch
from service.planning.rules.timers import minimum_min
from service.plant.plant import Plant
from service.plant.settings import ControllerKind

REMEMBERED = timedelta(days=7)
"""How far back starts and running hours count."""


class RunTimers:
    def __init__(self, plant: Plant, past: Iterable[Switch], now: datetime, now_s: float) -> None:
        self._plant = plant
        self._timed = {} if plant.settings.kind is ControllerKind.PUBLISHED else plant.pumps
        self._free_at_s: dict[str, float] = {}
        self._starts: deque[tuple[str, float]] = deque()
        """On the monotonic clock, so that no clock step gives a pump its starts back."""
        self._first_seen_s: dict[str, float] = {}
        """When each pump that was running, with no record of its start, was first seen."""
        self._started_s: dict[str, float] = {}
        """When each running pump started, and each open valve opened."""
        self._runs: deque[tuple[str, float, float]] = deque()
        """Each finished run: the pump, when it stopped, and the run's length."""
        self._run_s = dict.fromkeys(plant.pumps, 0.0)
        self.devices: dict[str, bool] = {}
        self.since: dict[str, datetime] = {}
        for switch in past:
            if switch.device in plant.pumps or switch.device in plant.valves:
                self._note(switch, now_s - max((now - switch.time).total_seconds(), 0))

    def update(self, device: str, on: bool, now: datetime, now_s: float) -> Switch | None:
        """A pump first seen running may have just started. If at rest, it is free to start."""
        if device not in self.devices:
            self.devices[device] = on
            if on:
                self._restart_timers(device, on, now_s)
            if on and device in self._plant.pumps:
                self._first_seen_s[device] = now_s
        if self.devices[device] == on:
            return None
        switch = Switch(self._plant.name, now, device, on)
        self._note(switch, now_s)
        return switch

    def held_s(self, now_s: float) -> dict[str, float]:
        """How much longer each held pump must stay as it is."""
        return {name: at_s - now_s for name, at_s in self._free_at_s.items() if at_s > now_s}

    def running_s(self, now_s: float) -> dict[str, float]:
        """How long each running pump has run, and each open valve has been open."""
        return {device: now_s - at_s for device, at_s in self._started_s.items()}

    def week_s(self, now_s: float) -> dict[str, float]:
        """How long each pump has run, in the runs that reach into the last seven days."""
        while self._runs and now_s - self._runs[0][1] > REMEMBERED.total_seconds():
            pump, _, length_s = self._runs.popleft()
            self._run_s[pump] -= length_s
        running_s = self.running_s(now_s)
        return {pump: ended_s + running_s.get(pump, 0.0) for pump, ended_s in self._run_s.items()}

    def started_s_ago(self, now_s: float) -> dict[str, tuple[float, ...]]:
        """By pump with a cap on them: its starts in the last hour."""
        starts: dict[str, tuple[float, ...]] = {}
        recent = takewhile(lambda start: now_s - start[1] < 3600, reversed(self._starts))
        for pump, at_s in (*recent, *self._first_seen_s.items()):
            if now_s - at_s < 3600 and self._plant.pumps[pump].max_starts_per_hour:
                starts[pump] = (*starts.get(pump, ()), now_s - at_s)
        return starts

    def starts_today(self, now: datetime, now_s: float) -> dict[str, int]:
        zone, counts = self._plant.timezone, dict[str, int]()
        today = now.astimezone(zone).date()
        for pump, at_s in self._starts:
            if (now - timedelta(seconds=now_s - at_s)).astimezone(zone).date() == today:
                counts[pump] = counts.get(pump, 0) + 1
        return counts

    def _note(self, switch: Switch, at_s: float) -> None:
        self.devices[switch.device], self.since[switch.device] = switch.on, switch.time
        self._restart_timers(switch.device, switch.on, at_s)
        if switch.on and switch.device in self._plant.pumps:
            self._starts.append((switch.device, at_s))
            while at_s - self._starts[0][1] > REMEMBERED.total_seconds():
                self._starts.popleft()

    def _restart_timers(self, device: str, on: bool, at_s: float) -> None:
        """Begin a pump's minimum run or rest, and begin or end the timing of a run."""
        if pump := self._timed.get(device):
            self._free_at_s[device] = at_s + 60 * minimum_min(pump, on)
        if on:
            self._started_s[device] = at_s
            return
        started_s = self._started_s.pop(device, None)
        if started_s is not None and device in self._plant.pumps:
            length_s = max(at_s - started_s, 0.0)
            self._runs.append((device, at_s, length_s))
            self._run_s[device] += length_s
