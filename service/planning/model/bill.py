"""The money: energy and running costs, rising blocks and demand charges."""

from itertools import zip_longest

import numpy as np

from service.planning.model.parametric import Model, Term
from service.planning.model.peaks import pay_for_mean_peaks, pay_for_whole_peak, time_at_each_power
from service.planning.problem.grid import Numbers
from service.planning.problem.problem import Problem
from service.plant.plant import Meter, Mode
from service.tariffs.tariff import Block


def pay_for_running(model: Model) -> None:
    """Σ h[k] (Σ_p price[p,k] P[p,m] + other[m]) δ[m,k]"""
    for (station, name), shares in model.shares.items():
        mode = model.shape.stations[station].mode(name)
        model.charge(model.parameters("running_cost", _running_cost, station, mode), shares)


def _running_cost(problem: Problem, station: str, mode: Mode) -> Numbers:
    hours = np.array(problem.grid.hours)
    delay = problem.weights.delay_per_kwh_h * (np.cumsum(hours) - hours / 2)
    per_hour = np.full(len(hours), mode.cost_per_hour)
    for name, duty in mode.pumps.items():
        pump = problem.plant.pumps[name]
        power_kw = (
            problem.tables[station][mode.name].power_kw[name] if problem.tables else duty.power_kw
        )
        per_hour += (problem.prices[pump.tariff] + delay) * power_kw
        per_hour += duty.flow_m3h * pump.cost_per_m3
    if problem.reference:
        strays = np.array(problem.reference[station]) != mode.name
        per_hour += problem.weights.off_reference_per_h * strays
    return per_hour * hours


def pay_for_power(model: Model) -> None:
    """Each meter's blocks, and then its demand charges."""
    shape = model.shape
    hours = model.parameters("hours", lambda p: p.grid.hours)
    for meter in shape.meters.values():
        blocks = shape.blocks[meter.tariff]
        peaks = [index for index, peak in enumerate(shape.peaks) if peak.meter == meter.name]
        if not (blocks or peaks):
            continue
        power_kw, most_kw = _meter_power(model, meter)
        if blocks := tuple(block for block in blocks if block.above_kw < most_kw):
            _pay_for_blocks(model, meter, blocks, power_kw, hours)
        if peaks and shape.whole_peaks and (times := time_at_each_power(model, meter)):
            for index in peaks:
                pay_for_whole_peak(model, index, times)
        else:
            pay_for_mean_peaks(model, meter, peaks, power_kw, most_kw)


def _pay_for_blocks(
    model: Model, meter: Meter, blocks: tuple[Block, ...], power_kw: list[Term], hours: list[Term]
) -> None:
    """power[k] ≤ above[0] + Σ_b band[b,k], where a band reaches from one block to the next.

    Each band is dearer than the one below, so they fill in order.
    """
    rising = sorted(blocks, key=lambda block: block.above_kw)
    bands, extra_per_kwh = [], 0.0
    for number, (block, higher) in enumerate(zip_longest(rising, rising[1:])):
        width_kw = higher.above_kw - block.above_kw if higher else None
        bands.append(model.variables("band", meter, number, high=width_kw))
        extra_per_kwh += block.extra_per_kwh
        model.charge([extra_per_kwh * each for each in hours], bands[-1])
    for k in model.periods:
        in_bands = sum(band[k] for band in bands)
        model.require("blocks", (meter, k), power_kw[k] - in_bands <= rising[0].above_kw)


def _meter_power(model: Model, meter: Meter) -> tuple[list[Term], float]:
    """A meter's mean power in each period, and the most that it could be."""
    draws: list[tuple[float, list[Term]]] = []
    most_kw = 0.0
    for name in meter.pumps:
        station = model.shape.stations[model.shape.pumps[name].station]
        modes = [mode for mode in station.modes if name in mode.pumps]
        draws += [(m.pumps[name].power_kw, model.shares[station.name, m.name]) for m in modes]
        most_kw += max(mode.pumps[name].power_kw for mode in modes)
    return [sum(kw * shares[k] for kw, shares in draws) for k in model.periods], most_kw
