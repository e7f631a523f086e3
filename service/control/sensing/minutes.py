"""Reduces the polls to one measurement a minute for each signal."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import datetime
from statistics import fmean

from service.control.field import Quality
from service.control.records import Measurement

UNRECORDED = (".command", ".alive", ".start", ".stop", ".open_command", ".close_command")


class MinuteLog:
    def __init__(self, plant: str) -> None:
        self._plant = plant
        self._minute: datetime | None = None
        self._latest: datetime | None = None
        self._steps_back = 0
        self._values: dict[str, list[float]] = defaultdict(list)
        self._suspect: set[str] = set()

    def add(
        self, time: datetime, values: Mapping[str, float], suspect: Iterable[str]
    ) -> list[Measurement]:
        """Take one poll's usable values, and the signals that were not good.

        Returns the minute before, if this poll is the first of a new one.
        """
        minute = time.replace(second=0, microsecond=0)
        finished = self.flush() if minute != self._minute else []
        if self._minute and minute < self._minute:
            self._steps_back += 1
        if self._latest is None or minute > self._latest:
            self._latest, self._steps_back = minute, 0
        self._minute = minute
        for signal, value in values.items():
            self._values[signal].append(value)
        self._suspect.update(suspect)
        return finished

    def flush(self) -> list[Measurement]:
        # A minute that the clock repeats is stamped a second later, so that both are kept.
        minute = self._minute and self._minute.replace(second=self._steps_back % 60)
        signals = sorted(s for s in {*self._values, *self._suspect} if not s.endswith(UNRECORDED))
        measurements = [self._measurement(minute, signal) for signal in signals] if minute else []
        self._values.clear()
        self._suspect.clear()
        return measurements

    def _measurement(self, minute: datetime, signal: str) -> Measurement:
        values = self._values.get(signal)
        if not values:
            return Measurement(self._plant, minute, signal, None, Quality.BAD)
        value = values[-1] if signal.endswith("volume") else fmean(values)
        quality = Quality.UNCERTAIN if signal in self._suspect else Quality.GOOD
        return Measurement(self._plant, minute, signal, value, quality)
