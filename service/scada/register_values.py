"""Turns a plant's status into the values of its registers."""

import struct
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, timedelta
from zlib import crc32

from service.control.records import Severity
from service.control.status import DeviceStatus, Status, TankStatus
from service.planning.explaining.actions import Action
from service.planning.plans.plan import Plan
from service.plant.plant import Plant
from service.scada import layout

Values = dict[str, float | None]  # By register name. None, or no entry, means unknown.
ADDRESSES = 65536
UNKNOWN_BITS = 0x8000  # In a word of flags: the other bits are not known.
_INTEGERS = {"uint16": (">H", 0xFFFE), "uint32": (">I", 0xFFFFFFFE), "bits": (">H", 0x7FFF)}


def register_values(plant: Plant, status: Status, alive: int) -> bytes:
    """All the registers, as sent on the wire. All ones means unknown, which as a float is NaN."""
    words = bytearray(b"\xff") * (2 * ADDRESSES)
    plan = status.last_cycle.plan if status.last_cycle else None
    upcoming = {(action.device, action.on): action for action in reversed(status.actions)}
    known = status.polled_at is not None
    plant_values = _identity(plant) | _health(status) | {"alive": alive}
    _put(words, layout.PLANT, [plant_values if status.standby else plant_values | _alarms(status)])
    _put(words, layout.PUMPS, (_pump(pump, upcoming, known) for pump in status.pumps))
    _put(words, layout.TANKS, (_tank(tank, plan, status.time) for tank in status.tanks))
    _put(words, layout.VALVES, (_device(v, known) | {"open": v.on} for v in status.valves))
    return bytes(words)


def _put(words: bytearray, block: layout.Block, items: Iterable[Values]) -> None:
    for index, values in enumerate(items):
        start = block.address_of(index)
        for register in block.registers:
            value, offset = values.get(register.name), 2 * (start + register.address)
            if value is None:
                # All ones in a word of flags would raise every alarm in SCADA.
                if register.type == "bits":
                    struct.pack_into(">H", words, offset, UNKNOWN_BITS)
            elif register.type == "float32":
                struct.pack_into(">f", words, offset, value)
            else:
                code, largest = _INTEGERS[register.type]
                struct.pack_into(code, words, offset, min(max(int(value), 0), largest))


def _identity(plant: Plant) -> Values:
    names = "\n".join(",".join(names) for _, names in layout.blocks_of(plant))
    return {
        "map_version": layout.MAP_VERSION,
        "links": len(plant.plcs),
        "pumps": len(plant.pumps),
        "tanks": len(plant.tanks),
        "valves": len(plant.valves),
        "names_crc": crc32(names.encode()),
    }


def _health(status: Status) -> Values:
    values: Values = {
        "ready": status.ready,
        "in_control": status.in_control,
        "standby": status.standby,
        "time": status.time.timestamp(),
    }
    if not status.standby:
        values["mode"] = _code(layout.MODES, status.mode)
    if status.polled_at:
        values["links_up"] = sum(link.up for link in status.links)
        values["poll_age"] = (status.time - status.polled_at).total_seconds()
    if cycle := status.last_cycle:
        values["rung"] = _code(layout.RUNGS, cycle.formulation)
        values["plan_age"] = (status.time - cycle.time).total_seconds() if cycle.plan else None
    return values


def _alarms(status: Status) -> Values:
    alarms, codes = status.alarms, set(status.alarm_codes)
    summary = (
        bool(alarms),
        any(alarm.severity is Severity.CRITICAL for alarm in alarms),
        any(alarm.acknowledged_at is None for alarm in alarms),
        not codes.issubset(layout.ALARM_CODES),
    )
    values: Values = {"alarms_active": len(alarms)}
    values["alarm_summary"] = _bits(summary)
    for word in range(layout.ALARM_WORDS):
        values[f"alarms_{word}"] = _bits(code in codes for code in layout.codes_in_word(word))
    return values


def _device(device: DeviceStatus, known: bool) -> Values:
    out = _code(layout.OUTAGES, device.out or "available") if known else None
    return {"planned": device.planned, "out": out}


def _pump(pump: DeviceStatus, upcoming: Mapping[tuple[str, bool], Action], known: bool) -> Values:
    values = _device(pump, known)
    values |= {"running": pump.on, "starts_today": pump.starts_today if known else None}
    for name, on in (("next_start", True), ("next_stop", False)):
        if action := upcoming.get((pump.name, on)):
            values |= {name: action.time.timestamp(), f"{name}_firm": action.firm}
    return values


def _tank(tank: TankStatus, plan: Plan | None, now: datetime) -> Values:
    values: Values = {
        "volume": tank.volume_m3,
        "quality": _code(layout.QUALITIES, tank.quality),
        "estimated": None if tank.volume_m3 is None else tank.estimated,
    }
    if plan and tank.name in plan.volumes_m3:
        for lead in layout.LEADS_H:
            values[f"volume_{lead}h"] = _planned_m3(plan, tank.name, now, timedelta(hours=lead))
    return values


def _planned_m3(plan: Plan, tank: str, now: datetime, lead: timedelta) -> float | None:
    volumes = plan.shown_m3(tank)
    period = plan.period_at(now + lead)
    if period is None:
        # Allow a little past the plan's end, or a 24 h plan could never fill `volume_24h`.
        return volumes[-1] if now + lead - plan.edges[-1] <= lead / 24 else None
    start, end = plan.edges[period : period + 2]
    before = volumes[period - 1] if period else plan.start_m3[tank]
    return before + (volumes[period] - before) * ((now + lead - start) / (end - start))


def _code(names: Sequence[str], name: str) -> int | None:
    return names.index(name) if name in names else None


def _bits(flags: Iterable[bool]) -> int:
    return sum(flag << bit for bit, flag in enumerate(flags))
