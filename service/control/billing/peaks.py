"""Averages each meter's power as the supplier does, and keeps its peaks in this billing period."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta

from service.control.records import Peak, Recorder
from service.planning.building.peaks import PeakKey
from service.plant.plant import Plant
from service.tariffs.calendar import billing_spans, meter_interval, window_spans
from service.tariffs.tariff import Tariff


class PeakMeter:
    def __init__(self, plant: Plant, recorder: Recorder, stored: Iterable[Peak]) -> None:
        self._plant = plant
        self._recorder = recorder
        self._charged = [tariff for tariff in plant.tariffs.values() if tariff.demand_charges]
        self._open: dict[str, tuple[datetime, datetime]] = {}
        self._kwh: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        self.paid_kw: Mapping[PeakKey, float] = {
            (peak.meter, peak.charge, peak.billed_from): peak.power_kw for peak in stored
        }

    def add(self, time: datetime, hours: float, pump_kw: Mapping[str, float]) -> None:
        """Count power that was drawn for `hours` from `time`."""
        for tariff in self._charged:
            start, left_h = time, hours
            while left_h > 1e-9:
                interval = meter_interval(tariff, self._plant.timezone, start)
                if self._open.setdefault(tariff.name, interval) != interval:
                    self._close(tariff)
                    self._open[tariff.name] = interval
                part_h = min(left_h, (interval[1] - start) / timedelta(hours=1))
                for name, power_kw in pump_kw.items():
                    if (pump := self._plant.pumps[name]).tariff == tariff.name:
                        self._kwh[tariff.name][pump.meter] += power_kw * part_h
                start, left_h = interval[1], left_h - part_h

    def close(self) -> None:
        """Book the unfinished intervals. Their mean power can only rise from here."""
        for tariff in self._charged:
            if tariff.name in self._open:
                self._close(tariff)

    def _close(self, tariff: Tariff) -> None:
        plant, (start, end) = self._plant, self._open[tariff.name]
        billed_from = billing_spans(tariff, plant.timezone, start, end)[0][0]
        recent = start - timedelta(days=62)
        paid = {key: kw for key, kw in self.paid_kw.items() if key[2] > recent}
        charges = [
            c for c in tariff.demand_charges if window_spans(c.window, plant.timezone, start, end)
        ]
        for meter, kwh in self._kwh.pop(tariff.name, {}).items():
            power_kw = kwh * 60 / tariff.interval_min
            for charge in charges:
                if power_kw > paid.get((meter, charge.name, billed_from), 0.0) + 1e-6:
                    paid[meter, charge.name, billed_from] = power_kw
                    self._recorder.add(
                        Peak(plant.name, start, meter, charge.name, billed_from, power_kw)
                    )
        self.paid_kw = paid
