"""EPANET as the plant behind a simulated PLC, or behind a backtest."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime

from plc_adapters.simulator import physics
from service.hydraulics.engine import Engine, Flows
from service.hydraulics.run_log import RunLog
from service.hydraulics.survey import Survey
from service.hydraulics.tables import check_fit
from service.plant.plant import Plant
from service.plant.tag_map import SPEED


class EpanetPhysics:
    """As EPANET does, it solves again only at a switch, a step, or a full or empty tank."""

    def __init__(self, plant: Plant, engine: Engine, start: datetime) -> None:
        check_fit(plant, engine)
        network, local = engine.network, start.astimezone(plant.timezone)
        self._plant, self._engine = plant, engine
        self._base = Survey(engine).base
        self._time_s = float(network.time_at(3600 * local.hour + 60 * local.minute + local.second))
        self._stored_m3 = [
            plant.tanks[t.name].initial_m3 if t.name in plant.tanks else t.volume_m3(t.initial_m)
            for t in network.tanks
        ]
        self._solved: tuple[object, Flows] | None = None
        self._is_recorded = False
        self._began_s = self._time_s
        self.log = RunLog(engine)

    @property
    def volumes_m3(self) -> Mapping[str, float]:
        """Rounded as the plant file's limits are, so that a full tank is not above its limit."""
        stored = zip(self._engine.network.tanks, self._stored_m3, strict=True)
        return {tank.name: round(m3, 4) for tank, m3 in stored if tank.name in self._plant.tanks}

    def flows(self, time: datetime, positions: physics.Positions) -> physics.Flows:
        plant, solved = self._plant, self._solve(positions)
        names = [pump.name for pump in self._engine.network.pumps]
        hour = time.astimezone(plant.timezone).hour
        demands = {name: demand.profile_m3h[hour] for name, demand in plant.demands.items()}
        outflows = dict.fromkeys(plant.tanks, 0.0)
        for name, demand in plant.demands.items():
            for tank in demand.tanks:
                outflows[tank] += demands[name] / len(demand.tanks)
        by_pump = (
            dict(zip(names, each, strict=True)) for each in (solved.pump_m3h, solved.power_kw)
        )
        return physics.Flows(outflows, demands, *by_pump)

    def step(self, time: datetime, seconds: float, positions: physics.Positions) -> None:
        network, stored, end_s = self._engine.network, self._stored_m3, self._time_s + seconds
        while self._time_s < end_s:
            net_m3h = self._solve(positions).net_m3h
            self._record()
            span_s = min(end_s, self._step_end_s()) - self._time_s
            for tank, m3, flow in zip(network.tanks, stored, net_m3h, strict=True):
                room_m3 = tank.volumes_m3[-1 if flow > 0 else 0] - m3
                if flow * room_m3 > 1e-9:
                    span_s = min(span_s, max(3600 * room_m3 / flow, 1.0))
            for place, (tank, flow) in enumerate(zip(network.tanks, net_m3h, strict=True)):
                before_m3, ends_m3 = stored[place], (tank.volumes_m3[0], tank.volumes_m3[-1])
                inside_m3 = min(max(before_m3 + flow * span_s / 3600, ends_m3[0]), ends_m3[1])
                if before_m3 != inside_m3 and any(abs(inside_m3 - m3) < 1e-6 for m3 in ends_m3):
                    self._solved = None
                stored[place] = inside_m3
            self._time_s += span_s

    def _solve(self, positions: physics.Positions) -> Flows:
        network = self._engine.network
        devices = zip(network.devices, self._base, strict=True)
        states = [
            (positions.get(d.name, usual) > 0.5) * d.state_at(positions.get(f"{d.name}.{SPEED}"))
            for d, usual in devices
        ]
        key = (states, self._step_end_s())
        if self._solved is None or self._solved[0] != key:
            levels_m = [t.level_m(m3) for t, m3 in zip(network.tanks, self._stored_m3, strict=True)]
            self._solved = (key, self._engine.flows(int(self._time_s), levels_m, states))
            self._is_recorded = False
        return self._solved[1]

    def _step_end_s(self) -> int:
        """The end of the hydraulic step, or the next change of the patterns if that is sooner."""
        network, now_s = self._engine.network, int(self._time_s)
        step_s = network.step_s - now_s % network.step_s
        return now_s + min(step_s, network.until_patterns_change(now_s))

    def _record(self) -> None:
        """Note a solution's pressures and warning only once time passes with it in force."""
        if self._solved and not self._is_recorded:
            self._is_recorded = True
            self.log.add(round(self._time_s - self._began_s), self._solved[1].warning)


def epanet_physics(
    plant: Plant, start: datetime, volumes_m3: Mapping[str, float] | None = None
) -> EpanetPhysics | None:
    """The plant's EPANET model as a simulator's physics, if the plant names one."""
    if plant.epanet is None:
        return None
    tanks = {t: replace(plant.tanks[t], initial_m3=m3) for t, m3 in (volumes_m3 or {}).items()}
    filled = replace(plant, tanks={**plant.tanks, **tanks})
    return EpanetPhysics(filled, Engine(plant.epanet.file), start)
