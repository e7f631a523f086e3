"""The water, the machines and the instruments, with no regard for who commands them."""

from dataclasses import dataclass
from random import Random

from explorer.world.design import Design, Device, flows_m3h
from explorer.world.faults import DRIFT_PER_H, SLIDE_PER_H, WORST_STORM, Fault

INVERTER_PERCENT_PER_S = 2.0
STORM_RISE_S = 120.0


@dataclass
class Drive:
    """A soft starter or an actuator. A pump reports running only at the end of its ramp."""

    device: Device
    at: float = 0.0
    running: bool = False
    output: bool = False
    """What its PLC asks of it."""
    fault: Fault | None = None
    hand: bool = False
    setpoint: float = 0.0
    percent: float = 0.0
    """The speed at which its inverter runs it, once it has started."""

    @property
    def goal(self) -> float:
        if self.fault is None:
            return float(self.output)
        if self.fault.kind == "in hand":
            return float(self.hand)
        if not self.device.is_pump:
            return self.at
        # A pump that sticks has a welded contactor if it is running, and a dead one if not.
        return float(self.fault.kind == "sticks" and self.hand)

    def set_fault(self, fault: Fault | None) -> None:
        self.fault = fault
        self.hand = fault.size < 0.6 if fault and fault.kind == "in hand" else self.running

    @property
    def share(self) -> float:
        """The fraction of its device's full flow that it gives."""
        inverter = self.device.inverter
        return self.at * inverter.share(self.percent) if inverter else self.at

    def follow_setpoint(self, seconds: float, *, stuck: bool) -> None:
        """At rest an inverter takes its set-point at once. In hand it follows a knob."""
        if (inverter := self.device.inverter) is None or stuck:
            return
        goal = min(max(self.setpoint, inverter.lowest), inverter.highest)
        if self.fault and self.fault.kind == "in hand":
            goal = inverter.lowest + (inverter.highest - inverter.lowest) * (
                self.fault.size * 7 % 1
            )
        most = INVERTER_PERCENT_PER_S * seconds if self.at else inverter.highest
        self.percent = min(max(goal, self.percent - most), self.percent + most)


