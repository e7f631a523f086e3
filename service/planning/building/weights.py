"""Sets the penalty prices, in proportion to the plant, so that one set of defaults suits all."""

from collections.abc import Mapping
from statistics import fmean

from service.planning.problem.grid import Grid, Series
from service.planning.problem.power import most_kw
from service.planning.problem.problem import SHORT_RUN_MIN, Weights
from service.planning.problem.storage import storage_hours
from service.planning.problem.supply import all_modes, feeders, most_flow_m3h, net_inflow_m3h
from service.plant.costing import water_values
from service.plant.plant import Mode, Plant

START_HOURS = 0.1
"""A start costs as much as this many hours of the pump's electricity."""
VALVE_MOVE_STARTS = 0.3
"""A valve move costs this part of a start."""
SHORTFALL_WATER = 4.0
MARGIN_WATER_PER_H = 2.0
OUTSIDE_WATER_PER_H = 500.0
"""The price of a m³ that is short of a target, inside a margin, or outside a limit.

Each is a multiple of what the plant's dearest m³ costs to pump.
"""
TOLERATED_WATER = 0.3
REFILL_WATER = 1.8
"""The price of a m³ that is missing within the tolerance of a target, and of an end volume.

Each is a multiple of what a m³ usually costs to pump into that tank. An end volume is thus worth
pumping in a dear hour, but not worth a new peak.
"""
PEAK_H = 4.0
SHORTFALL_PEAK_H = 48.0
"""The hours of pumping over which a demand charge is spread, to price a cubic metre.

PEAK_H makes a limit, or a target that is missed day after day, worth a new peak. The daily plan's
targets use SHORTFALL_PEAK_H, so that one small shortfall is not.
"""
DELAY_PRICE = 0.01
"""Pumping later by the plant's hours of storage adds this part to the price of electricity."""
SHORT_RUN_STARTS = 1.3
"""Each minute by which a run is too short costs this many starts."""
OVERDRAFT_HOURS = 20.0
"""A start beyond the day's cap costs as much as this many hours of the pump's electricity."""
LEAST_PRICE_PER_KWH = 0.001
"""A floor on the prices used here, or free electricity would make every penalty free too."""


def controller_weights(plant: Plant, grid: Grid, prices: Mapping[str, Series]) -> Weights:
    settings = plant.settings
    typical = {
        tariff: max(fmean(map(abs, series), grid.hours), LEAST_PRICE_PER_KWH)
        for tariff, series in prices.items()
    }
    water = dearest_water(plant, prices)
    # A device that draws no power still wears. Price its hour as the largest mode's water.
    unpowered = water * most_flow_m3h(plant)
    hourly = {n: typical[p.tariff] * most_kw(plant, n) or unpowered for n, p in plant.pumps.items()}
    start = {pump: START_HOURS * cost for pump, cost in hourly.items()}
    if settings.start_cost is not None:
        start = dict.fromkeys(plant.pumps, settings.start_cost)
    valve_move = _valve_move_costs(plant, start, START_HOURS * unpowered)
    worth = {tank: abs(v) for tank, v in water_values(plant, grid.start, grid.end).items()}
    return Weights(
        start=start,
        short_run=_short_run_costs(plant, start, valve_move),
        overdraft={pump: OVERDRAFT_HOURS * cost for pump, cost in hourly.items()},
        valve_move=valve_move,
        mode_change=settings.mode_change_cost,
        shortfall_per_m3=shortfall_prices(plant, prices, SHORTFALL_PEAK_H),
        missing_per_m3={tank: TOLERATED_WATER * value for tank, value in worth.items()},
        left_per_m3={tank: REFILL_WATER * value for tank, value in worth.items()},
        margin_per_m3h=dict.fromkeys(plant.tanks, MARGIN_WATER_PER_H * water),
        outside_per_m3h=OUTSIDE_WATER_PER_H * water,
        delay_per_kwh_h=DELAY_PRICE * min(typical.values(), default=0.0) / storage_hours(plant),
    )


def shortfall_prices(
    plant: Plant, prices: Mapping[str, Series], peak_h: float = PEAK_H
) -> dict[str, float]:
    return dict.fromkeys(plant.tanks, SHORTFALL_WATER * dearest_water(plant, prices, peak_h))


def dearest_water(plant: Plant, prices: Mapping[str, Series], peak_h: float = PEAK_H) -> float:
    """The most that a cubic metre can cost: the least efficient mode at the highest price.

    Demand charges are spread over `peak_h` of pumping.
    """
    highest = {tariff: max(*series, LEAST_PRICE_PER_KWH) for tariff, series in prices.items()}
    for name, tariff in plant.tariffs.items():
        highest[name] += sum(charge.price_per_kw for charge in tariff.demand_charges) / peak_h
        highest[name] += sum(block.extra_per_kwh for block in tariff.blocks)

    def per_hour(mode: Mode) -> float:
        return mode.cost_per_hour + sum(
            duty.power_kw * highest[plant.pumps[pump].tariff]
            + duty.flow_m3h * plant.pumps[pump].cost_per_m3
            for pump, duty in mode.pumps.items()
        )

    def moved_m3h(mode: Mode) -> float:
        delivered = sum(flow for flow in mode.inflow_m3h.values() if flow > 0)
        return delivered or -net_inflow_m3h(mode, plant.catchment)

    costs = [per_hour(mode) / m3h for mode in all_modes(plant) if (m3h := moved_m3h(mode))]
    return max(costs, default=0.0) or LEAST_PRICE_PER_KWH


def _valve_move_costs(plant: Plant, start: Mapping[str, float], no_pump: float) -> dict[str, float]:
    if plant.settings.valve_move_cost is not None:
        return dict.fromkeys(plant.valves, plant.settings.valve_move_cost)
    cheapest = min(start.values(), default=no_pump)
    return {
        name: VALVE_MOVE_STARTS
        * max((start[pump] for pump in plant.stations[valve.station].pumps), default=cheapest)
        for name, valve in plant.valves.items()
    }


def _short_run_costs(
    plant: Plant, start: Mapping[str, float], valve_move: Mapping[str, float]
) -> dict[str, float]:
    """By device: the price of each minute by which a run falls short of SHORT_RUN_MIN.

    For a valve that fills a tank by gravity, an opening and a closing together count as a start.
    """
    costs = {n: cost for n, cost in start.items() if plant.pumps[n].min_run_min < SHORT_RUN_MIN}
    for devices in feeders(plant).values():
        costs |= {device: 2 * valve_move[device] for device in devices if device in valve_move}
    return {device: SHORT_RUN_STARTS * cost for device, cost in costs.items() if cost}
