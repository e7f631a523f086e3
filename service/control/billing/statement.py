"""Adds bookings and peaks up into the bill of a day, and of a billing period so far."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime

from service.control.billing.peaks import ANY_TIME
from service.control.billing.repricing import Repriced
from service.control.records import Booking, Peak
from service.planning.building.peaks import METER_ERROR, PeakKey
from service.planning.problem.grid import HOUR
from service.plant.plant import Plant
from service.tariffs.bill import Bill, Charge, Kind
from service.tariffs.calendar import Span, billing_period_at

Line = tuple[str, Kind, str, str]
"""A tariff, and a charge's kind, name and unit."""


@dataclass
class Use:
    energy_kwh: float = 0.0
    cost: float = 0.0


@dataclass
class DayBill:
    """One local day. It bears its share of each demand charge, at its period's highest peak."""

    day: date
    pumps: dict[str, Use] = field(default_factory=dict)
    saving: float | None = None
    seen_hours: float = 0.0
    """For how long every pump was seen."""
    estimated: set[str] = field(default_factory=set)
    """The tariffs whose price is still an estimate."""
    _lines: dict[Line, list[float]] = field(default_factory=dict)
    _per_kw: dict[tuple[str, str, datetime], float] = field(default_factory=dict)
    """By tariff, demand charge and billing period: the day's share of the price."""

    def add(self, booking: Booking, repriced: Repriced) -> None:
        self.seen_hours += booking.hours - booking.unseen_hours
        self.estimated |= repriced.estimated
        for name, use in booking.tariffs.items():
            self._charge((name, "energy", "energy", "kWh"), sum(use.kwh), repriced.energy[name])
            for each in use.charges:
                self._charge((name, each.kind, each.name, each.unit), each.quantity, each.amount)
            if use.billing_period:
                self._share(name, use.demand_per_kw, use.billing_period, booking.hours)

    def add_unitemised(
        self, plant: Plant, start: datetime, hours: float, pumps: Mapping[str, Use]
    ) -> None:
        """An earlier release kept no terms, so today's plant file must say what demand costs."""
        self.seen_hours += hours
        for name, use in pumps.items():
            tariff = plant.pumps[name].tariff if name in plant.pumps else ""
            self._charge((tariff, "unitemised", "unitemised", "kWh"), use.energy_kwh, use.cost)
        for name, each in plant.tariffs.items():
            prices = {charge.name: charge.price_per_kw for charge in each.demand_charges}
            self._share(name, prices, billing_period_at(each, plant.timezone, start), hours)

    def charges(self, plant: Plant, peaks: Iterable[Peak]) -> Iterator[tuple[str, Charge]]:
        """Each line of the bill, with its tariff. Only a demand charge names its meter."""
        for (tariff, kind, name, unit), (quantity, amount) in self._lines.items():
            yield tariff, Charge("", kind, name, quantity, unit, amount)
        for peak in peaks:
            meter = plant.meters.get(peak.meter)
            tariff = peak.tariff or (meter.tariff if meter else "")
            if per_kw := self._per_kw.get((tariff, peak.charge, peak.billed_from)):
                yield tariff, _demand_charge(plant, peak.key, peak.power_kw, per_kw)

    def _charge(self, line: Line, quantity: float, amount: float) -> None:
        sums = self._lines.setdefault(line, [0.0, 0.0])
        sums[0] += quantity
        sums[1] += amount

    def _share(self, tariff: str, per_kw: Mapping[str, float], period: Span, hours: float) -> None:
        share = hours / ((period[1] - period[0]) / HOUR)
        for charge, price in per_kw.items():
            key = tariff, charge, period[0]
            self._per_kw[key] = self._per_kw.get(key, 0.0) + price * share


@dataclass(frozen=True)
class Standing:
    """A meter's peak in this billing period, under a demand charge or against its contract."""

    meter: str
    charge: str
    billed_from: datetime
    power_kw: float
    amount: float
    price_per_kw: float
    set_at: datetime | None
    """The start of the meter interval that set the peak."""
    budget_kw: float | None
    contracted_kw: float | None
    over_budget: bool
    over_contract: bool


