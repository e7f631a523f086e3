"""Finds the alarm conditions in one poll: links, devices, readings and tank levels."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from service.control.alarms import catalogue
from service.control.alarms.condition import Causes, Condition, Update
from service.control.records import ControlMode
from service.control.sensing.availability import Availability, Inputs
from service.control.sensing.observer import Observation, why_unknown
from service.control.sensing.tank_level import GAUGE_SIGNALS, shut_band_m3
from service.planning.plans.wording import cubic_metres
from service.plant.plant import Plant
from service.plant.tag_map import FLOWS, SPEED, SPEED_SETPOINT, is_pulse

AUXILIARY = (*FLOWS, "power", SPEED, "fault", "auto", "alive", "high_float")
"""The signals that control can do without."""


def field_conditions(
    plant: Plant, signals: Mapping[str, str], inputs: Inputs, mode: ControlMode
) -> Iterator[Condition]:
    seen, available = inputs.seen, inputs.available
    for link in seen.snapshot.links:
        if not link.up:
            # A server that restarts with another certificate is at first merely unreachable.
            update = Update.RAISE_ANEW if link.needs_a_person else Update.REWORD
            yield replace(
                catalogue.LINK_DOWN.condition(link.plc, reason=link.reason), update=update
            )
    inhibit = seen.snapshot.write_inhibit
    if mode is ControlMode.AUTO and inhibit and inhibit.second_master_at:
        yield catalogue.SECOND_MASTER.condition(plc=inhibit.second_master_at)
    for device, outage in available.outages.items():
        alarm = catalogue.OUTAGES[outage.cause]
        yield Condition(alarm.code, device, alarm.severity, outage.message)
    if mode is not ControlMode.OFF:
        if release := full_release(plant, available):
            yield release
        else:
            for plc, reason in available.released_plcs.items():
                yield catalogue.PLC_RELEASED.condition(plc, reason.causes, reason=reason.text)
    yield from _reading_conditions(plant, signals, seen)
    yield from _tank_conditions(plant, seen)


def full_release(plant: Plant, available: Availability) -> Condition | None:
    """The condition that every station is left to its PLC, if that is so."""
    reasons = available.released.values()
    if not reasons or len(reasons) < len(plant.stations):
        return None
    causes = tuple(key for reason in reasons for key in reason.causes)
    texts = list(dict.fromkeys(reason.text for reason in reasons))
    return catalogue.ALL_RELEASED.condition("", causes, reason="; ".join(texts[:3]))


def _reading_conditions(
    plant: Plant, signals: Mapping[str, str], seen: Observation
) -> Iterator[Condition]:
    """Each names its link as a cause, so that a dead PLC is one alarm and not one a signal."""

    def link_of(item: str, *names: str) -> Causes:
        plcs = [signals[s] for name in names if (s := f"{item}.{name}") in signals]
        return tuple(catalogue.LINK_DOWN.key(plc) for plc in plcs or [seen.snapshot.links[0].plc])

    unread, estimated = catalogue.NO_READING, catalogue.LEVEL_ESTIMATED
    for item, why in seen.unknown.items():
        causes = link_of(item, "volume", "backup_volume", "running", "open", "closed")
        yield unread.condition(item, causes, reason=why)
    for tank, why in seen.estimated.items():
        causes = (*link_of(tank, "volume", "backup_volume"), unread.key(tank))
        yield estimated.condition(tank, causes, reason=why, minutes=plant.settings.estimate_min)
    for tank, gauges in seen.gauges.items():
        for gauge in gauges:
            if gauge.fault and len(gauges) > 1:
                name = GAUGE_SIGNALS[gauge.name]
                causes = (*link_of(tank, name), unread.key(tank), estimated.key(tank))
                yield catalogue.GAUGE_FAULT.condition(f"{tank}.{name}", causes, reason=gauge.fault)
    for signal in sorted(seen.snapshot.readings.keys() - seen.values.keys()):
        item, _, name = signal.rpartition(".")
        why, causes = why_unknown(signal, seen.snapshot), link_of(item, name)
        if name in AUXILIARY:
            yield catalogue.METER_FAULT.condition(signal, causes, reason=why)
        elif name in ("command", SPEED_SETPOINT, "in_control") or is_pulse(name):
            yield unread.condition(signal, causes, reason=why)


def _tank_conditions(plant: Plant, seen: Observation) -> Iterator[Condition]:
    for name, volume in seen.volumes_m3.items():
        tank = plant.tanks[name]
        min_m3, max_m3 = tank.limits_at(seen.time, plant.timezone)
        shuts = tank.closes_when_full and max_m3 == tank.max_m3
        band_m3 = shut_band_m3(tank, seen.levels[name]) if shuts else 0.0
        if not min_m3 <= volume <= max_m3 + band_m3:
            alarm = catalogue.TANK_LOW if volume < min_m3 else catalogue.TANK_HIGH
            limit = cubic_metres(min_m3 if volume < min_m3 else max_m3)
            yield alarm.condition(name, volume=cubic_metres(volume), limit=limit)
    for name in plant.tanks:
        if seen.values.get(f"{name}.high_float"):
            yield catalogue.HIGH_FLOAT.condition(name, (catalogue.NO_READING.key(name),))
