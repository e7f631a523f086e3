"""The bill for running a plant's stations in given modes."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime

import numpy as np

from service.plant.plant import Plant
from service.tariffs.bill import Bill, Charge, Floats, Series, epoch_seconds, meter_bills
from service.tariffs.prices import Interval


def plant_bill(
    plant: Plant,
    edges: Sequence[datetime],
    shares: Mapping[str, Mapping[str, Series]],
    intervals: Mapping[str, Sequence[Interval]] | None = None,
) -> Bill:
    """Electricity by meter, then pumps' `cost_per_m3`, then modes' `cost_per_hour`.

    `shares` gives, by station and mode, the part of each period spent in that mode; a mode left
    out is never used. Blocks and demand charges see each period's mean power. `intervals`
    replace the prices of the tariffs that they name.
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
                power_kw[plant.pumps[pump].meter] += duty.power_kw * share
                pumped_m3[pump] += duty.flow_m3h * mode_h
            if mode.cost_per_hour:
                amount = mode_h * mode.cost_per_hour
                running.append(Charge(station, "running", name, mode_h, "h", amount))
    electricity = _electricity(plant, edges, power_kw, intervals or {})
    return Bill((*electricity, *_production(plant, pumped_m3), *running))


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
