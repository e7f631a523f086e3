"""Sets each pump's meters beside the plant file, and corrects the file by them."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from service.assessment.logged import Logged
from service.assessment.pumping import METERS, Shares, duty_of, through_file
from service.assessment.series import Flags
from service.calibration.figures import LEAST_MINUTES
from service.plant.drives import scaled_inflow_m3h
from service.plant.plant import Duty, Mode, Plant


@dataclass(frozen=True)
class Metered:
    """One pump's water in m³, or its energy in kWh, over the minutes that have a reading."""

    pump: str
    kind: str
    """Either "flow" or "power"."""
    measured: float
    replayed: float
    hours: float
    """How long the pump ran in those minutes."""


def read_meters(plant: Plant, logged: Logged, shares: Shares, used: Flags) -> list[Metered]:
    meters = []
    for pump in plant.pumps:
        own = [plant.station_of(pump)]
        for kind in (kind for kind in METERS if logged.has(f"{pump}.{kind}")):
            readings = logged.series(f"{pump}.{kind}")
            rows = used & ~np.isnan(readings)
            replayed = through_file(own, shares, partial(duty_of, [pump], kind))
            ran = through_file(own, shares, partial(_runs, pump))
            sums = (float(each[rows].sum()) / 60 for each in (readings.clip(0), replayed, ran))
            meters.append(Metered(pump, kind, *sums))
    return meters


def corrected(plant: Plant, meters: Sequence[Metered]) -> Plant:
    """The plant with the flows and the power that its meters show.

    Otherwise a file whose power is 3% low would add 3% to the saving.
    """
    flow, power = (_factors(plant, [m for m in meters if m.kind == kind]) for kind in METERS)

    def correct(mode: Mode) -> Mode:
        pumps = {
            p: Duty(d.flow_m3h * flow[p], d.power_kw * power[p]) for p, d in mode.pumps.items()
        }
        if all(flow[pump] == 1 for pump in pumps):
            return replace(mode, pumps=pumps)
        inflow_m3h = {tank: scaled_inflow_m3h(mode, tank, flow) for tank in mode.inflow_m3h}
        return replace(mode, pumps=pumps, inflow_m3h=inflow_m3h)

    stations = {
        n: replace(s, modes=tuple(map(correct, s.modes))) for n, s in plant.stations.items()
    }
    return replace(plant, stations=stations)


def _factors(plant: Plant, meters: Sequence[Metered]) -> Mapping[str, float]:
    """By pump. Pumps that the file describes alike share one factor.

    Their differences may come of the lift at which each happened to run, and are no saving. A pump
    that was hardly measured takes the factor of all the others.
    """
    designs = {pump: _design(plant, pump) for pump in plant.pumps}
    overall = _ratio(meters) or 1.0
    return {
        pump: _ratio([each for each in meters if designs[each.pump] == design]) or overall
        for pump, design in designs.items()
    }


def _ratio(meters: Sequence[Metered]) -> float | None:
    measured, replayed = sum(m.measured for m in meters), sum(m.replayed for m in meters)
    is_enough = replayed > 0 and sum(each.hours for each in meters) >= LEAST_MINUTES / 60
    return round(measured / replayed, 3) if is_enough else None


def _design(plant: Plant, pump: str) -> Hashable:
    station = plant.station_of(pump)
    return station.tanks, frozenset(m.pumps[pump] for m in station.modes if pump in m.pumps)


def _runs(pump: str, mode: Mode) -> float:
    return float(pump in mode.pumps)
