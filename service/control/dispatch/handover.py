"""Tracks each PLC's side of the handshake: whether it is in local or in remote control."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from math import inf

from service.control.alarms import catalogue
from service.control.alarms.condition import AlarmType, Condition
from service.control.field import Poll
from service.control.sensing.observer import Observation
from service.plant.plant import Plant

HANDSHAKE_POLLS = 3
"""How many polls a PLC may take to follow a new heartbeat."""
WATCHDOG_MARGIN = 0.75
"""A PLC counts as lost once its last heartbeat is older than this part of its watchdog time."""


class Stage(Enum):
    LOCAL = auto()
    """The PLC gets no heartbeat."""
    OFFERED = auto()
    """It gets the heartbeat, and has yet to show that it follows."""
    REMOTE = auto()
    """It follows our commands."""
    DROPPED = auto()
    """It has stopped following, or has not begun in time."""


@dataclass
class _ControlPeriod:
    """An unbroken run of heartbeats to one PLC."""

    began_s: float
    stage: Stage = Stage.OFFERED
    alarm: AlarmType = catalogue.PLC_LOCAL
    """Why the stage is DROPPED."""
    serial: int = 0
    """Of the last poll that was judged."""
    followed: bool = False
    """Whether that poll showed it following."""
    ignored_polls: int = 0
    ignored_since_s: float = 0.0


class Handover:
    def __init__(
        self, plant: Plant, signals: Mapping[str, str], replan: Callable[[str], None]
    ) -> None:
        self._plant = plant
        self._signals = signals
        self._replan = replan
        self._periods: dict[str, _ControlPeriod] = {}
        self._last_beat_s: dict[str, float] = {}
        self._first_look_s = inf
        self.ignoring: set[str] = set()
        """The PLCs that answer, and stay in local control all the same."""

    def stage(self, plc: str) -> Stage:
        return self._periods[plc].stage if plc in self._periods else Stage.LOCAL

    @property
    def is_under_way(self) -> bool:
        return any(period.stage is Stage.OFFERED for period in self._periods.values())

    def obeys(self, plc: str, seen: Observation) -> bool:
        """A PLC obeys until its watchdog trips, so a stop can still be written after a release."""
        if (flag := f"{plc}.in_control") in seen.values:
            return bool(seen.values[flag])
        # With no flag to read, assume that an earlier process sent heartbeats until we began.
        self._first_look_s = min(self._first_look_s, seen.monotonic_s)
        last_beat_s = self._last_beat_s.get(plc, self._first_look_s)
        return seen.monotonic_s - last_beat_s < self._plant.plcs[plc].watchdog_s

    def has_beaten(self, plc: str) -> bool:
        return plc in self._last_beat_s

    def beat(self, plcs: Collection[str], now_s: float) -> None:
        """Note which PLCs get this tick's heartbeat."""
        self._periods = {plc: self._periods.get(plc) or _ControlPeriod(now_s) for plc in plcs}
        self._last_beat_s |= dict.fromkeys(plcs, now_s)

    def update(self, seen: Observation) -> None:
        self.ignoring = set()
        for plc, period in self._periods.items():
            if poll := seen.snapshot.polls.get(plc):
                self._judge(plc, period, poll, seen)

    def conditions(self) -> Iterator[Condition]:
        for plc, period in self._periods.items():
            if period.stage is Stage.DROPPED:
                causes = catalogue.LINK_DOWN.key(plc), catalogue.NO_READING.key(f"{plc}.in_control")
                yield period.alarm.condition(plc, causes)

    def _judge(self, plc: str, period: _ControlPeriod, poll: Poll, seen: Observation) -> None:
        wiring, flag = self._plant.plcs[plc], f"{plc}.in_control"
        oldest_s = max(period.began_s, seen.monotonic_s - WATCHDOG_MARGIN * wiring.watchdog_s)
        heard = poll.beat_s is not None and poll.beat_s >= oldest_s
        follows = heard and bool(seen.values.get(flag, flag not in self._signals))
        is_new, period.serial = poll.serial != period.serial, poll.serial
        # Wait for a second poll: the first may show commands from the PLC's own control.
        if follows and period.followed and is_new:
            period.stage = Stage.REMOTE
        period.followed = follows
        if follows or not period.ignored_polls:
            period.ignored_polls, period.ignored_since_s = 0, seen.monotonic_s
        if is_new and not follows:
            period.ignored_polls += 1
        patience_s = wiring.read_back_s + HANDSHAKE_POLLS * self._plant.settings.poll_s
        if not follows and period.stage is Stage.REMOTE:
            period.stage = Stage.DROPPED
            period.alarm = catalogue.PLC_RESTARTED if heard else catalogue.HEARTBEAT_LOST
            if heard:
                self._replan(f"PLC {plc} restarted")
        elif (
            period.ignored_polls > HANDSHAKE_POLLS
            and poll.began_s - period.ignored_since_s > patience_s
        ):
            period.stage, period.alarm = Stage.DROPPED, catalogue.PLC_LOCAL
            self.ignoring.add(plc)
