"""A plant as it is built: tanks, pipes, machines and wiring."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise

MINUTES_A_DAY = 1440
USUAL_RAMP_PERCENT_PER_MIN = 10.0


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
    inflow_m3h: float = 0.0
    """What arrives unasked on a dry day: sewage, or a spring."""
    storm_factor: float | None = None
    turnover_percent: float = 0.0

    @property
    def is_wet_well(self) -> bool:
        return not self.demand_m3h

    @property
    def float_m3(self) -> float:
        return 1.01 * self.max_m3


@dataclass
class Outlet:
    tank: str
    valve: str | None = None
    when_open: bool = True
    """A three-way valve feeds one outlet when open and another when closed."""


@dataclass(frozen=True)
class Inverter:
    """A pump's variable-speed drive."""

    curve: tuple[tuple[float, float], ...]
    """Speeds in per cent, each with its flow as a fraction of the pump's."""
    ramp: float | None  # In per cent a minute, if the plant file states it.
    step_percent: float
    """The least step of its set-point's register, or 0 for a float."""

    @property
    def lowest(self) -> float:
        return self.curve[0][0]

    @property
    def highest(self) -> float:
        return self.curve[-1][0]

    @property
    def percent_per_min(self) -> float:
        return self.ramp or USUAL_RAMP_PERCENT_PER_MIN

    @property
    def sweep_s(self) -> float:
        """How long its ramp takes from one end of the range to the other."""
        return 60 * (self.highest - self.lowest) / self.percent_per_min

    def held(self, percent: float) -> float:
        """What its register makes of a value."""
        step = self.step_percent
        return round(round(percent / step) * step, 6) if step else percent

    def share(self, percent: float) -> float:
        (low, low_share), (high, high_share) = next(
            pair for pair in pairwise(self.curve) if percent <= pair[1][0]
        )
        return low_share + (high_share - low_share) * (percent - low) / (high - low)


@dataclass
class Device:
    """A pump, or a valve. A valve with outlets moves water by gravity.

    A pump with a source and no outlet pumps out of the plant.
    """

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
    inverter: Inverter | None = None
    max_starts_per_hour: int | None = None
    started_min_ago: tuple[int, ...] = ()  # Its starts in the hour before the scenario.
    forbidden_min: tuple[int, int] | None = None  # From and to, as minutes of the day.

    @property
    def moves_water(self) -> bool:
        return bool(self.outlets or self.source)

    @property
    def least_m3h(self) -> float:
        return self.flow_m3h * (self.inverter.curve[0][1] if self.inverter else 1.0)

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
    is_declared: bool = True
    """If not, the plant file describes its one pump as independent."""


@dataclass
class FlowRule:
    """Rules on the total flow of some pumps. A value of 0 sets no rule."""

    name: str
    pumps: tuple[str, ...]
    min_m3h: float = 0.0
    max_m3h: float = 0.0
    change_cost: float = 0.0
    licence_m3: float = 0.0
    is_yearly: bool = False
    drawn_m3: float = 0.0  # Against the licence, before the scenario.

    @property
    def has_limits(self) -> bool:
        return bool(self.min_m3h or self.max_m3h)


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
    opcua: bool = False


@dataclass
class Design:
    tanks: dict[str, Tank] = field(default_factory=dict)
    devices: dict[str, Device] = field(default_factory=dict)
    stations: dict[str, Station] = field(default_factory=dict)
    plcs: dict[str, Controller] = field(default_factory=dict)
    flows: dict[str, FlowRule] = field(default_factory=dict)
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
    drawn_m3h = sum(flows.values()) if device.outlets else flow_m3h
    return flows | ({device.source: -drawn_m3h} if device.source else {})
