"""Judges whether the plant file is close enough to the real plant, and says what to calibrate."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean

from service.assessment.advice import level_advice, meter_advice
from service.assessment.meters import Metered
from service.assessment.naming import names
from service.assessment.past import Past
from service.assessment.pumping import METERS
from service.assessment.replay import TOLERANCE, LevelCheck, check_level

PUMP_BY_PUMP = 0.15
"""The tolerance for the pumps' errors when those that are high do not cancel those that are low."""
MINOR = 0.05
"""Zones with no more of the plant's water than this may fail, and so may this much of the time."""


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
    failed = {zone: each for zone, each in levels.items() if not each.passed}
    flows, powers = ([each for each in past.meters if each.kind == kind] for kind in METERS)
    faults = [*_modeless(past), *_per_m3_fault(flows, powers)]
    passed = not faults and _agree(flows) and _agree(powers) and _hold(list(levels.values()))
    advice = [*faults, *meter_advice(past.meters)]
    advice += [text for zone, each in failed.items() for text in level_advice(past, zone, each)]
    flow_errors = (_mean_flow_error(list(levels.values())), _error_percent(flows))
    return Check(
        passed=passed,
        level_error_percent=max(each.error_percent for each in levels.values()),
        energy_error_percent=_error_percent(powers),
        flow_error_percent=max((e for e in flow_errors if e is not None), key=abs, default=None),
        levels=tuple(levels.values()),
        calibrate=tuple(advice),
    )


def _hold(levels: Sequence[LevelCheck]) -> bool:
    failed_m3 = sum(each.m3_per_day for each in levels if not each.passed)
    is_minor = failed_m3 <= MINOR * sum(each.m3_per_day for each in levels)
    return is_minor and any(each.passed for each in levels)


def _mean_flow_error(levels: Sequence[LevelCheck]) -> float | None:
    known = [
        (e.flow_error_percent, e.m3_per_day) for e in levels if e.flow_error_percent is not None
    ]
    return fmean(*zip(*known, strict=True)) if known else None


def _error_percent(meters: Sequence[Metered]) -> float | None:
    measured, replayed = sum(m.measured for m in meters), sum(m.replayed for m in meters)
    return 100 * (replayed - measured) / measured if measured > 0 and replayed > 0 else None


def _agree(meters: Sequence[Metered]) -> bool:
    ran = [each for each in meters if each.hours]
    measured, errors = sum(m.measured for m in ran), [m.replayed - m.measured for m in ran]
    is_near = abs(sum(errors)) <= TOLERANCE * measured
    return is_near and sum(map(abs, errors)) <= PUMP_BY_PUMP * measured


def _per_m3_fault(flows: Sequence[Metered], powers: Sequence[Metered]) -> Iterator[str]:
    """A drive's speed comes from its flow, which shares an error out between flow and power."""
    with_flow, with_power = ({m.pump for m in meters if m.hours} for meters in (flows, powers))
    m3, kwh = ([m for m in each if m.pump in with_flow & with_power] for each in (flows, powers))
    flow_error, energy_error = _error_percent(m3), _error_percent(kwh)
    if flow_error is None or energy_error is None:
        return
    if abs(error := (100 + energy_error) / (100 + flow_error) - 1) > TOLERANCE:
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
