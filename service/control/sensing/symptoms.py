"""Detects slow faults from half an hour of flows: a burst main, or a flow off the mode table."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from statistics import fmean, median

import numpy as np

from service.control.alarms import catalogue
from service.control.alarms.condition import Causes, Condition
from service.control.sensing.observer import Observation
from service.control.sensing.tank_level import has_shut
from service.forecast.curve import Curve
from service.plant.drives import running_mode
from service.plant.plant import Plant

WINDOW_MIN = 30
BURST_RATIO = 1.5
CALM_RATIO = 1.2
"""A demand is high above the first of these multiples of its forecast, until below the second."""
BURST_FLOOR = 0.15
"""The part of its daily mean that it must also be above that, so a night flow raises no alarm."""
RECALLED_DAYS = 28
RECORD_RATIO = 1.25
"""An excess of this multiple of the largest at that time of day, in those days, is a burst."""
LONGEST_DRAW_MIN = 120
"""A smaller excess may be a large user's draw, and is no burst until it lasts this long."""
HOUR = timedelta(hours=1)


@dataclass(frozen=True)
class Surge:
    usual: Curve
    """The forecast from before the surge. Later forecasts learn the surge, and would hide it."""
    excess_m3h: float


class BurstWatch:
    def __init__(self, plant: Plant, history: Callable[[str], Mapping[datetime, float]]) -> None:
        """`history` gives a demand's mean flow in each past hour."""
        self._plant = plant
        self._history = history
        self._minutes: dict[str, deque[tuple[float, float]]] = defaultdict(
            lambda: deque(maxlen=WINDOW_MIN)
        )
        self._usual: dict[str, Curve] = {}
        self._high_since: dict[str, datetime] = {}
        self._high_min: Counter[str] = Counter()
        """The minutes of high flow since the flow was last calm."""
        self.surges: Mapping[str, Surge] = {}

    def add(
        self, time: datetime, flows: Mapping[str, float], forecast: Mapping[str, Curve]
    ) -> None:
        surges = dict(self.surges)
        for name, flow in flows.items():
            usual = self._usual.get(name) or forecast.get(name)
            if usual is None or not usual.edges[0] <= time < usual.edges[-1]:
                # After so long, the new flow is the usual one.
                self._forget(name, surges)
                continue
            minutes = self._minutes[name]
            minutes.append((flow, usual.at(time)))
            # The median ignores a short draw, and the mean sees through a noisy inferred flow.
            measured = min(fmean(m for m, _ in minutes), median(m for m, _ in minutes))
            expected = fmean(e for _, e in minutes)
            if measured <= CALM_RATIO * expected:
                self._forget(name, surges)
                continue
            self._usual[name] = usual
            least = measured - 3 * float(np.std([m for m, _ in minutes])) / len(minutes) ** 0.5
            floor = BURST_FLOOR * fmean(usual.values)
            is_high = len(minutes) == WINDOW_MIN and least > BURST_RATIO * expected + floor
            if is_high:
                self._high_since.setdefault(name, time)
                self._high_min[name] += 1
            if name in surges or (is_high and self._is_unprecedented(name, least - expected)):
                surges[name] = Surge(usual, measured - expected)
        self.surges = surges

    def _forget(self, name: str, surges: dict[str, Surge]) -> None:
        for notes in (self._usual, self._high_since, self._high_min, surges):
            notes.pop(name, None)

    def _is_unprecedented(self, name: str, excess_m3h: float) -> bool:
        """Past draws are measured from their own hour's usual flow, so a ramp excuses nothing."""
        since, hourly = self._high_since[name], self._history(name)
        hour = since.astimezone(UTC).replace(minute=0, second=0, microsecond=0)
        record_m3h = 0.0
        for shift in (-1, 0, 1):
            alike = (hour - (24 * day + shift) * HOUR for day in range(1, RECALLED_DAYS + 1))
            if flows := [hourly[each] for each in alike if each in hourly]:
                record_m3h = max(record_m3h, max(flows) - median(flows))
        return excess_m3h > RECORD_RATIO * record_m3h or self._high_min[name] > LONGEST_DRAW_MIN

    def conditions(self) -> Iterator[Condition]:
        for name, surge in self.surges.items():
            causes = _gauge_alarms(self._plant.demands[name].tanks)
            yield catalogue.BURST.condition(
                name, causes, excess_m3h=surge.excess_m3h, minutes=WINDOW_MIN
            )


class FlowWatch:
    """Compares each pump's flow meter, or else each tank's gain, with the mode table."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._minutes: dict[str, deque[tuple[float, float]]] = defaultdict(
            lambda: deque(maxlen=WINDOW_MIN)
        )
        self._before: Observation | None = None

    def add(self, seen: Observation) -> None:
        """Take one observation a minute."""
        before, self._before = self._before, seen
        for name in (name for name, gauges in seen.gauges.items() if gauges[0].fault):
            self._minutes.pop(name, None)
        if before is None or before.devices != seen.devices or seen.travelling or before.travelling:
            return
        for station in self._plant.stations.values():
            if (mode := running_mode(station, seen.devices, seen.speeds_percent)) is None:
                continue
            for pump, duty in mode.pumps.items():
                if duty.flow_m3h and (flow := seen.values.get(f"{pump}.flow")) is not None:
                    self._minutes[pump].append((flow, duty.flow_m3h))
        hours = (seen.monotonic_s - before.monotonic_s) / 3600
        if not hours:  # Windows' clock may stand still for 16 ms.
            return
        for name, tank in self._plant.tanks.items():
            inflow, signals = seen.inflows[name].m3h, (f"{name}.volume", f"{name}.outflow")
            if inflow > 0 and all(s in each.values for s in signals for each in (before, seen)):
                if has_shut(tank, seen.levels[name]) or self._plant.inflows_to([name]):
                    continue
                rise_m3 = seen.levels[name].volume_m3 - before.levels[name].volume_m3
                outflow = (seen.values[signals[1]] + before.values[signals[1]]) / 2
                self._minutes[name].append((rise_m3 / hours + outflow, inflow))

    def conditions(self) -> Iterator[Condition]:
        tolerance = self._plant.settings.flow_tolerance_percent / 100
        for name, minutes in self._minutes.items():
            measured, rated = (fmean(column) for column in zip(*minutes, strict=True))
            level = self._before.levels.get(name) if self._before else None
            doubt_m3h = 4 * level.noise_m3 * 60 / WINDOW_MIN if level else 0.0
            if len(minutes) == WINDOW_MIN and abs(measured - rated) > tolerance * rated + doubt_m3h:
                alarm = catalogue.TANK_INFLOW if level else catalogue.PUMP_FLOW
                yield alarm.condition(
                    name, _gauge_alarms([name]), m3h=measured, rated_m3h=rated, minutes=WINDOW_MIN
                )


def _gauge_alarms(tanks: Iterable[str]) -> Causes:
    """Flows that were worked out from a failing gauge are wrong too."""
    alarms = (catalogue.LEVEL_ESTIMATED, catalogue.NO_READING)
    return tuple(alarm.key(tank) for tank in tanks for alarm in alarms)
