"""The bill calculator: itemises what a meter's power costs, by plain arithmetic."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from math import fsum
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from service.tariffs.calendar import billing_spans, meter_interval, window_spans
from service.tariffs.prices import Interval, price_intervals
from service.tariffs.tariff import DemandCharge, Tariff

Floats = NDArray[np.float64]
Series = Sequence[float] | Floats
Kind = Literal["energy", "extra", "block", "demand", "production", "running", "unitemised"]
"""`unitemised` is energy, extras and production as an earlier release booked them, in one sum."""


@dataclass(frozen=True)
class Charge:
    """One line of a bill."""

    meter: str  # For a mode's running cost, which has no meter, the station's name.
    kind: Kind
    name: str
    quantity: float
    unit: str
    amount: float
    billed_from: date | None = None
    """For a demand charge, the first local day of its billing period."""


@dataclass(frozen=True)
class Bill:
    charges: tuple[Charge, ...]

    @property
    def total(self) -> float:
        return fsum(charge.amount for charge in self.charges)

    @property
    def energy_kwh(self) -> float:
        return fsum(charge.quantity for charge in self.charges if charge.kind == "energy")

    def by_kind(self) -> tuple[Charge, ...]:
        """One line for each kind and name of charge, over all meters and billing periods."""
        lines: dict[tuple[str, str], Charge] = {}
        for each in self.charges:
            name = each.kind if each.kind in ("production", "running") else each.name
            line = lines.get((each.kind, name), Charge("", each.kind, name, 0.0, each.unit, 0.0))
            quantity, amount = line.quantity + each.quantity, line.amount + each.amount
            lines[each.kind, name] = replace(line, quantity=quantity, amount=amount)
        return tuple(lines.values())


def meter_bills(
    tariff: Tariff,
    zone: ZoneInfo,
    edges: Sequence[datetime],
    power_kw: Mapping[str, Series],
    intervals: Sequence[Interval] | None = None,
) -> list[Charge]:
    """The charges of the meters on one tariff. Each power is constant between two edges.

    `intervals` replace the tariff's own prices, and include its extras as `price_intervals` does.
    A billing period that the edges only touch still pays its demand charges in full.
    """
    if len(edges) < 2:
        return []
    seconds = epoch_seconds(edges)
    hours = np.diff(seconds) / 3600
    if not (hours > 0).all():
        raise ValueError("the edges of a bill must rise")
    if intervals is None:
        intervals = price_intervals(tariff, zone, edges[0], edges[-1])
    cost_per_kw = _cost_per_kw(intervals, seconds)
    first, step_s = meter_interval(tariff, zone, edges[0])[0], 60 * tariff.interval_min
    marks = np.arange(first.timestamp(), seconds[-1] + step_s, step_s)
    peak_rows = list(_peak_rows(tariff, zone, edges, marks))

    charges: list[Charge] = []
    for meter, series in power_kw.items():
        power = np.asarray(series, dtype=np.float64)
        if power.shape != hours.shape or not np.isfinite(power).all():
            raise ValueError(f"meter {meter} needs a finite power in each of {len(hours)} periods")
        charges += _energy_charges(meter, tariff, float(power @ hours), float(power @ cost_per_kw))
        charges += _block_charges(meter, tariff, power, hours)
        for charge, billed_from, rows in peak_rows:
            metered_kwh = np.diff(np.interp(marks, seconds, np.append(0, np.cumsum(power * hours))))
            peak_kw = float(metered_kwh[rows].max(initial=0)) * 3600 / step_s
            amount = peak_kw * charge.price_per_kw
            charges.append(Charge(meter, "demand", charge.name, peak_kw, "kW", amount, billed_from))
    return charges


def epoch_seconds(instants: Sequence[datetime]) -> Floats:
    return np.fromiter(map(datetime.timestamp, instants), np.float64, len(instants))


def _cost_per_kw(intervals: Sequence[Interval], seconds: Floats) -> Floats:
    """What one kW costs over each period, from differences of the price's integral over time."""
    starts = epoch_seconds([interval.start for interval in intervals])
    ends = epoch_seconds([interval.end for interval in intervals])
    inside = (ends > seconds[0]) & (starts < seconds[-1])
    starts, ends = starts[inside], ends[inside]
    if (
        not inside.any()
        or starts[0] > seconds[0]
        or ends[-1] < seconds[-1]
        or (starts[1:] != ends[:-1]).any()
    ):
        raise ValueError("the prices must cover the whole bill, with no gap or overlap")
    prices = np.array([interval.price_per_kwh for interval in intervals])[inside]
    integral = np.append(0, np.cumsum(prices * (ends - starts) / 3600))
    at_edges: Floats = np.interp(seconds, np.append(starts[0], ends), integral)
    return np.diff(at_edges)


def _peak_rows(
    tariff: Tariff, zone: ZoneInfo, edges: Sequence[datetime], seconds: Floats
) -> Iterator[tuple[DemandCharge, date, NDArray[np.intp]]]:
    """For each demand charge and billing period, the meter intervals that overlap its window."""
    if not tariff.demand_charges:
        return
    for opens, closes in billing_spans(tariff, zone, edges[0], edges[-1]):
        start, end = max(opens, edges[0]), min(closes, edges[-1])
        for charge in tariff.demand_charges:
            rows = [
                np.arange(
                    np.searchsorted(seconds, first.timestamp(), "right") - 1,
                    np.searchsorted(seconds, last.timestamp(), "left"),
                )
                for first, last in window_spans(charge.window, zone, start, end)
            ]
            if rows:
                yield charge, opens.astimezone(zone).date(), np.concatenate(rows)


def _energy_charges(meter: str, tariff: Tariff, kwh: float, all_in: float) -> Iterator[Charge]:
    extras = tariff.extras
    yield Charge(meter, "energy", "energy", kwh, "kWh", all_in - kwh * sum(extras.values()))
    for name, price in extras.items():
        yield Charge(meter, "extra", name, kwh, "kWh", kwh * price)


def _block_charges(meter: str, tariff: Tariff, power: Floats, hours: Floats) -> Iterator[Charge]:
    for block in tariff.blocks:
        kwh = float(np.maximum(power - block.above_kw, 0) @ hours)
        yield Charge(meter, "block", block.name, kwh, "kWh", kwh * block.extra_per_kwh)