@dataclass(frozen=True)
class PeriodBill:
    """The billing period so far, of the tariffs that share it."""

    span: Span
    tariffs: Sequence[str]
    bill: Bill
    """With each demand charge in full."""
    prorated_total: float
    days: Sequence[DayBill]
    peaks: Sequence[Standing]


def open_periods(plant: Plant, now: datetime) -> dict[Span, list[str]]:
    """The billing periods that are under way, the longest first, each with its tariffs."""
    used = {meter.tariff for meter in plant.meters.values()} or plant.tariffs.keys()
    periods: dict[Span, list[str]] = defaultdict(list)
    for name, tariff in plant.tariffs.items():
        if name in used:
            periods[billing_period_at(tariff, plant.timezone, now)].append(name)
    return dict(sorted(periods.items(), key=lambda item: item[0][0] - item[0][1]))


def period_bills(
    plant: Plant,
    now: datetime,
    days: Sequence[DayBill],
    peaks: Sequence[Peak],
    budget_kw: Mapping[PeakKey, float],
) -> Iterator[PeriodBill]:
    """What was booked under a tariff that is no longer in use goes with the longest period."""
    periods, every = open_periods(plant, now), list(standings(plant, now, peaks, budget_kw))
    place = {tariff: n for n, tariffs in enumerate(periods.values()) for tariff in tariffs}
    for number, (span, tariffs) in enumerate(periods.items()):
        own_days = [day for day in days if day.day >= span[0].astimezone(plant.timezone).date()]
        booked = [
            charge
            for day in own_days
            for tariff, charge in day.charges(plant, peaks)
            if place.get(tariff, 0) == number
        ]
        own_peaks = [each for each in every if plant.meters[each.meter].tariff in tariffs]
        demand = (
            _demand_charge(plant, (p.meter, p.charge, span[0]), p.power_kw, p.price_per_kw)
            for p in own_peaks
            if p.charge != ANY_TIME
        )
        others = Bill(tuple(charge for charge in booked if charge.kind != "demand")).by_kind()
        whole = Bill((*others, *demand))
        yield PeriodBill(span, tariffs, whole, Bill(tuple(booked)).total, own_days, own_peaks)


def standings(
    plant: Plant, now: datetime, peaks: Iterable[Peak], budget_kw: Mapping[PeakKey, float]
) -> Iterator[Standing]:
    """One for each demand charge on each meter, and one for each contracted power."""
    by_key = {peak.key: peak for peak in peaks}
    for meter in plant.meters.values():
        tariff, contracted = plant.tariffs[meter.tariff], meter.contracted_kw
        opened = billing_period_at(tariff, plant.timezone, now)[0]
        prices = {charge.name: charge.price_per_kw for charge in tariff.demand_charges}
        for charge, price in (prices if contracted is None else prices | {ANY_TIME: 0.0}).items():
            key = meter.name, charge, opened
            peak, budget = by_key.get(key), budget_kw.get(key)
            kw = peak.power_kw if peak else 0.0
            yield Standing(
                *key,
                power_kw=kw,
                amount=kw * price,
                price_per_kw=price,
                set_at=peak.time if peak else None,
                budget_kw=budget,
                contracted_kw=contracted,
                # A budget is a power from the pumps' table, which no meter reads exactly.
                over_budget=budget is not None and kw > METER_ERROR * budget,
                over_contract=contracted is not None and round(kw, 3) > contracted,
            )


def summed(charges: Iterable[Charge]) -> Bill:
    """One line for each kind and name of charge, but each meter's demand charges apart."""
    every = tuple(charges)
    others = Bill(tuple(c for c in every if c.kind != "demand")).by_kind()
    return Bill((*others, *(charge for charge in every if charge.kind == "demand")))


def _demand_charge(plant: Plant, key: PeakKey, power_kw: float, per_kw: float) -> Charge:
    meter, name, billed_from = key
    first_day = billed_from.astimezone(plant.timezone).date()
    return Charge(meter, "demand", name, power_kw, "kW", power_kw * per_kw, first_day)