class Physics:
    def __init__(self, design: Design, random: Random) -> None:
        self.design = design
        self._random = random
        self.now_s = 0.0
        self.volumes_m3 = {name: tank.initial_m3 for name, tank in design.tanks.items()}
        self.drives = {name: Drive(device) for name, device in design.devices.items()}
        for drive in self.drives.values():
            drive.follow_setpoint(0, stuck=False)
        self.faults: dict[str, Fault] = {}
        """By tank, catchment, inverter or instrument."""
        self.flows_m3h: dict[str, dict[str, float]] = {}
        """What each device that moves water is giving each tank."""
        self._stuck_at_m3: dict[str, float] = {}

    @property
    def is_moving(self) -> bool:
        return any(drive.at != drive.goal for drive in self.drives.values())

    def set_fault(self, target: str, fault: Fault | None) -> None:
        if target in self.drives:
            self.drives[target].set_fault(fault)
        elif fault:
            self.faults[target] = fault
            self._stuck_at_m3[target] = self.volumes_m3.get(target.partition(".")[0], 0.0)
        else:
            del self.faults[target]

    def step(self, seconds: float) -> None:
        self.now_s += seconds
        for name, drive in self.drives.items():
            drive.follow_setpoint(seconds, stuck=self._kind(f"{name}.speed") == "speed sticks")
            if drive.at != (goal := drive.goal):
                most = seconds / drive.device.takes_s
                drive.at = min(max(goal, drive.at - most), drive.at + most)
                drive.running = drive.at == 1 if drive.at in (0, 1) else drive.running
        positions = {name: drive.share for name, drive in self.drives.items()}
        self.flows_m3h = {
            name: flows_m3h(device, positions)
            for name, device in self.design.devices.items()
            if positions[name] and device.moves_water
            if device.source is None or self.volumes_m3[device.source] > 0
        }
        for name, tank in self.design.tanks.items():
            volume_m3 = self.volumes_m3[name] + self.net_m3h(name) * seconds / 3600
            self.volumes_m3[name] = min(max(volume_m3, 0.0), tank.overflow_m3)

    def net_m3h(self, tank: str) -> float:
        moved_m3h = sum(flows.get(tank, 0.0) for flows in self.flows_m3h.values())
        return moved_m3h + self.inflow_m3h(tank) - self.demand_m3h(tank)

    def flow_m3h(self, name: str) -> float:
        """What passes through a device."""
        flows = self.flows_m3h.get(name, {}).values()
        return sum(max(q, 0) for q in flows) if self.design.devices[name].outlets else -sum(flows)

    def inflow_m3h(self, tank: str) -> float:
        dry_m3h = self.design.tanks[tank].inflow_m3h
        if (weather := self.faults.get(f"{tank}.catchment")) is None:
            return dry_m3h
        factor = 1.5 + (WORST_STORM - 1.5) * weather.size if weather.kind == "storm" else 0.1
        return dry_m3h * (1 + (factor - 1) * min((self.now_s - weather.start_s) / STORM_RISE_S, 1))

    def demand_m3h(self, tank: str) -> float:
        fault = self.faults.get(tank)
        factor = 1.0 if fault is None else (2 + fault.size) * (fault.kind == "burst")
        return self.design.tanks[tank].demand_m3h * factor

    def has_path(self, pump: str) -> bool:
        outlets = self.design.devices[pump].outlets
        return not outlets or any(
            o.valve is None or not o.when_open or self.drives[o.valve].at == 1 for o in outlets
        )

    def measure(self, item: str, signal: str) -> float | None:
        """What an instrument or a contact shows. None is a reading marked as bad."""
        if drive := self.drives.get(item):
            return self._contact(drive, signal)
        volume_m3, tank = self.volumes_m3[item], self.design.tanks[item]
        fault = self.faults.get(f"{item}.{signal}")
        if signal == "outflow" and fault:
            return 20 * tank.demand_m3h * (fault.size < 0.5)
        if signal == "outflow":
            return self.demand_m3h(item) if volume_m3 > 0 else 0.0
        if signal == "inflow" and fault:
            return (0.0, None, 4 * tank.inflow_m3h, 20 * tank.inflow_m3h)[int(4 * fault.size)]
        if signal == "inflow":
            return self.inflow_m3h(item)
        if signal == "high_float":
            return fault.size < 0.5 if fault else volume_m3 >= tank.float_m3
        noise_m3 = self._random.gauss(0, tank.noise_m3) if tank.noise_m3 else 0.0
        return (
            self._faulty_level(fault, volume_m3 + noise_m3, tank.max_m3)
            if fault
            else volume_m3 + noise_m3
        )

    def _kind(self, target: str) -> str:
        return self.faults[target].kind if target in self.faults else ""

    def _contact(self, drive: Drive, signal: str) -> float | None:
        kind = drive.fault.kind if drive.fault else ""
        if signal == "flow":
            return self.flow_m3h(drive.device.name)
        if signal == "speed":
            false = {"speed reads bad": None, "speed reads zero": 0.0}
            return false.get(self._kind(f"{drive.device.name}.speed"), drive.percent * drive.at)
        states = {"running": drive.running, "open": drive.at == 1, "closed": drive.at == 0}
        return (states | {"fault": kind == "trips", "auto": kind != "in hand"})[signal]

    def _faulty_level(self, fault: Fault, true_m3: float, max_m3: float) -> float | None:
        millimetre_m3, sign = max_m3 / 5000, 1 if fault.size < 0.4 else -1
        match fault.kind:
            case "gauge dies":
                return self._random.randint(0, 3) * millimetre_m3
            case "gauge sticks":
                return self._stuck_at_m3[fault.target] + self._random.randint(0, 1) * millimetre_m3
            case "gauge drifts" | "gauge slides":
                per_h = sign * DRIFT_PER_H if fault.kind == "gauge drifts" else -SLIDE_PER_H
                return max(true_m3 + per_h * max_m3 * (self.now_s - fault.start_s) / 3600, 0)
            case "gauge slips":
                return max(true_m3 + sign * 0.4 * max_m3, 0)
            case "gauge jitters":
                return true_m3 + self._random.gauss(0, 0.01 * fault.size * max_m3)
        return None
