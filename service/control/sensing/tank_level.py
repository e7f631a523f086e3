"""A tank's level from its gauges and its float, or for a while from the mass balance alone."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import datetime
from statistics import fmean

from service.control.records import GaugeState
from service.control.sensing.balance import Inflow, Level, TankBalance
from service.control.sensing.gauge import JUMP, Gauge
from service.errors import ConflictError
from service.planning.plans.wording import cubic_metres
from service.plant.plant import Plant, Tank

GAUGE_SIGNALS = {"main": "volume", "backup": "backup_volume"}
SHUT_WITHIN = 0.01
"""A tank that closes when full stands at its maximum, give or take this part of it."""


class TankLevel:
    def __init__(self, plant: Plant, name: str) -> None:
        self._tank = plant.tanks[name]
        self._estimate_s = 60 * plant.settings.estimate_min
        demands = [demand for demand in plant.demands.values() if name in demand.tanks]
        self._profile_m3h = [
            sum(demand.profile_m3h[hour] / len(demand.tanks) for demand in demands)
            for hour in range(24)
        ]
        arriving_m3h = sum(fmean(inflow.profile_m3h) for inflow in plant.inflows_to([name]))
        self._balance = TankBalance(self._tank.initial_m3, fmean(self._profile_m3h), arriving_m3h)
        self._all = [Gauge(plant, name, f"{name}.{each}") for each in GAUGE_SIGNALS.values()]
        self.gauges = self._all[:1]
        """The gauges that the tank has, the main gauge first."""
        self._in_use: Gauge | None = None
        self._last_used = self._all[0]
        self._estimate_until_s = -1.0
        self._waited_h = self._waited_m3 = 0.0
        self.disagree = False
        """Whether two gauges that each look sound are too far apart."""
        self.fault = ""
        """Why no gauge gives the level. Empty while one does."""
        self.is_valid = False
        """Whether there is a level to act on, measured or estimated."""

    @property
    def signals(self) -> list[str]:
        return [gauge.signal for gauge in self._all]

    @property
    def level(self) -> Level:
        if self.is_valid:
            return self._balance.level
        # Other stations are still planned, and need some volume here that upsets nothing.
        return Level((self._tank.min_m3 + self._tank.max_m3) / 2)

    @property
    def highest_m3(self) -> float:
        """The most that the instruments leave possible, less the gauge's own noise."""
        if self._in_use is None:
            # A faulty gauge may be right after all, and to count it here can only stop a pump.
            readings = (gauge.reading_m3 or 0.0 for gauge in self.gauges)
            return max(self._last_used.highest_m3, self._balance.level.volume_m3, *readings)
        highest_m3 = max(gauge.highest_m3 for gauge in self.gauges if not gauge.fault)
        hidden_m3 = highest_m3 - (self._in_use.reading_m3 or 0.0) - 6 * self._balance.gauge_noise_m3
        return self._balance.level.volume_m3 + max(hidden_m3, 0.0)

    @property
    def unconfirmed_m3(self) -> float | None:
        """Where the level is if its gauge, which has long stood still, has stuck."""
        gauge = self._in_use
        return max(gauge.expected_m3, 0.0) if gauge and gauge.is_in_doubt else None

    def update(
        self,
        now_s: float,
        hour: int,
        hours: float,
        inflow: Inflow,
        metered_m3h: float | None,
        readings: Mapping[str, float | str],
        high_float: bool,
    ) -> None:
        """Take the flows up to this local `hour`, and each new reading or why there is none."""
        balance = self._balance
        if self._all[1].signal in readings:
            self.gauges = self._all
        outflow_m3h = balance.outflow_m3h(metered_m3h)
        for gauge in self.gauges:
            gauge.advance(hours, inflow, metered_m3h, self._profile_m3h[hour])
            if gauge.signal in readings:
                gauge.check_reading(readings[gauge.signal], balance.gauge_noise_m3, outflow_m3h)
        self._waited_h += hours
        self._waited_m3 += inflow.m3h * hours
        valid = [gauge for gauge in self.gauges if not gauge.fault]
        contradiction = self._contradiction(valid, high_float)
        was, self._in_use = self._in_use, valid[0] if valid and not contradiction else None
        if contradiction:
            self.fault, self._estimate_until_s = contradiction, -1.0
        elif self._in_use is None:
            self.fault = "; ".join(gauge.fault for gauge in self.gauges)
            if was:
                self._begin_estimate(was)
            self._coast(metered_m3h)
        else:
            self.fault, self._estimate_until_s = "", now_s + self._estimate_s
            if self._in_use is not was or was.signal in readings:
                self._measure(self._in_use, was, metered_m3h)
        self.is_valid = now_s <= self._estimate_until_s

    def accepted(self, which: str, shown_m3: float | None, now: datetime) -> list[GaugeState]:
        """The gauges' states if an operator accepts one. `shown_m3` is the reading they saw."""
        signal, capacity_m3 = f"{self._tank.name}.{GAUGE_SIGNALS[which]}", self._tank.capacity_m3
        gauge = next((gauge for gauge in self.gauges if gauge.signal == signal), None)
        if gauge is None:
            raise ConflictError(f"{self._tank.name} has no {which} gauge")
        reading_m3, state = gauge.reading_m3, gauge.state(now)
        if reading_m3 is None or state is None:
            raise ConflictError(f"{gauge.unreadable}, so there is no reading to accept")
        if shown_m3 is not None and abs(shown_m3 - reading_m3) > JUMP * capacity_m3:
            raise ConflictError(f"{signal} now reads {cubic_metres(reading_m3)}: check it again")
        level = replace(state, reading_m3=reading_m3, least_m3=reading_m3, most_m3=reading_m3)
        states = [replace(level, has_moved=False, fault="")]
        for other in self.gauges:
            if other.reading_m3 is not None and other is not gauge and self.disagree:
                why = f"{other.signal} disagrees with {signal}, which an operator has accepted"
                states.append(
                    replace(level, signal=other.signal, reading_m3=other.reading_m3, fault=why)
                )
        return states

    def recall(self, states: Iterable[GaugeState], now: datetime) -> None:
        """Restore this tank's gauges from stored states."""
        for state in states:
            for gauge in (gauge for gauge in self._all if gauge.signal == state.signal):
                gauge.recall(state, now)

    def _contradiction(self, valid: list[Gauge], high_float: bool) -> str:
        """Says how instruments that each look sound contradict each other, if they do."""
        tank, readings = self._tank, [gauge.reading_m3 or 0.0 for gauge in valid]
        leeway_m3 = JUMP * tank.capacity_m3 / (2 if self.disagree else 1)
        leeway_m3 += 8 * self._balance.gauge_noise_m3
        self.disagree = len(valid) > 1 and abs(readings[0] - readings[1]) > leeway_m3
        if self.disagree:
            return " but ".join(_shows(gauge) for gauge in valid)
        if high_float and valid and readings[0] < (tank.min_m3 + tank.max_m3) / 2:
            return f"{_shows(valid[0])}, but {tank.name}.high_float says that the tank is full"
        return ""

    def _measure(self, gauge: Gauge, before: Gauge | None, metered_m3h: float | None) -> None:
        assert gauge.reading_m3 is not None
        balance, (hours, inflow_m3h) = self._balance, self._take_flows()
        if gauge is not before:
            balance.restart(gauge.reading_m3, metered_m3h)
        elif hours:
            most_m3h = balance.outflow_m3h(metered_m3h)
            if inflow_m3h > most_m3h and has_shut(self._tank, balance.level):
                # Its own valve lets in only what leaves, so the level tells nothing of that flow.
                usual_m3h = balance.usual_outflow_m3h
                level = balance.update(hours, gauge.reading_m3, most_m3h, metered_m3h)
                balance.level = replace(level, outflow_m3h=None)
                balance.usual_outflow_m3h = usual_m3h
            else:
                balance.update(hours, gauge.reading_m3, inflow_m3h, metered_m3h)
        self._last_used = gauge
        for other in (other for other in self.gauges if other.fault):
            other.compare_with(gauge.reading_m3)

    def _coast(self, metered_m3h: float | None) -> None:
        balance = self._balance
        highest_m3 = max(self._tank.max_m3, balance.level.volume_m3)
        balance.coast(*self._take_flows(), metered_m3h)
        if self._tank.closes_when_full and balance.level.volume_m3 > highest_m3:
            balance.level = replace(balance.level, volume_m3=highest_m3)

    def _begin_estimate(self, lost: Gauge) -> None:
        balance = self._balance
        if not lost.latched_fault:
            return
        if not lost.was_right_until_fault:
            # There is no sound level to start from.
            self._estimate_until_s = -1.0
        volume_m3 = min(max(lost.expected_m3, lost.least_m3), lost.most_m3)
        balance.level = replace(balance.level, volume_m3=volume_m3)
        balance.usual_outflow_m3h = lost.usual_outflow_m3h
        self._take_flows()

    def _take_flows(self) -> tuple[float, float]:
        """The hours since the balance last moved, and the mean inflow in them."""
        hours, inflow_m3 = self._waited_h, self._waited_m3
        self._waited_h = self._waited_m3 = 0.0
        return hours, inflow_m3 / hours if hours else 0.0


def shut_band_m3(tank: Tank, level: Level) -> float:
    """How far from its maximum a tank that has shut may seem to be."""
    return SHUT_WITHIN * tank.capacity_m3 + 3 * level.noise_m3


def has_shut(tank: Tank, level: Level) -> bool:
    return tank.closes_when_full and level.volume_m3 >= tank.max_m3 - shut_band_m3(tank, level)


def _shows(gauge: Gauge) -> str:
    return f"{gauge.signal} reads {cubic_metres(gauge.reading_m3 or 0.0)}"
