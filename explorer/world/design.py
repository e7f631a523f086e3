"""A plant as it is built: tanks, pipes, machines and wiring."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass
class Tank:
    name: str
    max_m3: float
    min_m3: float
    initial_m3: float
    demand_m3h: float
    overflow_m3: float = 0.0
    noise_m3: float = 0.0
    plc: str = ""
    signals: tuple[str, ...] = ("volume",)
    blend: str = ""
    """The pump that must give at least a third of its inflow."""
    target_min: int | None = None  # The minute of the day of its volume target.

    @property
    def float_m3(self) -> float:
        return 1.01 * self.max_m3


@dataclass
class Outlet:
    tank: str
    valve: str | None = None
    when_open: bool = True
    """A three-way valve feeds one outlet when open and another when closed."""


@dataclass
class Device:
    """A pump, or a valve. One with outlets moves water: a valve does so by gravity."""

    name: str
    is_pump: bool
    takes_s: float
    flow_m3h: float = 0.0
    outlets: tuple[Outlet, ...] = ()
    source: str | None = None
    meter: str = ""
    min_run_min: int = 0
    min_rest_min: int = 0
    max_starts: int | None = None
    starts_made: int = 0  # Starts earlier on the day of the scenario.
    station: str = ""
    plc: str = ""
    signals: tuple[str, ...] = ()
    pulse_s: float | None = None

    @property
    def pulses(self) -> tuple[str, str]:
        """The names of the pulsed commands: for off, then for on."""
        return ("stop", "start") if self.is_pump else ("close_command", "open_command")

    @property
    def is_pulsed(self) -> bool:
        return "command" not in self.signals

    @property
    def has_one_switch(self) -> bool:
        return not self.is_pump and not {"open", "closed"} <= set(self.signals)


@dataclass
class Station:
    name: str
    devices: tuple[str, ...]
    modes: tuple[Mapping[str, bool], ...]
    """Each says which pumps run, and how the valves that matter stand."""


@dataclass
class Controller:
    name: str
    port: int  # PLCs with the same port share a line.
    signals: tuple[str, ...]
    reply_s: float
    scan_s: float  # The delay before the PLC applies a write.
    cache_s: float
    one_connection: bool
    controls_levels: bool
    """Whether its own control fills the tanks, or only stops everything."""


@dataclass
class Design:
    tanks: dict[str, Tank] = field(default_factory=dict)
    devices: dict[str, Device] = field(default_factory=dict)
    stations: dict[str, Station] = field(default_factory=dict)
    plcs: dict[str, Controller] = field(default_factory=dict)
    start_min: float = 0.0
    """The minute of the day at which the scenario begins."""
    poll_s: float = 5.0
    stale_s: float = 30.0
    timeout_s: float = 2.0
    watchdog_s: float = 60.0
    estimate_min: float = 5.0
    start_pause_s: float = 10.0
    valve_settle_s: float = 5.0
    prices: tuple[tuple[int, float], ...] = ()  # (Minute of the day, price from then on).
    demand_charge: bool = False

    def plcs_of(self, station: str) -> set[str]:
        """The PLCs that command a station or measure its tanks."""
        devices = [self.devices[name] for name in self.stations[station].devices]
        return {d.plc for d in devices} | {self.tanks[t].plc for t in self.tanks_of(station)}

    def tanks_of(self, station: str) -> set[str]:
        devices = [self.devices[name] for name in self.stations[station].devices]
        filled = {outlet.tank for device in devices for outlet in device.outlets}
        return filled | {device.source for device in devices if device.source}


def flows_m3h(device: Device, positions: Mapping[str, float]) -> dict[str, float]:
    """A device's flow into each tank. `positions` run from 0 (off or closed) to 1."""
    shares = [
        1.0 if o.valve is None else positions[o.valve] if o.when_open else 1 - positions[o.valve]
        for o in device.outlets
    ]
    flow_m3h = device.flow_m3h * positions[device.name] / max(sum(shares), 1.0)
    flows = {o.tank: flow_m3h * share for o, share in zip(device.outlets, shares, strict=True)}
    return flows | ({device.source: -sum(flows.values())} if device.source else {})
