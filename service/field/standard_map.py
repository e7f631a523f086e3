"""Generates a full tag map for a plant that has none, and writes a map as TOML."""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any

from service.errors import InputError
from service.plant.plant import Plant
from service.plant.protocols.modbus import ModbusPlc, ModbusTag
from service.plant.protocols.opcua import OpcUaPlc, OpcUaTag
from service.plant.tag_map import DRIVE_SIGNALS, MEASUREMENTS, SIGNALS, Plc, Tag, is_setpoint

NAMESPACE = "urn:pumpwise:plant"
_MAIN = "main"
_TANK_SIGNALS = ("volume", "outflow")


def with_standard_map(plant: Plant, host: str, port: int, *, per_meter: bool = False) -> Plant:
    """Map every signal on one PLC, or on a PLC for each meter.

    The PLCs take the ports from `port` up, or any free ports if that is 0. A plant that has its
    own map is returned as it is.
    """
    if plant.plcs:
        return plant
    homes = _homes(plant) if per_meter and plant.meters else {}
    names = list(plant.meters) if homes else [_MAIN]
    signals: dict[str, list[tuple[str, str]]] = {name: [] for name in names}
    for items, their_signals in (
        (plant.tanks, _TANK_SIGNALS),
        (plant.demands, SIGNALS["demand"]),
        (plant.pumps, SIGNALS["pump"]),
        (plant.valves, SIGNALS["valve"]),
        (plant.inflows, SIGNALS["inflow"]),
        (plant.drives, DRIVE_SIGNALS),
    ):
        for item in items:
            signals[homes.get(item, names[0])] += [(item, signal) for signal in their_signals]
    for name, demand in plant.demands.items():
        signals[homes.get(name, names[0])] += [(name, signal) for signal in demand.setpoints]
    watchdog_s = max(60.0, 4 * plant.settings.poll_s)
    plcs = {
        name: _standard_plc(host, port and port + index, watchdog_s, signals[name])
        for index, name in enumerate(names)
    }
    return replace(plant, plcs=plcs)


def with_address(plant: Plant, plc_name: str, host: str, port: int) -> Plant:
    """The plant, with one of its PLCs at another address."""
    if plc_name not in plant.plcs:
        known = ", ".join(plant.plcs) or "none"
        raise InputError(f"{plant.name} has no PLC named {plc_name}: it has {known}")
    return replace(plant, plcs={**plant.plcs, plc_name: plant.plcs[plc_name].at(host, port)})


def over_opcua(plant: Plant, url: str, plcs: Collection[str] = ()) -> Plant:
    """The plant, with some of its PLCs or all of them behind one OPC UA server.

    A PLC that was mapped for another protocol gets a node named after each signal, which is scaled
    as its tag was.
    """
    moved = {name: _at_url(name, plant.plcs[name], url) for name in plcs or plant.plcs}
    return replace(plant, plcs={**plant.plcs, **moved})


def tag_map_toml(plant: Plant) -> str:
    """The plant's [plcs] tables, ready to be added to its file."""
    from service.plant.file.writer import Table, to_toml

    tables = []
    for name, plc in plant.plcs.items():
        tags = {(item, s): tag.model_dump(exclude_defaults=True) for item, s, tag in plc.item_tags}
        tables += [
            Table(("plcs", name), plc.model_dump(exclude_defaults=True, exclude={"tags"})),
            Table(("plcs", name, "tags"), tags),
        ]
    return to_toml(*tables)


def _at_url(name: str, plc: Plc, url: str) -> OpcUaPlc:
    if isinstance(plc, OpcUaPlc):
        return plc.model_copy(update={"url": url})

    def node(item: str, signal: str, tag: Tag) -> OpcUaTag:
        shared = tag.model_dump(include=set(Tag.model_fields), exclude_defaults=True)
        return OpcUaTag(node=f"nsu={NAMESPACE};s={item}.{signal}", **shared)

    table: dict[str, Any] = plc.model_dump(include={"timeout_s", "read_back_s", "watchdog_s"})
    table |= {signal: node(name, signal, tag) for signal, tag in plc.handshake.items()}
    tags = {item: {s: node(item, s, tag) for s, tag in of.items()} for item, of in plc.tags.items()}
    return OpcUaPlc(protocol="opcua", url=url, tags=tags, **table)


def _homes(plant: Plant) -> dict[str, str]:
    """A pump is on its meter's PLC. A valve or tank is on that of a pump which works with it."""
    homes = {name: pump.meter for name, pump in plant.pumps.items()}
    for station in plant.stations.values():
        if station.pumps:
            filled = (t for mode in station.modes for t, q in mode.inflow_m3h.items() if q > 0)
            for item in (*station.valves, *filled):
                homes.setdefault(item, homes[station.pumps[0]])
    for name, demand in plant.demands.items():
        if demand.tanks[0] in homes:
            homes.setdefault(name, homes[demand.tanks[0]])
    for name, inflow in plant.inflows.items():
        drains = (
            s.pumps[0] for s in plant.stations.values() if s.pumps and inflow.tank in s.sources
        )
        if (pump := next(drains, None)) is not None:
            homes.setdefault(name, homes.setdefault(inflow.tank, homes[pump]))
    return homes


def _standard_plc(
    host: str, port: int, watchdog_s: float, signals: Iterable[tuple[str, str]]
) -> ModbusPlc:
    used = Counter(holding=1, input=1, discrete=1)
    tags: dict[str, dict[str, ModbusTag]] = {}
    for item, signal in signals:
        if signal in MEASUREMENTS:
            tag = ModbusTag(table="input", address=used["input"], type="float32")
        elif is_setpoint(signal):
            tag = ModbusTag(table="holding", address=used["holding"], type="float32")
        elif signal == "command":
            tag = ModbusTag(table="coil", address=used["coil"])
        else:
            tag = ModbusTag(table="discrete", address=used["discrete"])
        used[tag.table] += tag.width
        tags.setdefault(item, {})[signal] = tag
    return ModbusPlc(
        host=host,
        port=port,
        watchdog_s=watchdog_s,
        heartbeat=ModbusTag(table="holding", address=0),
        alive=ModbusTag(table="input", address=0),
        in_control=ModbusTag(table="discrete", address=0),
        tags=tags,
    )
