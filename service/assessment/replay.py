"""Replays the real pumping through the plant file, and measures how far each level strays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from service.assessment.past import Past
from service.assessment.pumping import unlogged
from service.assessment.series import moving_mean
from service.assessment.steps import delivered
from service.assessment.zones import Zone
from service.calibration.figures import Estimate
from service.calibration.history import Floats
from service.plant.plant import Station
from service.plant.tag_map import DRIVE_SIGNALS

TOLERANCE = 0.1
"""The plant file may be off by this fraction."""
GAUGE_ERROR = 0.02
"""What a level's reading may be off by, as a fraction of the tank's working range."""
RIPPLE_MIN = 7
"""Errors are averaged over this long on either side, since a gauge's noise is not the file's."""
CONFIDENCE = 0.99
RULED_OUT = 0.16
"""Starts and stops confirm a flow only if they rule out an error of this fraction."""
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
    is_metered: bool
    """Whether its demands and inflows are. If they are inferred, the level fits by construction."""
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
        smooth_m3 = moving_mean(surplus_m3, RIPPLE_MIN)
        yield smooth_m3 - smooth_m3[day_starts]


def check_level(past: Past, zone: Zone) -> LevelCheck:
    range_m3 = sum(past.plant.tanks[tank].span_m3 for tank in zone.tanks)
    pumped_m3h, daily_m3 = past.pumped_m3h(past.plant, zone), _m3_per_day(past, zone)
    errors = [*replayed_errors(past, zone)]
    error_m3 = float(np.sqrt(np.mean(np.concatenate(errors) ** 2)))
    slack_m3 = GAUGE_ERROR * range_m3 + _timing_m3(past, zone, pumped_m3h)
    # A small tank drifts far on a small error of flow. Apart from drift, it must keep its shape.
    passed = error_m3 <= TOLERANCE * daily_m3 + slack_m3
    passed &= _misshapen_m3(errors) <= TOLERANCE * range_m3 + slack_m3

    basis: Basis = "none"
    flow_error, witnessed = None, _witnessed_share(past, zone)
    is_circular = _is_circular(past, zone)
    moved_m3 = _moved_m3(past, zone)
    if any(moved_m3.values()) and witnessed >= 0.5:
        # It is stated as an error of the stations that fill the zone, unless they mostly empty it.
        sign = 1 if 2 * moved_m3[1] >= moved_m3[-1] else -1
        surplus_m3 = sign * sum(float(each[-1]) for each in past.surplus_m3(past.plant, zone))
        real_m3 = max(moved_m3[sign] * witnessed - surplus_m3, 0.01 * moved_m3[sign])
        basis, flow_error = "meters", surplus_m3 / real_m3
        passed &= abs(surplus_m3) <= max(TOLERANCE * real_m3, slack_m3 * len(past.stretches) ** 0.5)
    elif not is_circular and (fit := delivered(past, zone, [pumped_m3h])[0]):
        passed &= not is_off(fit)
        if is_off(fit) or abs(fit.value - 1) + fit.margin() <= RULED_OUT:
            basis, flow_error = "switches", file_error(fit)
    # Such a check can still fail, but its passing proves little.
    if passed and is_circular:
        basis, flow_error = "none", None
    return LevelCheck(
        tanks=zone.tanks,
        error_m3=error_m3,
        error_percent=100 * error_m3 / range_m3,
        is_metered=past.metered_share(zone) >= 0.5,
        flow_error_percent=None if flow_error is None else 100 * flow_error,
        basis=basis,
        passed=bool(passed),
        m3_per_day=daily_m3,
    )


def file_error(fit: Estimate) -> float:
    """By what fraction of the real flow the file's is higher."""
    return 1 / max(fit.value, 0.01) - 1


def is_off(fit: Estimate) -> bool:
    return abs(file_error(fit)) > TOLERANCE and abs(fit.value - 1) > fit.margin(CONFIDENCE)


def _misshapen_m3(errors: Sequence[Floats]) -> float:
    """The root mean square of the errors about a straight line through each day's."""
    days = (each[first : first + 1440] for each in errors for first in range(0, len(each), 1440))
    left = [
        day - np.polynomial.Polynomial.fit(minutes := np.arange(len(day)), day, 1)(minutes)
        for day in days
        if len(day) > 2
    ]
    return float(np.sqrt(np.mean(np.concatenate(left) ** 2)))


def _m3_per_day(past: Past, zone: Zone) -> float:
    """The mean of what comes in and what goes out."""
    unasked = sum(each.flows_m3h[name].sum() for each in past.stretches for name in zone.signs)
    return (sum(_moved_m3(past, zone).values()) + float(unasked) / 60) / 2 / past.days


def _moved_m3(past: Past, zone: Zone) -> dict[int, float]:
    """What the file has the stations bring in, under 1, and take out, under -1."""
    moved_m3 = {1: 0.0, -1: 0.0}
    for station in past.stations_of(zone):
        for mode in station.modes:
            hours = float(past.pumping.shares[station.name][mode.name][past.used].sum()) / 60
            moved_m3[1 if zone.gain_m3h(mode) > 0 else -1] += abs(zone.gain_m3h(mode)) * hours
    return moved_m3


def _witnessed_share(past: Past, zone: Zone) -> float:
    """The part of the time in which the balance can fail, since it was not closed by inference."""
    stations, logged = past.stations_of(zone), past.logged
    devices = [device for each in stations for device in (*each.pumps, *_gravity(each))]
    if devices and all(logged.has(f"{device}.flow") for device in devices):
        return 1.0
    return past.metered_share(zone)


def _is_circular(past: Past, zone: Zone) -> bool:
    """Whether a valve's position or a drive's speed was chosen so as to give the real flow."""
    logged = past.logged
    for station in past.stations_of(zone):
        by_flow_alone = (
            logged.has(f"{pump}.flow")
            and not any(logged.has(f"{pump}.{kind}") for kind in ("power", *DRIVE_SIGNALS))
            for pump in station.drives
        )
        if any(by_flow_alone) or {*unlogged(station, logged)} & {
            *station.drives,
            *_gravity(station),
        }:
            return True
    return False


def _gravity(station: Station) -> tuple[str, ...]:
    """The valves that move water with no pump."""
    flowing = (mode for mode in station.modes if mode.inflow_m3h and not mode.pumps)
    return tuple(valve for mode in flowing for valve in mode.valves)


def _timing_m3(past: Past, zone: Zone, pumped_m3h: Floats) -> float:
    """The error in half a day that comes of knowing each switch's time only to within a row."""
    jumps_m3h = np.concatenate([np.diff(pumped_m3h[each.minutes]) for each in past.stretches])
    return float(np.sqrt((jumps_m3h**2).sum() / past.days / 2 / 3)) * past.row_min(zone) / 60
