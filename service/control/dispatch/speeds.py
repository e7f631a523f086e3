"""Writes the speed set-points of a station's drives: ahead of a start, and then by small steps."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import ceil, floor, inf

from service.control.alarms import catalogue
from service.control.alarms.condition import Condition
from service.control.dispatch.orders import Tick
from service.control.dispatch.writes import ROUNDING, Writes
from service.control.records import Command
from service.control.sensing.observer import Observation
from service.plant.drives import speed_range
from service.plant.plant import Plant, Station
from service.plant.tag_map import SPEED, SPEED_SETPOINT

TRIFLE = 0.05
"""A change of less than this part of a drive's range of speeds is not worth a write."""
STEP_S = 30.0
LONGEST_STEP_S = 60.0
"""A ramp is written in steps this far apart. No step is more than it allows in the second time."""
FOLLOWS_PERCENT = 2.0
FOLLOWS_S = 120.0
"""A running drive must come this near to its set-point, within this time."""
ARRIVED_PERCENT = 0.3
"""Until its feedback is this near to a new set-point, a drive may still be at the old one."""


@dataclass
class _Written:
    percent: float
    before: float
    at_s: float


class SpeedControl:
    """One drive."""

    def __init__(
        self, plant: Plant, station: Station, pump: str, signals: Mapping[str, str], writes: Writes
    ) -> None:
        self._plant, self._pump, self._writes = plant, pump, writes
        self.signal = f"{pump}.{SPEED_SETPOINT}"
        self.plc = signals[self.signal]
        self._lowest, self._highest = speed_range(station)
        self._resolution = plant.plcs[self.plc].tags[pump][SPEED_SETPOINT].resolution or 0.01
        self._last = _Written(-inf, -inf, -inf)
        self._astray_since_s, self._astray_from = inf, 0.0
        self._astray: tuple[float, float] | None = None

    def setpoint(self, seen: Observation) -> float | None:
        """None unless the PLC holds a speed that the drive has."""
        held = self._writes.in_flight(self.signal)
        held = seen.values.get(self.signal, -inf) if held is None else held
        # A PLC may round what it is given.
        held = self._last.percent if abs(held - self._last.percent) <= ROUNDING else held
        return held if self._lowest - ROUNDING <= held <= self._highest + ROUNDING else None

    def bounds(self, seen: Observation, *, is_ours: bool) -> tuple[float, float]:
        """The least and the most speed at which it may be running."""
        shown, setpoint = seen.speeds_percent.get(self._pump), self.setpoint(seen)
        if setpoint is None or not is_ours:
            return (self._lowest, self._highest) if shown is None else (shown, shown)
        if shown is None:
            return setpoint, setpoint
        if seen.monotonic_s > self._last.at_s + FOLLOWS_S:
            settled = shown if abs(shown - setpoint) > FOLLOWS_PERCENT else setpoint
            return settled, settled
        is_writing = self._writes.in_flight(self.signal) is not None
        has_arrived = abs(shown - setpoint) <= ARRIVED_PERCENT and not is_writing
        either = (setpoint, setpoint if has_arrived else self._last.before)
        return min(either), max(either)

    def is_trifle(self, percent: float, seen: Observation) -> bool:
        """Whether the set-point is near enough already. The two ends of the range are exact."""
        setpoint, ends = self.setpoint(seen), (self._lowest, self._highest)
        near = TRIFLE * (ends[1] - ends[0]) if ends[0] < percent < ends[1] else 0.0
        return setpoint is not None and abs(percent - setpoint) <= near

    def rounded(self, percent: float, way: int = 0) -> float:
        """A speed that the tag can hold: the nearest, or the next above (1) or below (-1)."""
        steps = round(percent / self._resolution, 3)
        lowest, highest = (
            round(each / self._resolution, 3) for each in (self._lowest, self._highest)
        )
        whole = {-1: floor(steps), 0: round(steps), 1: ceil(steps)}[way]
        return round(min(max(whole, ceil(lowest)), floor(highest)) * self._resolution, 6)

    def step_toward(self, percent: float, seen: Observation) -> tuple[float, float]:
        """The speed of a running drive, and the furthest that its ramp lets it go now."""
        now = self.setpoint(seen) or seen.speeds_percent.get(self._pump) or percent
        now = min(max(now, self._lowest), self._highest)
        waited_s = seen.monotonic_s - self._last.at_s
        per_s = self._plant.pumps[self._pump].ramp_percent_per_min / 60
        # Where the tag's least step is more than the ramp allows, that step waits all the longer.
        most = per_s * min(waited_s, max(LONGEST_STEP_S, self._resolution / per_s))
        if abs(percent - now) <= most:
            return now, percent
        way = 1 if percent > now else -1
        return now, self.rounded(now + way * most, -way) if waited_s >= STEP_S else now

    def write(self, percent: float, reason: str, tick: Tick) -> bool:
        """Write the set-point, unless it stands. Returns whether it stood, and is read back."""
        seen, setpoint = tick.seen, self.setpoint(tick.seen)
        if self._writes.in_flight(self.signal) is not None or self.plc not in tick.obeying:
            return False
        if setpoint is not None and abs(setpoint - percent) < self._resolution / 2:
            return True
        before = seen.speeds_percent.get(self._pump, percent) if setpoint is None else setpoint
        self._last = _Written(percent, before, seen.monotonic_s)
        what = (self.signal, True, reason, tick.plan.cycle_id if tick.plan else None)
        command = Command(self._plant.name, seen.time, *what, value=percent)
        self._writes.send(self.signal, percent, command, seen)
        return False

    def track(self, tick: Tick) -> None:
        """Make the set-point of a drive in hand follow its speed, for a bumpless return."""
        shown, setpoint = tick.seen.speeds_percent.get(self._pump), self.setpoint(tick.seen)
        is_due = tick.seen.monotonic_s >= self._last.at_s + STEP_S
        if (
            shown is not None
            and is_due
            and abs(self.rounded(shown) - (setpoint or 0)) > FOLLOWS_PERCENT
        ):
            self.write(self.rounded(shown), "it is out of service", tick)

    def watch(self, seen: Observation, *, is_ours: bool) -> None:
        # An OPC UA server tells only now whether the set-point is a whole number.
        self._resolution = seen.snapshot.readings[self.signal].step or self._resolution
        shown, setpoint = seen.values.get(f"{self._pump}.{SPEED}"), self.setpoint(seen)
        self._astray = None
        if not (is_ours and seen.devices[self._pump]):
            shown = None
        if shown is None or setpoint is None or abs(shown - setpoint) <= FOLLOWS_PERCENT:
            self._astray_since_s = inf
            return
        # A new set-point earns more time, but only for a drive that is moving.
        has_moved = abs(shown - self._astray_from) > FOLLOWS_PERCENT
        if (has_moved and self._last.at_s > self._astray_since_s) or self._astray_since_s == inf:
            self._astray_since_s, self._astray_from = seen.monotonic_s, shown
        elif seen.monotonic_s > self._astray_since_s + FOLLOWS_S:
            self._astray = (shown, setpoint)

    def conditions(self) -> Iterator[Condition]:
        if self._astray:
            shown, setpoint = self._astray
            yield catalogue.SPEED_ASTRAY.condition(self._pump, shown=shown, setpoint=setpoint)
