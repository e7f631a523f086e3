"""The money: energy and running costs, rising blocks and demand charges."""

import numpy as np

from service.planning.model.parametric import Model, Numbers, Term
from service.planning.model.peaks import meter_uses, pay_for_mean_peak, pay_for_whole_peak
from service.planning.problem import Problem
from service.plant.plant import Meter, Mode


def pay_for_running(model: Model) -> None:
    """Σ h[k] (Σ_p price[p,k] P[p,m] + other[m]) δ[m,k]"""
    for (station, name), shares in model.shares.items():
        mode = model.shape.stations[station].mode(name)
        model.charge(
            model.parameters("running_cost", len(shares), _running_cost, station, mode), shares
        )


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
    """excess[b,k] ≥ power[k] − above[b] for each block, and then the meter's peaks."""
    shape = model.shape
    hours = model.parameters("hours", shape.periods, lambda p: p.grid.hours)
    for meter in shape.meters.values():
        blocks = shape.blocks[meter.tariff]
        peaks = [index for index, peak in enumerate(shape.peaks) if peak.meter == meter.name]
        if not (blocks or peaks):
            continue
        power_kw, most_kw = _meter_power(model, meter)
        for block in blocks:
            if block.above_kw < most_kw:
                excess = model.variables("excess", shape.periods)
                for k in model.periods:
                    model.require(excess[k] >= power_kw[k] - block.above_kw)
                model.charge([block.extra_per_kwh * h for h in hours], excess)
        uses = meter_uses(model, meter) if peaks and shape.whole_peaks else None
        for index in peaks:
            if uses:
                pay_for_whole_peak(model, index, uses)
            else:
                pay_for_mean_peak(model, index, power_kw, most_kw)


def _meter_power(model: Model, meter: Meter) -> tuple[list[Term], float]:
    """A meter's mean power in each period, and the most that it could be."""
    draws: list[tuple[float, list[Term]]] = []
    most_kw = 0.0
    for name in meter.pumps:
        station = model.shape.stations[model.shape.pumps[name].station]
        modes = [mode for mode in station.modes if name in mode.pumps]
        draws += [(m.pumps[name].power_kw, model.shares[station.name, m.name]) for m in modes]
        most_kw += max(mode.pumps[name].power_kw for mode in modes)
    power_kw = model.variables("power", len(model.periods))
    for k in model.periods:
        model.require(power_kw[k] == sum(kw * shares[k] for kw, shares in draws))
    return power_kw, most_kw
