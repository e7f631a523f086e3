"""Averages each meter's power as the supplier does, and keeps its peaks and their budgets."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import TypeVar

from service.control.memory import Memory
from service.control.records import Budget, Metering, Peak, Recorder
from service.planning.building.peaks import METER_ERROR, PeakKey
from service.plant.plant import Plant
from service.tariffs.calendar import Span, billing_period_at, meter_interval, window_spans
from service.tariffs.tariff import Tariff

ANY_TIME = ""
"""Stands for the charge in a meter's peak against its contract, which holds at all hours."""
T = TypeVar("T")
_ROUNDING = timedelta(microseconds=10)


class PeakMeter:
    def __init__(self, plant: Plant, recorder: Recorder, memory: Memory) -> None:
        self._plant = plant
        self._recorder = recorder
        contracted = {m.tariff for m in plant.meters.values() if m.contracted_kw is not None}
        self._metered = [
            each
            for each in plant.tariffs.values()
            if each.demand_charges or each.name in contracted
        ]
        self._open: dict[str, Span] = {}
        self._kwh: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for tariff in self._metered:
            if was := memory.metering.get(tariff.name):
                self._open[tariff.name] = meter_interval(tariff, plant.timezone, was.start)
                if self._open[tariff.name] == (was.start, was.end):
                    self._kwh[tariff.name] |= {m: was.kwh[m] for m in was.kwh.keys() & plant.meters}
        self.highest: Mapping[PeakKey, Peak] = {peak.key: peak for peak in memory.peaks}
        self.budget_kw: Mapping[PeakKey, float] = {b.key: b.power_kw for b in memory.budgets}

    @property
    def paid_kw(self) -> dict[PeakKey, float]:
        return {key: peak.power_kw for key, peak in self.highest.items()}

    def add(self, time: datetime, hours: float, pump_kw: Mapping[str, float]) -> None:
        """Count power that was drawn for `hours` from `time`."""
        until = time + timedelta(hours=hours)
        for tariff in self._metered:
            start = time
            while until - start > _ROUNDING:
                interval = meter_interval(tariff, self._plant.timezone, start)
                if self._open.setdefault(tariff.name, interval) != interval:
                    self._close(tariff)
                    self._open[tariff.name] = interval
                part_h = (min(until, interval[1]) - start) / timedelta(hours=1)
                for name, power_kw in pump_kw.items():
                    if (pump := self._plant.pumps[name]).tariff == tariff.name:
                        self._kwh[tariff.name][pump.meter] += power_kw * part_h
                if interval[1] - until <= _ROUNDING:
                    self._close(tariff)
                start = interval[1]

    def note_budgets(
        self, now: datetime, planned_kw: Mapping[PeakKey, float], *, is_overridden: bool = False
    ) -> None:
        """Keep the highest budget that an outlook has set in each billing period.

        An outlook uses a peak that is already set for free. Such a budget only follows the peak,
        and does not replace the one that the peak has passed. Nor does one that an override forced.
        """
        budgets, paid_kw = _recent(self.budget_kw, now), self.paid_kw
        for key, kw in planned_kw.items():
            paid = paid_kw.get(key, 0.0)
            is_raised = kw > max(budgets.get(key, 0.0), METER_ERROR * paid) and not is_overridden
            if key not in budgets or is_raised:
                budgets[key] = max(kw, paid)
                self._recorder.add(Budget(self._plant.name, now, *key, budgets[key]))
        self.budget_kw = budgets

    def unfinished(self) -> dict[str, Metering]:
        """By tariff: the meter interval that is under way."""
        return {name: Metering(*span, dict(self._kwh[name])) for name, span in self._open.items()}

    def close(self) -> None:
        """Book the unfinished intervals. Their mean power can only rise from here."""
        for tariff in self._metered:
            if tariff.name in self._open:
                self._close(tariff)

    def _close(self, tariff: Tariff) -> None:
        plant, (start, end) = self._plant, self._open.pop(tariff.name)
        billed_from = billing_period_at(tariff, plant.timezone, start)[0]
        highest = _recent(self.highest, start)
        charges = [
            charge.name
            for charge in tariff.demand_charges
            if window_spans(charge.window, plant.timezone, start, end)
        ]
        for meter, kwh in self._kwh.pop(tariff.name, {}).items():
            power_kw = kwh * 60 / tariff.interval_min
            contract = [] if plant.meters[meter].contracted_kw is None else [ANY_TIME]
            for charge in (*charges, *contract):
                key = meter, charge, billed_from
                if power_kw > (highest[key].power_kw if key in highest else 0.0) + 1e-6:
                    highest[key] = Peak(plant.name, start, *key, power_kw, tariff.name)
                    self._recorder.add(highest[key])
        self.highest = highest


def _recent(by_key: Mapping[PeakKey, T], now: datetime) -> dict[PeakKey, T]:
    return {key: each for key, each in by_key.items() if key[2] > now - timedelta(days=62)}
