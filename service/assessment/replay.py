"""Replays the real pumping through the plant file, and measures how far each level strays."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from service.assessment.past import Past
from service.assessment.pumping import through_file, unlogged
from service.assessment.series import moving_mean
from service.assessment.steps import delivered
from service.assessment.zones import Zone
from service.calibration.figures import Estimate
from service.calibration.history import Floats
from service.plant.plant import Mode, Station

TOLERANCE = 0.1
"""The plant file may be off by this fraction."""
GAUGE_ERROR = 0.02
"""What a level's reading may be off by, as a fraction of the tank's working range."""
CONFIDENCE = 0.99
Basis = Literal["meters", "switches", "none"]


@dataclass(frozen=True)
class LevelCheck:
    """One tank, or the tanks that share a demand."""

    tanks: tuple[str, ...]
    error_m3: float
    """The root mean square of the replayed volume less the real one. The replay begins anew from
    the real volume every 24 hours."""
    error_percent: float
    """The same, as a part of the range between the limits."""
    flow_error_percent: float | None
    """How much more water the file gives than the levels show."""
    basis: Basis
    """What that rests on: the demand's or the pumps' meters, the level's answer to switches, or
    nothing."""
    passed: bool
    m3_per_day: float
    """The water that passes through."""


def replayed_errors(past: Past, zone: Zone) -> Iterator[Floats]:
    """For each stretch, at each edge of its minutes: the replayed volume less the real one."""
    for surplus_m3 in past.surplus_m3(past.plant, zone):
        day_starts = np.arange(len(surplus_m3)).clip(max=len(surplus_m3) - 2) // 1440 * 1440
        yield surplus_m3 - moving_mean(surplus_m3, 7)[day_starts]


def check_level(past: Past, zone: Zone) -> LevelCheck:
    range_m3 = sum(past.plant.tanks[tank].span_m3 for tank in zone.tanks)
    pumped_m3h, daily_m3 = past.pumped_m3h(past.plant, zone), _m3_per_day(past, zone)
    errors = np.concatenate([*replayed_errors(past, zone)])
    error_m3 = float(np.sqrt(np.mean(errors**2)))
    slack_m3 = GAUGE_ERROR * range_m3 + _timing_m3(past, zone, pumped_m3h)
    passed = error_m3 <= TOLERANCE * daily_m3 + slack_m3

    basis: Basis = "none"
    flow_error = None
    if (witnessed := _witnessed_share(past, zone)) >= 0.5 and daily_m3:
        surplus_m3 = sum(float(each[-1]) for each in past.surplus_m3(past.plant, zone))
        real_m3 = max(daily_m3 * past.days * witnessed - surplus_m3 * _sign(past, zone) / 2, 1e-9)
        basis, flow_error = "meters", surplus_m3 * _sign(past, zone) / real_m3
        unsure_m3 = slack_m3 * np.sqrt(len(past.stretches))
        passed &= abs(surplus_m3) <= max(TOLERANCE * real_m3, unsure_m3)
    # The balance misses an error that is alike on the way in and on the way out.
    if fit := delivered(past, zone, [pumped_m3h])[0]:
        if is_off(fit):
            basis, flow_error, passed = "switches", file_error(fit), False
        elif basis == "none" and fit.margin() <= 2 * TOLERANCE:
            basis, flow_error = "switches", file_error(fit)
    percent = None if flow_error is None else 100 * flow_error
    return LevelCheck(
        zone.tanks, error_m3, 100 * error_m3 / range_m3, percent, basis, bool(passed), daily_m3
    )


def file_error(fit: Estimate) -> float:
    """By what fraction of the real flow the file's is higher."""
    return 1 / max(fit.value, 0.01) - 1


def is_off(fit: Estimate) -> bool:
    return abs(file_error(fit)) > TOLERANCE and abs(fit.value - 1) > fit.margin(CONFIDENCE)


def _sign(past: Past, zone: Zone) -> int:
    """1 if the stations mostly fill the zone, and -1 if they mostly empty it."""
    return -1 if all(tank in past.plant.wet_wells for tank in zone.tanks) else 1


def _m3_per_day(past: Past, zone: Zone) -> float:
    """The mean of what comes in and what goes out."""
    moved_m3h = through_file(past.stations_of(zone), past.pumping.shares, partial(_moved, zone))
    total = moved_m3h[past.used].sum()
    total += sum(each.flows_m3h[name].sum() for each in past.stretches for name in zone.signs)
    return float(total) / 60 / 2 / past.days


def _moved(zone: Zone, mode: Mode) -> float:
    return abs(zone.gain_m3h(mode))


def _witnessed_share(past: Past, zone: Zone) -> float:
    """The part of the time in which the balance can fail, since it was not closed by inference."""
    stations, logged = past.stations_of(zone), past.logged
    if any(set(unlogged(each, logged)) & {*each.drives, *_gravity(each)} for each in stations):
        return 0.0
    devices = [device for each in stations for device in (*each.pumps, *_gravity(each))]
    if devices and all(logged.has(f"{device}.flow") for device in devices):
        return 1.0
    return float(zone.is_metered(logged.minutes)[past.used].mean())


def _gravity(station: Station) -> tuple[str, ...]:
    """The valves that move water with no pump."""
    flowing = (mode for mode in station.modes if mode.inflow_m3h and not mode.pumps)
    return tuple(valve for mode in flowing for valve in mode.valves)


def _timing_m3(past: Past, zone: Zone, pumped_m3h: Floats) -> float:
    """The error in half a day that comes of knowing each switch's time only to within a row."""
    jumps_m3h = np.concatenate([np.diff(pumped_m3h[each.minutes]) for each in past.stretches])
    return float(np.sqrt((jumps_m3h**2).sum() / past.days / 2 / 3)) * past.row_min(zone) / 60
