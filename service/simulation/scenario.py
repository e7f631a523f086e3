"""What a backtest is run on: a plant, a span of time, the true demand and what goes wrong."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

import numpy as np

from service.forecast.curve import Curve
from service.forecast.profile import profile_curve
from service.plant.plant import Duty, Mode, Plant


@dataclass(frozen=True)
class Burst:
    """A burst main, which multiplies one demand by `factor` for a while. Or a storm."""

    demand: str
    start: datetime
    end: datetime
    factor: float = 2.0


@dataclass(frozen=True)
class Disturbances:
    """Ways in which the plant differs from its file. The controller is not told of them."""

    flow_factor: float = 1.0
    """What the pumps really deliver, as a fraction of the mode tables' flows."""
    level_noise: float = 0.0
    """The standard deviation of each level reading, as a fraction of the tank's capacity."""
    bursts: tuple[Burst, ...] = ()
    outflow_meters: bool = True
    seed: int = 0


@dataclass(frozen=True)
class Scenario:
    plant: Plant
    start: datetime
    end: datetime
    demand_m3h: Mapping[str, Curve] = field(default_factory=dict)
    """The true demands and inflows. One that is left out follows its profile."""
    history_m3h: Mapping[str, Mapping[datetime, float]] = field(default_factory=dict)
    """The measured flows before the start, by demand and hour. The forecast learns from them."""
    disturbances: Disturbances = Disturbances()

    @property
    def minutes(self) -> tuple[datetime, ...]:
        """The edges of the run's minutes."""
        count = (self.end - self.start) // timedelta(minutes=1)
        return tuple(self.start + timedelta(minutes=n) for n in range(count + 1))

    def true_demand(self) -> dict[str, Curve]:
        """The flow of each demand and inflow in each minute, bursts included."""
        plant, edges = self.plant, self.minutes
        curves = {}
        for name, profile_m3h in plant.profiles_m3h.items():
            curve = self.demand_m3h.get(name)
            curve = curve or profile_curve(profile_m3h, plant.timezone, self.start, self.end)
            flows = np.array(curve.means(edges))
            for burst in self.disturbances.bursts:
                if burst.demand == name:
                    flows[[burst.start <= edge < burst.end for edge in edges[:-1]]] *= burst.factor
            curves[name] = Curve(edges, tuple(flows.tolist()))
        return curves

    def true_plant(self) -> Plant:
        """The plant with the flows that its pumps really deliver."""
        factor = self.disturbances.flow_factor

        def delivered(mode: Mode) -> Mode:
            pumps = {p: Duty(d.flow_m3h * factor, d.power_kw) for p, d in mode.pumps.items()}
            inflow_m3h = {tank: flow * factor for tank, flow in mode.inflow_m3h.items()}
            return replace(mode, pumps=pumps, inflow_m3h=inflow_m3h) if pumps else mode

        stations = {
            name: replace(station, modes=tuple(map(delivered, station.modes)))
            for name, station in self.plant.stations.items()
        }
        return replace(self.plant, stations=stations)
