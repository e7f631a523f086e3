"""Tank physics by mass balance, with flows and power from the mode tables, and a given demand."""

import math
import random
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import datetime
from functools import lru_cache
from itertools import pairwise

from plc_adapters.simulator.layout import Layout, Mode, Station
from plc_adapters.simulator.physics import SHARE, Flows, Positions

DemandSource = Callable[[str, datetime], float]
"""The flow of a demand or an inflow in m³/h, by its name and the time."""
_KNOT_S = 900


def with_noise(demand: DemandSource, deviation: float, seed: int) -> DemandSource:
    """Scale a demand by a factor around 1, drawn each quarter of an hour and interpolated.

    The noise is seeded, and does not depend on the size of the simulation's steps.
    """

    @lru_cache(maxsize=1024)
    def factor(name: str, knot: float) -> float:
        return max(0.0, random.Random(f"{seed}/{name}/{knot}").gauss(1, deviation))

    def noisy(name: str, time: datetime) -> float:
        knot, part = divmod(time.timestamp() / _KNOT_S, 1)
        blend = (1 - part) * factor(name, knot) + part * factor(name, knot + 1)
        return demand(name, time) * blend

    return noisy if deviation else demand


class MassBalance:
    def __init__(self, layout: Layout, demand: DemandSource) -> None:
        self._layout = layout
        self._demand = demand
        self._duties: dict[str, tuple[list[float], Mode]] = {}
        self.volumes_m3 = {name: tank.initial_m3 for name, tank in layout.tanks.items()}
        self.flow_factor = 1.0
        """What the stations deliver, as a fraction of the flows in their mode tables."""
        self.spilled_m3 = dict.fromkeys(layout.tanks, 0.0)
        self.unserved_m3 = dict.fromkeys(layout.tanks, 0.0)
        """Demand that found the tank empty."""

    def flows(self, time: datetime, positions: Positions) -> Flows:
        demands = self._demands(time)
        duties = [self._duty(station, positions) for station in self._layout.stations]
        empty = {tank for tank, volume in self.volumes_m3.items() if volume <= 0}
        return Flows(
            {
                tank: 0.0 if tank in empty else flow
                for tank, flow in self._draws(demands, positions).items()
            },
            demands,
            {
                pump: flow * self.flow_factor
                for duty in duties
                if not duty.drains(empty)
                for pump, flow in duty.flow_m3h.items()
            },
            {pump: power for duty in duties for pump, power in duty.power_kw.items()},
            {name: self._demand(name, time) for name in self._layout.inflows},
        )

    def step(self, time: datetime, seconds: float, positions: Positions) -> None:
        hours = seconds / 3600
        draws = self._draws(self._demands(time), positions)
        volumes = self.volumes_m3
        for inflow, fed in self._layout.inflows.items():
            volumes[fed] += self._demand(inflow, time) * hours
        for station in self._layout.stations:
            self._transfer(self._duty(station, positions), hours * self.flow_factor)
        for name, tank in self._layout.tanks.items():
            volume = min(volumes[name] - draws[name] * hours, tank.shuts_m3 or math.inf)
            self.spilled_m3[name] += max(0.0, volume - tank.overflow_m3)
            self.unserved_m3[name] += max(0.0, -volume)
            volumes[name] = min(max(volume, 0.0), tank.overflow_m3)

    def _transfer(self, duty: Mode, hours: float) -> None:
        """No more is moved than the source holds."""
        for tank, flow in duty.inflow_m3h.items():
            if flow < 0:
                hours = min(hours, max(0.0, self.volumes_m3[tank]) / -flow)
        for tank, flow in duty.inflow_m3h.items():
            self.volumes_m3[tank] += flow * hours

    def _demands(self, time: datetime) -> dict[str, float]:
        return {name: self._demand(name, time) for name in self._layout.demands}

    def _draws(self, demands: Mapping[str, float], positions: Positions) -> dict[str, float]:
        draws = dict.fromkeys(self._layout.tanks, 0.0)
        for name, tanks in self._layout.demands.items():
            for tank, share in zip(tanks, self._shares(name, tanks, positions), strict=True):
                draws[tank] += demands[name] * share
        return draws

    def _shares(self, demand: str, tanks: tuple[str, ...], positions: Positions) -> list[float]:
        """Each tank's share of a demand, by its set-point. With none, a fuller tank gives more."""
        if len(tanks) == 1:
            return [1.0]
        asked = {t: positions[key] for t in tanks if (key := f"{demand}.{SHARE}{t}") in positions}
        if asked:
            rest = max(100 - sum(asked.values()), 0.0) / max(len(tanks) - len(asked), 1)
            parts = [asked.get(tank, rest) if self.volumes_m3[tank] > 0 else 0.0 for tank in tanks]
            if sum(parts) > 0:
                return [part / sum(parts) for part in parts]
        fills = [max(0.0, self._layout.tanks[tank].fill(self.volumes_m3[tank])) for tank in tanks]
        volumes = [self.volumes_m3[tank] for tank in tanks]
        weights = next(each for each in (fills, volumes, [1.0] * len(tanks)) if sum(each) > 0)
        return [weight / sum(weights) for weight in weights]

    def _duty(self, station: Station, positions: Positions) -> Mode:
        key = [positions[device] for device in station.devices]
        key += [positions.get(f"{pump}.speed", math.inf) for pump in station.drives]
        cached = self._duties.get(station.name)
        if cached is None or cached[0] != key:
            cached = self._duties[station.name] = key, _duty_at(station, positions)
        return cached[1]


