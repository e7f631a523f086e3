"""The plant that is simulated: its tanks, demands and mode tables."""

from collections.abc import Mapping, Set
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Tank:
    min_m3: float
    max_m3: float
    overflow_m3: float
    initial_m3: float
    shuts_m3: float | None = None
    """The volume at which an altitude valve shuts the inlet, if the tank has such a valve."""
    is_wet_well: bool = False
    """Whether it is there to be pumped out, and serves no demand."""

    @property
    def high_float_m3(self) -> float:
        """Where the high float switch trips: just above the upper limit, and below the overflow."""
        return min(1.02 * self.max_m3, (self.max_m3 + self.overflow_m3) / 2)

    def fill(self, volume_m3: float) -> float:
        """0 at the lower limit, and 1 at the upper."""
        return (volume_m3 - self.min_m3) / (self.max_m3 - self.min_m3)


@dataclass(frozen=True)
class Mode:
    flow_m3h: Mapping[str, float] = field(default_factory=dict)
    """The flow of each pump that runs."""
    power_kw: Mapping[str, float] = field(default_factory=dict)
    valves: Mapping[str, bool] = field(default_factory=dict)
    inflow_m3h: Mapping[str, float] = field(default_factory=dict)
    percent: float | None = None
    """The speed of its drives. Such a mode is listed at several speeds, the slowest first."""

    @property
    def pumps(self) -> Set[str]:
        return self.flow_m3h.keys()

    def fills(self, tanks: Set[str]) -> bool:
        return any(flow > 0 and tank in tanks for tank, flow in self.inflow_m3h.items())

    def drains(self, tanks: Set[str]) -> bool:
        return any(flow < 0 and tank in tanks for tank, flow in self.inflow_m3h.items())

    def has_path(self, states: Mapping[str, bool | None]) -> bool:
        return all(states[valve] == is_open for valve, is_open in self.valves.items())


@dataclass(frozen=True)
class Station:
    name: str
    pumps: tuple[str, ...]
    valves: tuple[str, ...]
    modes: tuple[Mode, ...]
    drives: tuple[str, ...] = ()
    """Those of its pumps that have a variable speed."""

    @property
    def speed_range(self) -> tuple[float, float]:
        percents = [mode.percent for mode in self.modes if mode.percent]
        return min(percents), max(percents)

    @property
    def devices(self) -> tuple[str, ...]:
        return self.pumps + self.valves

    def running(self, states: Mapping[str, bool | None]) -> set[str]:
        return {pump for pump in self.pumps if states[pump]}

    def mode_of(self, states: Mapping[str, bool | None]) -> Mode | None:
        """A travelling valve's state is None, and fits only the modes that do not name it."""
        running = self.running(states)
        matches = (mode for mode in self.modes if mode.pumps == running and mode.has_path(states))
        return max(matches, key=lambda mode: (len(mode.valves), mode.percent or 0), default=None)

    def has_path(self, states: Mapping[str, bool | None]) -> bool:
        """Whether the mode table has this state, whichever end each travelling valve reaches."""
        if self.mode_of(states):
            return True
        valve = next((valve for valve in self.valves if states[valve] is None), None)
        return valve is not None and all(
            self.has_path({**states, valve: is_open}) for is_open in (True, False)
        )


@dataclass(frozen=True)
class FlowLimit:
    pumps: tuple[str, ...]
    min_m3h: float
    max_m3h: float


@dataclass(frozen=True)
class Layout:
    tanks: Mapping[str, Tank]
    demands: Mapping[str, tuple[str, ...]]
    """The tanks that serve each demand."""
    stations: tuple[Station, ...]
    delays_s: Mapping[str, float]
    """How long each pump takes to start or stop, and each valve to travel."""
    inflows: Mapping[str, str] = field(default_factory=dict)
    """The tank that each inflow runs into."""
    flow_limits: tuple[FlowLimit, ...] = ()
