"""Books what each pump uses and costs, the rest of the bill, and the saving on level control."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import datetime

from service.control.billing.baseline import Baseline, Twin, water_worth
from service.control.billing.peaks import PeakMeter
from service.control.billing.prices import PriceBook
from service.control.memory import Memory
from service.control.records import Booking, Record, Recorder, Usage, new_id
from service.control.sensing.observer import Observation
from service.control.sensing.totals import pump_duties
from service.planning.problem.grid import next_mark
from service.plant.drives import running_mode
from service.plant.plant import Plant, Station
from service.tariffs.bill import Charge, Kind
from service.tariffs.booked import QUARTER, SLOT, SLOTS, TariffUse, Terms, cost_of
from service.tariffs.calendar import billing_period_at

LONGEST_POLL_H = 0.5
"""Nothing is booked for a longer gap between polls."""


class Ledger:
    """A quarter of an hour is booked every five minutes as it grows, so a crash loses little."""

    def __init__(self, plant: Plant, recorder: Recorder, memory: Memory) -> None:
        changes = [*memory.prices_received.values(), *(d.time for d in memory.price_deletions)]
        self.prices = PriceBook(plant, recorder, memory.prices, max(changes, default=None))
        self.peaks = PeakMeter(plant, recorder, memory)
        self._recorder = recorder
        self._twin = Twin()
        self._last: Observation | None = None
        self._quarter: _Quarter | None = None
        self._demands: Mapping[str, float] = {}

    def add(self, seen: Observation, demands_m3h: Mapping[str, float]) -> None:
        """`demands_m3h` has the inflows too."""
        last, self._last = self._last, seen
        quarter = self._quarter or _Quarter(self.prices.plant, seen)
        is_over = not quarter.start <= seen.time < quarter.start + QUARTER
        # The next quarter opens first, so that a failure below spoils only this one.
        self._quarter = _Quarter(self.prices.plant, seen) if is_over else quarter
        demands_before, self._demands = self._demands, demands_m3h
        if last and (hours := (seen.monotonic_s - last.monotonic_s) / 3600) < LONGEST_POLL_H:
            duties = pump_duties(self.prices.plant, last)
            self.peaks.add(last.time, hours, {pump: kw for pump, (_, kw) in duties.items()})
            quarter.count(last, hours, duties, demands_before)
        if is_over or (last and next_mark(last.time, SLOT) != next_mark(seen.time, SLOT)):
            self._book(quarter, seen, is_last=is_over)

    def close(self) -> None:
        quarter, seen, self._quarter, self._last = self._quarter, self._last, None, None
        if quarter and seen:
            self._book(quarter, seen, is_last=True)
        self.peaks.close()

    def _book(self, quarter: "_Quarter", seen: Observation, *, is_last: bool) -> None:
        """Only a quarter's last booking has a saving, since that moves the twin on."""
        plant, baseline = self.prices.plant, None
        if is_last:
            baseline = self._twin.follow(plant, quarter.opened, seen, quarter.drawn_m3)
        if quarter.hours:
            self._recorder.add(*quarter.records(plant, baseline, self.peaks))


