"""Stands in for the PLCs in a backtest: a plant in memory whose devices obey at once."""

from collections.abc import Collection, Mapping
from concurrent.futures import Future
from itertools import count

import numpy as np

from plc_adapters.simulator.physics import Flows, Physics
from service.clock import Clock
from service.control.field import Link, Poll, Quality, Reading, Receipt, Snapshot
from service.plant.plant import Plant
from service.plant.tag_map import SPEED, SPEED_SETPOINT
from service.simulation.scenario import Disturbances

PLC = "main"
"""The name of the standard tag map's one PLC."""


class InstantField:
    """Implements `service.control.field.Field`. It starts with every device off."""

    def __init__(
        self, plant: Plant, physics: Physics, clock: Clock, disturbances: Disturbances
    ) -> None:
        self._plant = plant
        self._physics = physics
        self._clock = clock
        self._disturbances = disturbances
        self._random = np.random.default_rng(disturbances.seed)
        self._feedback = {pump: f"{pump}.running" for pump in plant.pumps}
        self._feedback |= {valve: f"{valve}.open" for valve in plant.valves}
        self.positions = dict.fromkeys(plant.devices, 0.0)
        self._setpoints = {
            f"{n}.{each}": 0.0 for n, d in plant.demands.items() for each in d.setpoints
        }
        self.speeds = {f"{pump}.{SPEED}": 0.0 for pump in plant.drives}
        self.writes = 0
        self._serials = count(1)
        self._in_control = False
        self._levels = self._read_levels()
        self.signals: Mapping[str, str] = dict.fromkeys(self._values(), PLC)

    def read(self) -> Snapshot:
        now, now_s, serial = self._clock.now(), self._clock.monotonic(), next(self._serials)
        readings = {
            signal: Reading(value, Quality.GOOD, now, now_s, "", serial)
            for signal, value in self._values().items()
        }
        poll = Poll(serial, now_s, now_s if self._in_control else None)
        return Snapshot(readings, (Link(PLC, True),), polls={PLC: poll})

    def send(self, signal: str, value: float, *, urgent: bool = False) -> Future[Receipt]:
        if signal in self._setpoints:
            self._setpoints[signal] = value
        elif signal.endswith(f".{SPEED_SETPOINT}"):
            self.speeds[signal.removesuffix(SPEED_SETPOINT) + SPEED] = value
            self.writes += 1
        else:
            self.positions[signal.removesuffix(".command")] = float(value)
            self.writes += 1
        sent: Future[Receipt] = Future()
        sent.set_result(Receipt(next(self._serials), self._clock.monotonic()))
        return sent

    def beat(self, withheld: Collection[str] = ()) -> None:
        """There is no watchdog here: without commands, the devices stay as they are."""
        self._in_control = PLC not in withheld

    def hang_up(self) -> None:
        """There is no connection to drop."""

    def close(self) -> None:
        """There is no connection to close."""

    def flows(self) -> Flows:
        return self._physics.flows(
            self._clock.now(), self.positions | self._setpoints | self.speeds
        )

    def advance(self, seconds: float) -> None:
        """Move the water for that long from now. The caller advances the clock."""
        self._physics.step(
            self._clock.now(), seconds, self.positions | self._setpoints | self.speeds
        )
        self._levels = self._read_levels()

    def _read_levels(self) -> dict[str, float]:
        noise = self._random.normal(0, self._disturbances.level_noise, len(self._plant.tanks))
        return {
            f"{name}.volume": self._physics.volumes_m3[name] + error * tank.capacity_m3
            for (name, tank), error in zip(self._plant.tanks.items(), noise.tolist(), strict=True)
        }

    def _values(self) -> dict[str, float]:
        values = self._levels | self._setpoints | {f"{PLC}.in_control": float(self._in_control)}
        if self._disturbances.outflow_meters:
            flows = self.flows()
            values |= {f"{tank}.outflow": flow for tank, flow in flows.outflow_m3h.items()}
            values |= {f"{name}.demand": flow for name, flow in flows.demand_m3h.items()}
            values |= {f"{name}.inflow": flow for name, flow in flows.inflow_m3h.items()}
        for pump in self._plant.drives:
            values[f"{pump}.{SPEED_SETPOINT}"] = percent = self.speeds[f"{pump}.{SPEED}"]
            values[f"{pump}.{SPEED}"] = percent * self.positions[pump]
        for device, position in self.positions.items():
            values[f"{device}.command"] = values[self._feedback[device]] = position
        return values | {
            f"{valve}.closed": 1 - self.positions[valve] for valve in self._plant.valves
        }
