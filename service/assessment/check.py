"""Judges whether the plant file is close enough to the real plant, and says what to calibrate."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np

from service.assessment.meters import Metered
from service.assessment.naming import names
from service.assessment.past import Past
from service.assessment.pumping import through_file
from service.assessment.replay import TOLERANCE, LevelCheck, check_level, file_error, is_off
from service.assessment.steps import delivered
from service.assessment.zones import Zone
from service.calibration.figures import LEAST_MINUTES
from service.plant.plant import Mode, Station

PUMP_BY_PUMP = 0.15
"""The tolerance for the pumps' errors when those that are high do not cancel those that are low."""
MINOR = 0.05
"""Zones with no more of the plant's water than this may fail, and so may this much of the time."""
COARSE_MIN = 15
UNITS = {"flow": "m³/h", "power": "kW"}


@dataclass(frozen=True)
class Check:
    """The real pumping, replayed through the plant file. An error is the replay less the record."""

    passed: bool
    level_error_percent: float
    """That of the worst tank."""
    energy_error_percent: float | None
    """None if no power was metered."""
    flow_error_percent: float | None
    """That of the tanks' water, or else of the pumps'. None if nothing shows it."""
    levels: tuple[LevelCheck, ...]
    calibrate: tuple[str, ...]
    """What is off, in sentences. There may be some even if the file passed."""


def check_file(past: Past) -> Check:
    levels = {zone: check_level(past, zone) for zone in past.zones}
    flows, powers = ([each for each in past.meters if each.kind == kind] for kind in UNITS)
    failed = {zone: each for zone, each in levels.items() if not each.passed}
    water_m3 = sum(each.m3_per_day for each in levels.values())
    modeless = [*_modeless(past)]
    passed = sum(each.m3_per_day for each in failed.values()) <= MINOR * water_m3
    passed &= len(failed) < len(levels) and _agree(flows) and _agree(powers)
    # A drive's speed comes from its flow, which can share an error out between flow and power.
    per_m3 = [*_per_m3_advice(flows, powers)] if passed else []
    passed &= not (modeless or per_m3)
    advice = [*modeless, *per_m3, *_meter_advice(past.meters)]
    advice += [text for zone, each in failed.items() for text in _level_advice(past, zone, each)]
    witnessed = [each for each in levels.values() if each.flow_error_percent is not None]
    errors = [each.flow_error_percent or 0.0 for each in witnessed]
    weights = [each.m3_per_day for each in witnessed]
    flow_error = fmean(errors, weights) if sum(weights) else None
    candidates = [each for each in (flow_error, _error_percent(flows)) if each is not None]
    return Check(
        passed=passed,
        level_error_percent=max(each.error_percent for each in levels.values()),
        energy_error_percent=_error_percent(powers),
        flow_error_percent=max(candidates, key=abs, default=None),
        levels=tuple(levels.values()),
        calibrate=tuple(advice),
    )


def _error_percent(meters: Sequence[Metered]) -> float | None:
    measured, replayed = sum(m.measured for m in meters), sum(m.replayed for m in meters)
    return 100 * (replayed - measured) / measured if measured else None


def _agree(meters: Sequence[Metered]) -> bool:
    measured = sum(each.measured for each in meters)
    errors = [each.replayed - each.measured for each in meters]
    is_near = abs(sum(errors)) <= TOLERANCE * measured
    return is_near and sum(map(abs, errors)) <= PUMP_BY_PUMP * measured


def _meter_advice(meters: Sequence[Metered]) -> Iterator[str]:
    off = [m for m in meters if abs(m.replayed - m.measured) > TOLERANCE * m.measured]
    for each in sorted(off, key=lambda m: (m.kind, -abs(m.replayed - m.measured))):
        if each.hours >= LEAST_MINUTES / 60:
            in_file, real = (
                f"{total / each.hours:,.1f} {UNITS[each.kind]}"
                for total in (each.replayed, each.measured)
            )
            yield (
                f"{each.pump}'s {each.kind}: the file gives a mean of {in_file} while it ran, and"
                f" its meter shows {real}."
            )
        elif each.measured > TOLERANCE * sum(m.measured for m in meters if m.kind == each.kind):
            yield f"{each.pump}'s {each.kind} meter reads while its run state is off: check both."


def _per_m3_advice(flows: Sequence[Metered], powers: Sequence[Metered]) -> Iterator[str]:
    both = {each.pump for each in flows if each.hours} & {
        each.pump for each in powers if each.hours
    }
    m3, kwh = ([each for each in meters if each.pump in both] for meters in (flows, powers))
    flow_error, energy_error = _error_percent(m3), _error_percent(kwh)
    if flow_error is not None and energy_error is not None:
        error = (100 + energy_error) / (100 + flow_error) - 1
        if abs(error) > TOLERANCE:
            yield (
                f"The flows and the power of {names(each.pump for each in m3)}: the file gives"
                f" {abs(error):.0%} {'more' if error > 0 else 'less'} energy for each m³ than their"
                " meters show."
            )


def _modeless(past: Past) -> Iterator[str]:
    for name, flags in past.pumping.unexplained.items():
        if (share := flags[past.used].mean()) > MINOR:
            yield (
                f"The modes of {name}: for {share:.0%} of the time, its pumps and valves stood as"
                " in none of them. Add the missing combination."
            )


def _level_advice(past: Past, zone: Zone, level: LevelCheck) -> Iterator[str]:
    """The combinations whose flow the level contradicts, or else all that could be at fault."""
    stations = past.stations_of(zone)
    curves = [(station, curve) for station in stations for curve in station.curves.values()]
    flows = [
        through_file([replace(station, modes=curve)], past.pumping.shares, zone.gain_m3h)
        for station, curve in curves
    ]
    used = [n for n, flow in enumerate(flows) if flow[past.used].any()]
    fits = delivered(past, zone, [flows[n] for n in used]) if used else []
    off = [(curves[n], fit) for n, fit in zip(used, fits, strict=True) if fit and is_off(fit)]
    for (station, curve), fit in off:
        in_file = zone.gain_m3h(curve[-1])
        yield (
            f"The flow of {_label(station, curve[-1])} {'into' if in_file > 0 else 'out of'}"
            f" {zone.name}: the file gives {abs(in_file):,.1f} m³/h, and the level shows about"
            f" {abs(in_file) / (1 + file_error(fit)):,.0f} m³/h."
        )
    error = level.flow_error_percent or 0.0
    unseen = [pump for each in stations for pump in each.pumps if pump in past.absent_pumps]
    how = f"is {level.error_m3:,.0f} m³ from the real one on average"
    if abs(error) > 100 * TOLERANCE:
        how = f"shows {abs(error):.0f}% {'more' if error > 0 else 'less'} pumping than the real one"
    suspects = [f"the flows of {names(_label(curves[n][0], curves[n][1][-1]) for n in used)}"]
    suspects = suspects if used else []
    suspects += [f"whether {names(unseen)} ran"] if unseen else []
    meters = [name for name in zone.signs if not np.isnan(zone.metered_m3h[name]).all()]
    suspects += [f"the meter of {names(meters)}"] if meters else []
    suspects += ["the tank's size", "that the columns share one clock"]
    coarse = " Finer rows may also help." if past.row_min(zone) > COARSE_MIN else ""
    yield f"{zone.name}: the replayed level {how}. Check {'; '.join(suspects)}.{coarse}"


def _label(station: Station, mode: Mode) -> str:
    return station.name if len(station.curves) <= 2 else f"{station.name} {mode.combination}"
