"""What a picture shows of a plant's present state, and which of its paths then carry water."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

from service.plant.plant import Plant, Station, Tank
from service.plant.tag_map import SPEED
from service.schematic.graph import Arrival, Draw, Flow
from service.schematic.network import Network
from service.schematic.routes import Route


@dataclass(frozen=True)
class Flag:
    """What is abnormal about a tank or a device."""

    severity: Literal["critical", "warning"]
    word: str


NO_READING = Flag("critical", "no reading")
OUT = {
    "fault": Flag("critical", "fault"),
    "failed": Flag("critical", "failed"),
    "hand": Flag("warning", "in hand"),
}
"""By the cause for which a device does not follow commands."""


@dataclass(frozen=True)
class TankState:
    volume_m3: float | None
    min_m3: float
    max_m3: float
    """The limits in force."""
    flag: Flag | None = None
    estimated: bool = False

    @property
    def is_measured(self) -> bool:
        return self.volume_m3 is not None and not self.estimated


@dataclass(frozen=True)
class DeviceState:
    on: bool | None
    """Running or open. None if that is not known."""
    speed_percent: float | None = None
    flag: Flag | None = None
    advice: str = ""
    """What Pumpwise would do instead, in two or three words."""


@dataclass(frozen=True)
class State:
    tanks: Mapping[str, TankState]
    devices: Mapping[str, DeviceState]
    inflows_m3h: Mapping[str, float | None] = field(default_factory=dict)
    outflows_m3h: Mapping[str, float] = field(default_factory=dict)
    """By tank with a meter: what its consumers take."""


def state_from_signals(plant: Plant, signals: Mapping[str, float], now: datetime) -> State:
    """One reading of the tags, taken as it is. A running service knows more, and validates it."""
    tanks, devices = {}, {}
    for name, tank in plant.tanks.items():
        volume_m3, (low, high) = signals.get(f"{name}.volume"), tank.limits_at(now, plant.timezone)
        tanks[name] = TankState(volume_m3, low, high, level_flag(tank, volume_m3, low, high))
    for name in plant.devices:
        switches = {s: signals.get(f"{name}.{s}") for s in ("running", "open", "closed")}
        says = {bool(v) != (s == "closed") for s, v in switches.items() if v is not None}
        flag = None if says else NO_READING
        if signals.get(f"{name}.fault"):
            flag = OUT["fault"]
        elif signals.get(f"{name}.auto") == 0:
            flag = flag or OUT["hand"]
        on = says.pop() if len(says) == 1 else None
        devices[name] = DeviceState(on, signals.get(f"{name}.{SPEED}"), flag)
    return State(
        tanks,
        devices,
        {name: signals.get(f"{name}.inflow") for name in plant.inflows},
        {name: m3h for name in plant.tanks if (m3h := signals.get(f"{name}.outflow")) is not None},
    )


def level_flag(tank: Tank, volume_m3: float | None, low_m3: float, high_m3: float) -> Flag | None:
    if volume_m3 is None:
        return NO_READING
    if volume_m3 < low_m3:
        return Flag("critical", "low")
    # A tank that shuts its own inlet stands at its maximum, and its gauge reads either side of it.
    is_shut = tank.closes_when_full and high_m3 == tank.max_m3
    return Flag("critical", "high") if volume_m3 > high_m3 and not is_shut else None


def wet_flows(network: Network, state: State) -> dict[Flow, bool | None]:
    """True for each flow that runs now, and None for each that may. The rest are left out."""
    plant = network.plant
    wet: dict[Flow, bool | None] = {}
    for name, station in plant.stations.items():
        wet |= {(name, r): flows for r, flows in _wet_routes(network, station, state).items()}
    for name in plant.inflows:
        m3h = state.inflows_m3h.get(name)
        wet[Arrival(name)] = None if m3h is None else m3h > 0
    for name, demand in plant.demands.items():
        for tank in demand.tanks:
            if (m3h := state.outflows_m3h.get(tank)) is not None:
                wet[Draw(name, tank)] = m3h > 0
            elif len(demand.tanks) > 1 or not state.tanks[tank].is_measured:
                wet[Draw(name, tank)] = None
            else:
                wet[Draw(name, tank)] = any(demand.profile_m3h)
    return {flow: flows for flow, flows in wet.items() if flows is not False}


def _wet_routes(network: Network, station: Station, state: State) -> dict[Route, bool | None]:
    """Those of the station's mode. If it is in none, or not known, each pump's by itself."""
    by_mode = network.routes[station.name]
    known = {d: on for d in station.devices if (on := state.devices[d].on) is not None}
    if len(known) == len(station.devices) and (mode := station.mode_of(known)):
        return dict.fromkeys(by_mode[mode.combination], True)
    valves = [(valve, known[valve]) for valve in station.valves if valve in known]
    modes = station.modes_with(valves)
    wet: dict[Route, bool | None] = {}
    for route in network.routes_of(station.name):
        if all(known.get(device, True) for device in route.devices):
            like = (m for m in modes if all(pump in m.pumps for pump in route.pumps))
            carried = {route in by_mode[mode.combination] for mode in like}
            if carried != {False}:
                is_sure = carried == {True} and all(device in known for device in route.devices)
                wet[route] = is_sure or None
    return wet
