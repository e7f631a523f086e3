"""Pumps and valves that take time to follow their outputs."""

from dataclasses import dataclass

_ROUNDING_S = 1e-9
_PERCENT_PER_S = 2.0


@dataclass
class _Drive:
    delay_s: float
    output: bool = False
    """Whether the PLC asks it to run or open."""
    position: float = 0.0
    """1 for running or open, and 0 for stopped or closed. Only a valve is ever in between."""
    hand: bool | None = None
    """The position of its hand-off-auto switch: True, False, or None in auto."""
    faulted: bool = False
    """A faulted pump stops, and a faulted valve stays where it is."""
    jammed: bool = False
    """Behaves as if faulted, but gives no fault signal."""

    @property
    def goal(self) -> float:
        return float(self.output if self.hand is None else self.hand)


@dataclass
class PumpDrive(_Drive):
    _waited_s: float = 0.0

    @property
    def goal(self) -> float:
        return 0.0 if self.faulted or self.jammed else super().goal

    @property
    def state(self) -> bool:
        return self.position == 1

    @property
    def remaining_s(self) -> float:
        """The time until the drive reaches its goal; 0 if it is there."""
        return 0.0 if self.position == self.goal else self.delay_s - self._waited_s

    def move(self, seconds: float) -> None:
        if seconds >= self.remaining_s - _ROUNDING_S:
            self.position, self._waited_s = self.goal, 0.0
        else:
            self._waited_s += seconds


@dataclass
class ValveDrive(_Drive):
    @property
    def goal(self) -> float:
        return self.position if self.faulted or self.jammed else super().goal

    @property
    def state(self) -> bool | None:
        """None from the moment that it is told to move until it arrives."""
        at_rest = self.position == self.goal and self.position in (0, 1)
        return self.position == 1 if at_rest else None

    @property
    def remaining_s(self) -> float:
        return abs(self.goal - self.position) * self.delay_s

    def move(self, seconds: float) -> None:
        if seconds >= self.remaining_s - _ROUNDING_S:
            self.position = self.goal
        else:
            self.position += seconds / self.delay_s * (1 if self.goal > self.position else -1)


@dataclass
class Inverter:
    """The variable-speed drive of a pump. It starts at its set-point, and then ramps to each."""

    lowest: float
    highest: float
    setpoint: float
    percent: float
    stuck: bool = False
    """It keeps its speed, whatever the set-point."""

    def move(self, seconds: float, *, is_running: bool) -> None:
        goal = min(max(self.setpoint, self.lowest), self.highest)
        most = _PERCENT_PER_S * seconds if is_running else self.highest
        if not self.stuck:
            self.percent += min(max(goal - self.percent, -most), most)


Drive = PumpDrive | ValveDrive
