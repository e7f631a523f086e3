"""Follows each PLC's side of the handshake: whether it does what our command tags say."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from math import inf

from service.control.alarms.alarm_list import Condition
from service.control.field import Poll
from service.control.records import Severity
from service.control.sensing.observer import Observation
from service.plant.plant import Plant

HANDSHAKE_POLLS = 3
WATCHDOG_MARGIN = 0.75
"""A PLC whose watchdog may have run this far could take over at any moment."""


class Stage(Enum):
    LOCAL = auto()
    """It gets no heartbeat."""
    OFFERED = auto()
    """It gets one, and has yet to show that it follows."""
    REMOTE = auto()
    DROPPED = auto()
    """It has stopped following, or has not begun in time."""


@dataclass
class _ControlPeriod:
    """An unbroken run of heartbeats to one PLC."""

    began_s: float
    stage: Stage = Stage.OFFERED
    trouble: str = ""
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
        # With no flag to tell, the process before us may have beaten until we began.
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
                causes = (("field.link", plc), ("field.reading", f"{plc}.in_control"))
                yield Condition("dispatch.local", plc, Severity.CRITICAL, period.trouble, causes)

    def _judge(self, plc: str, period: _ControlPeriod, poll: Poll, seen: Observation) -> None:
        wiring, flag = self._plant.plcs[plc], f"{plc}.in_control"
        oldest_s = max(period.began_s, seen.monotonic_s - WATCHDOG_MARGIN * wiring.watchdog_s)
        heard = poll.beat_s is not None and poll.beat_s >= oldest_s
        follows = heard and bool(seen.values.get(flag, flag not in self._signals))
        is_new, period.serial = poll.serial != period.serial, poll.serial
        # A poll that straddles the hand-over shows commands from the PLC's own control.
        if follows and period.followed and is_new:
            period.stage = Stage.REMOTE
        period.followed = follows
        if follows or not period.ignored_polls:
            period.ignored_polls, period.ignored_since_s = 0, seen.monotonic_s
        period.ignored_polls += is_new and not follows
        patience_s = wiring.read_back_s + HANDSHAKE_POLLS * self._plant.settings.poll_s
        if not follows and period.stage is Stage.REMOTE:
            period.stage = Stage.DROPPED
            period.trouble = f"The heartbeat does not reach PLC {plc}."
            if heard:
                period.trouble = f"PLC {plc} went back to local control. It may have restarted."
                self._replan(f"PLC {plc} restarted")
        elif (
            period.ignored_polls > HANDSHAKE_POLLS
            and poll.began_s - period.ignored_since_s > patience_s
        ):
            period.stage = Stage.DROPPED
            period.trouble = f"PLC {plc} stays in local control in spite of the heartbeat."
            self.ignoring.add(plc)
