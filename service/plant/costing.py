"""The bill for running a plant's stations in given modes."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime
from math import inf

import numpy as np

from service.plant.plant import Mode, Plant
from service.tariffs.bill import Bill, Charge, Floats, Series, epoch_seconds, meter_bills
from service.tariffs.prices import Interval, mean_prices, price_intervals


def plant_bill(
    plant: Plant,
    edges: Sequence[datetime],
    shares: Mapping[str, Mapping[str, Series]],
    intervals: Mapping[str, Sequence[Interval]] | None = None,
    *,
    pump_kw: Mapping[str, Floats] | None = None,
) -> Bill:
    """Electricity by meter, then pumps' `cost_per_m3`, then modes' `cost_per_hour`.

    `shares` gives, by station and mode, the part of each period spent in that mode; a mode left
    out is never used. Each period is billed at its mean power. `intervals`
    replace the prices of the tariffs that they name, and `pump_kw` the mode table's power.
    """
    hours = np.diff(epoch_seconds(edges)) / 3600
    power_kw: dict[str, Floats] = {meter: np.zeros_like(hours) for meter in plant.meters}
    pumped_m3: dict[str, float] = defaultdict(float)
    running = []
    for station, modes in shares.items():
        for name, series in modes.items():
            mode = plant.stations[station].mode(name)
            share = np.asarray(series, dtype=np.float64)
            mode_h = float(share @ hours)
            for pump, duty in mode.pumps.items():
                if pump_kw is None:
                    power_kw[plant.pumps[pump].meter] += duty.power_kw * share
                pumped_m3[pump] += duty.flow_m3h * mode_h
            if mode.cost_per_hour:
                amount = mode_h * mode.cost_per_hour
                running.append(Charge(station, "running", name, mode_h, "h", amount))
    for pump, drawn_kw in (pump_kw or {}).items():
        power_kw[plant.pumps[pump].meter] += drawn_kw
    electricity = _electricity(plant, edges, power_kw, intervals or {})
    return Bill((*electricity, *_production(plant, pumped_m3), *running))


def water_values(plant: Plant, start: datetime, end: datetime) -> dict[str, float]:
    """By tank: the least that a cubic metre costs to bring there, at the span's mean prices.

    In a wet well it is negative: the least that it will cost to pump out of the plant.
    """
    price = {
        name: mean_prices(price_intervals(tariff, plant.timezone, start, end), (start, end))[0]
        for name, tariff in plant.tariffs.items()
    }
    return water_values_at(plant, price)


def water_values_at(plant: Plant, price: Mapping[str, float]) -> dict[str, float]:
    """The same, at a given price for each tariff's kWh."""
    to_fill = _least_costs(plant, price, 1)
    to_empty = _least_costs(plant, price, -1) if plant.wet_wells else {}
    return {t: -to_empty[t] if t in plant.wet_wells else to_fill[t] for t in plant.tanks}


def _least_costs(plant: Plant, price: Mapping[str, float], sign: int) -> dict[str, float]:
    """By tank: the cost of a cubic metre's way in. With a sign of -1, that of its way out."""
    values = dict.fromkeys(plant.tanks, inf)
    modes = [mode for station in plant.stations.values() for mode in station.modes]
    fills = [(m, {t: sign * q for t, q in m.inflow_m3h.items() if sign * q > 0}) for m in modes]
    if sign > 0:
        # A tank that only an inflow fills gets its water for nothing.
        pumped_to = {tank for _, filled in fills for tank in filled}
        values |= {each.tank: 0.0 for each in plant.inflows.values() if each.tank not in pumped_to}

    def per_hour(mode: Mode) -> float:
        drawn = sum(abs(q) * values[tank] for tank, q in mode.inflow_m3h.items() if sign * q < 0)
        pumps = ((plant.pumps[name], duty) for name, duty in mode.pumps.items())
        pumping = sum(d.power_kw * price[p.tariff] + d.flow_m3h * p.cost_per_m3 for p, d in pumps)
        return max(mode.cost_per_hour + drawn + pumping, 0.0)

    # A mode that fills several tanks gives no cost for each, so use such modes only as a fallback.
    for most_filled in (1, inf):
        unpriced = {tank for tank, value in values.items() if value == inf}
        usable = [(mode, filled) for mode, filled in fills if len(filled) <= most_filled]
        for _ in plant.tanks:
            before = dict(values)
            for mode, filled in usable:
                for tank in unpriced & filled.keys():
                    values[tank] = min(values[tank], per_hour(mode) / sum(filled.values()))
            if values == before:
                break
    return {tank: value if value < inf else 0.0 for tank, value in values.items()}


def _electricity(
    plant: Plant,
    edges: Sequence[datetime],
    power_kw: Mapping[str, Floats],
    intervals: Mapping[str, Sequence[Interval]],
) -> list[Charge]:
    by_tariff: dict[str, dict[str, Floats]] = defaultdict(dict)
    for meter in plant.meters.values():
        by_tariff[meter.tariff][meter.name] = power_kw[meter.name]
    charges = []
    for name, meters in by_tariff.items():
        tariff = plant.tariffs[name]
        charges += meter_bills(tariff, plant.timezone, edges, meters, intervals.get(name))
    return charges


def _production(plant: Plant, pumped_m3: Mapping[str, float]) -> list[Charge]:
    pumps = ((plant.pumps[name], m3) for name, m3 in pumped_m3.items())
    return [
        Charge(pump.meter, "production", pump.name, m3, "m³", m3 * pump.cost_per_m3)
        for pump, m3 in pumps
        if pump.cost_per_m3
    ]