def _duty_at(station: Station, positions: Positions) -> Mode:
    """The station's mode, or a blend of the modes between which its valves are travelling.

    Pumps in a combination that the table lacks draw their highest power and move no water.
    """
    states = {d: positions[d] == 1 if positions[d] in (0, 1) else None for d in station.devices}
    running = station.running(states)
    if speeds := [positions.get(f"{p}.speed", math.inf) for p in station.drives if p in running]:
        station = _at_speed(station, sum(speeds) / len(speeds))
    if mode := station.mode_of(states):
        return mode
    near = [mode for mode in station.modes if mode.pumps == running]
    weights = [
        math.prod(positions[v] if is_open else 1 - positions[v] for v, is_open in m.valves.items())
        for m in near
    ]
    flows = dict.fromkeys(running, 0.0)
    inflows: dict[str, float] = defaultdict(float)
    for mode, weight in zip(near, weights, strict=True):
        share = weight / max(1.0, sum(weights))
        for pump, flow in mode.flow_m3h.items():
            flows[pump] += flow * share
        for tank, flow in mode.inflow_m3h.items():
            inflows[tank] += flow * share
    powers = {p: max(m.power_kw.get(p, 0.0) for m in near or station.modes) for p in running}
    return Mode(flows, powers, {}, dict(inflows))


def _at_speed(station: Station, percent: float) -> Station:
    """The station with each mode of its drives at this one speed, or the nearest that they have."""
    lowest, highest = station.speed_range
    percent = min(max(percent, lowest), highest)
    modes = [mode for mode in station.modes if mode.percent is None]
    for slow, fast in pairwise(station.modes):
        if slow.percent and fast.percent and slow.percent < fast.percent:
            part = (percent - slow.percent) / (fast.percent - slow.percent)
            if 0 < part <= 1 or percent == slow.percent == lowest:
                flows, powers, inflows = (
                    {key: low[key] + part * (high[key] - low[key]) for key in low}
                    for low, high in (
                        (slow.flow_m3h, fast.flow_m3h),
                        (slow.power_kw, fast.power_kw),
                        (slow.inflow_m3h, fast.inflow_m3h),
                    )
                )
                modes.append(Mode(flows, powers, slow.valves, inflows, percent))
    return replace(station, modes=tuple(modes))
