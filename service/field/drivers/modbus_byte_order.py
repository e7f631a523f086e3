"""Spots a wrong Modbus byte order, by trying the others on each implausible value."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import get_args

from plc_adapters.interface import Kind, Sample
from plc_adapters.modbus.codec import decode, unpack
from plc_adapters.modbus.tags import ByteOrder, ModbusTag, Words
from service.field.driver import MappedSignal
from service.plant.drives import speed_range
from service.plant.plant import Plant
from service.plant.tag_map import BACKUP_GAUGES, DRIVE_SIGNALS, GAUGES

_SMALLEST_REAL = 1e-6
"""No instrument reports a smaller raw value than this, other than zero."""
_USUAL_NAN = 0x7FC00000


def byte_order_hints(
    plant: Plant, signals: Sequence[MappedSignal[ModbusTag]], samples: Mapping[str, Sample]
) -> dict[str, str]:
    """Several orders may suit one value by chance, so the PLC's other tags decide between them."""
    fits = {
        each.tag: _plausible_orders(plant, each, words)
        for each in signals
        if each.tag.kind is Kind.MEASUREMENT
        and (words := samples[each.tag.name].raw)
        and not _says_no_value(each.tag, words)
    }
    votes = Counter((tag.width, order) for tag, orders in fits.items() for order in orders)
    hints = {}
    for tag, orders in fits.items():
        if orders and tag.order not in orders:
            most = max(votes[tag.width, order] for order in orders)
            hints[tag.name] = "try " + " or ".join(
                f'byte_order = "{order}" (gives {shown})'
                for order, shown in orders.items()
                if votes[tag.width, order] == most
            )
    return hints


def _says_no_value(tag: ModbusTag, words: Words) -> bool:
    """The PLC sends a sentinel or the usual NaN on purpose, so the byte order is right."""
    if tag.type == "float32" and unpack(words, "uint32", tag.order) == _USUAL_NAN:
        return True
    return decode(tag, words) != decode(replace(tag, sentinels=()), words)


def _plausible_orders(
    plant: Plant, signal: MappedSignal[ModbusTag], words: Words
) -> dict[ByteOrder, str]:
    """The byte orders that give a plausible value, each with that value and its unit."""
    tag, conversion = signal.tag, signal.conversion
    most = _most_plausible(plant, signal)
    orders = get_args(ByteOrder) if tag.width == 2 else ("ABCD", "BADC")
    if tag.width == 1 and tag.order not in orders:
        # One register has only two orders, each under two names.
        orders = ("CDAB", "DCBA")
    plausible = {}
    for order in orders:
        value = decode(replace(tag, order=order), words).value
        if value is None or 0 < abs(unpack(words, tag.type, order)) < _SMALLEST_REAL:
            continue
        if -0.01 * most <= conversion.to_plant_units(value) <= most:
            plausible[order] = f"{value:.6g} {conversion.unit}"
    return plausible


def _most_plausible(plant: Plant, signal: MappedSignal[ModbusTag]) -> float:
    """The highest plausible value, with room for an overflow, a rough pump table or a burst."""
    item = signal.item
    if signal.signal in (*GAUGES, *BACKUP_GAUGES):
        return 1.2 * plant.tanks[item].capacity_m3
    if signal.signal in ("flow", "power"):
        modes = plant.stations[plant.pumps[item].station].modes
        duties = [mode.pumps[item] for mode in modes if item in mode.pumps]
        is_flow = signal.signal == "flow"
        return 2 * max((d.flow_m3h if is_flow else d.power_kw for d in duties), default=0.0)
    if signal.signal in DRIVE_SIGNALS:
        return 1.2 * max(speed_range(plant.station_of(item))[1], 100.0)
    if signal.signal == "inflow":
        return plant.inflows[item].most_plausible_m3h
    served = [d for d in plant.demands.values() if item == d.name or item in d.tanks]
    return 10 * max(sum(max(demand.profile_m3h) for demand in served), 10.0)