class _Quarter:
    """The sums of one quarter of an hour so far."""

    def __init__(self, plant: Plant, opened: Observation) -> None:
        self.opened = opened
        self.start: datetime = next_mark(opened.time, QUARTER) - QUARTER
        self.hours = self._unseen_hours = 0.0
        self.drawn_m3: dict[str, float] = defaultdict(float)
        self._plant, self._id = plant, new_id()
        self._hired = [s for s in plant.stations.values() if any(m.cost_per_hour for m in s.modes)]
        self._slot_kwh = {tariff: [0.0] * SLOTS for tariff in plant.tariffs}
        self._kwh: dict[str, float] = defaultdict(float)
        self._production: dict[str, float] = defaultdict(float)
        self._lines: dict[tuple[str, Kind, str, str], list[float]] = defaultdict(lambda: [0.0, 0.0])
        """By tariff, kind, name and unit: the quantity and the amount."""

    def count(
        self,
        seen: Observation,
        hours: float,
        duties: Mapping[str, tuple[float, float]],
        demands_m3h: Mapping[str, float],
    ) -> None:
        plant, slot = self._plant, (seen.time - self.start) // SLOT
        self.hours += hours
        if not seen.unknown.keys().isdisjoint(plant.pumps):
            self._unseen_hours += hours
        meter_kw: dict[str, float] = defaultdict(float)
        for name, (flow_m3h, power_kw) in duties.items():
            pump = plant.pumps[name]
            meter_kw[pump.meter] += power_kw
            self._kwh[name] += power_kw * hours
            if pump.cost_per_m3:
                m3 = flow_m3h * hours
                self._production[name] += m3 * pump.cost_per_m3
                self._charge((pump.tariff, "production", "production", "m³"), m3, pump.cost_per_m3)
        for meter, power_kw in meter_kw.items():
            tariff = plant.tariffs[plant.meters[meter].tariff]
            self._slot_kwh[tariff.name][slot] += power_kw * hours
            for block in tariff.blocks:
                kwh = max(power_kw - block.above_kw, 0.0) * hours
                self._charge((tariff.name, "block", block.name, "kWh"), kwh, block.extra_per_kwh)
        for station in self._hired:
            mode = running_mode(station, seen.devices, seen.speeds_percent)
            if mode and mode.cost_per_hour and seen.unknown.keys().isdisjoint(station.devices):
                billed_with = self._tariff_of(station)
                self._charge((billed_with, "running", "running", "h"), hours, mode.cost_per_hour)
        for name, flow_m3h in demands_m3h.items():
            self.drawn_m3[name] += flow_m3h * hours

    def records(self, plant: Plant, baseline: Baseline | None, peaks: PeakMeter) -> list[Record]:
        """`plant` has the prices that are known now."""
        uses = {name: self._use(plant, name, baseline) for name in plant.tariffs}
        usage = list(self._usage(uses))
        if baseline:
            usual = baseline.other_costs + sum(
                cost_of(use.baseline_kwh, use.terms.booked_per_kwh) for use in uses.values()
            )
            day_prices = {name: use.terms.booked_per_kwh[-1] for name, use in uses.items()}
            values = water_worth(plant, day_prices)
            usual += sum(values[tank] * m3 for tank, m3 in baseline.gained_m3.items())
            saving = usual - sum(each.cost for each in usage)
            usage.append(Usage(plant.name, self.start, "", 0.0, 0.0, saving, self._id, self._id))
        booking = Booking(
            plant.name,
            self.start,
            self.hours,
            self._unseen_hours,
            uses,
            baseline.gained_m3 if baseline else {},
            peaks.unfinished(),
            self._id,
        )
        return [booking, *usage]

    def _use(self, plant: Plant, name: str, baseline: Baseline | None) -> TariffUse:
        tariff, kwh = plant.tariffs[name], sum(self._slot_kwh[name])
        charges = [Charge("", "extra", n, kwh, "kWh", kwh * p) for n, p in tariff.extras.items()]
        for (own, kind, line, unit), (quantity, amount) in self._lines.items():
            if own == name:
                charges.append(Charge("", kind, line, quantity, unit, amount))
        demand = {charge.name: charge.price_per_kw for charge in tariff.demand_charges}
        return TariffUse(
            Terms.of(tariff, plant.timezone, self.start),
            tuple(self._slot_kwh[name]),
            tuple(baseline.kwh[name]) if baseline else (),
            tuple(charge for charge in charges if charge.quantity),
            billing_period_at(tariff, plant.timezone, self.start) if demand else None,
            demand,
        )

    def _usage(self, uses: Mapping[str, TariffUse]) -> Iterator[Usage]:
        """The pumps on a tariff share the mean price that it has paid in the quarter."""
        plant = self._plant
        for number, (name, kwh) in enumerate(self._kwh.items()):
            pump = plant.pumps[name]
            use, extras = uses[pump.tariff], sum(plant.tariffs[pump.tariff].extras.values())
            price = use.mean_of(use.terms.booked_per_kwh) + extras
            cost = kwh * price + self._production[name]
            row = f"{self._id}-{number}"  # The same each time that the quarter is booked.
            yield Usage(plant.name, self.start, name, kwh, cost, None, row, self._id, pump.tariff)

    def _charge(self, line: tuple[str, Kind, str, str], quantity: float, price: float) -> None:
        sums = self._lines[line]
        sums[0] += quantity
        sums[1] += quantity * price

    def _tariff_of(self, station: Station) -> str:
        """A running cost has no tariff, but it must fall in some tariff's billing period."""
        pumps = station.pumps or self._plant.pumps
        return next(iter([*(self._plant.pumps[p].tariff for p in pumps), *self._plant.tariffs]), "")
