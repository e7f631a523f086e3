"""Promises 1 and 2: no pump against a closed valve, no spill and no dry tank."""

from explorer.monitor.bars import Bars
from explorer.monitor.ground_truth import BrokenPromiseError, GroundTruth
from explorer.world.design import Device, Tank
from explorer.world.faults import DEVICE, GAUGE, LINK, ORDERS, PLC, SLIDE_PER_H, Fault
from explorer.world.plant_file import TRAVEL_TIMEOUT_S
from explorer.world.plc import Write

NEGLECT_S = 420.0
"""How long a tank may be well below its minimum with a supply at hand, and get nothing."""
WELL_BELOW = 0.75  # As a fraction of the tank's minimum.
REVALIDATE_S = 600.0  # Time allowed for a repaired gauge to move, and so become valid again.


class Water:
    def __init__(self, truth: GroundTruth, bars: Bars) -> None:
        self._truth, self._bars = truth, bars
        self._commanded_s: dict[str, tuple[float, float]] = {}
        self._dead_headed: set[str] = set()
        self._detected: set[Fault] = set()

    def command(self, device: str, write: Write) -> None:
        self._commanded_s[device] = (write.sent_s, self._truth.now_s)

    def step(self) -> None:
        w = self._truth
        for name, drive in w.physics.drives.items():
            if drive.device.is_pump:
                self._check_path(drive.device, bool(drive.at) and not w.physics.has_path(name))
        for tank in w.design.tanks.values():
            self._check_ends(tank)
            self._check_supply(tank)
        for fault in w.recent(GAUGE):
            tank_name = fault.target.partition(".")[0]
            if w.has_alarm("field.reading", tank_name) or w.has_alarm("field.estimate", tank_name):
                self._detected.add(fault)

    def _check_path(self, pump: Device, dead_headed: bool) -> None:
        w, began = self._truth, pump.name not in self._dead_headed
        valves = [outlet.valve for outlet in pump.outlets if outlet.valve]
        if dead_headed:
            self._dead_headed.add(pump.name)
            # With one limit switch, nothing shows a valve that has stopped or set off by itself.
            unseen = any(
                w.design.devices[v].has_one_switch and self._may_have_strayed(v) for v in valves
            )
            dead_headed = not unseen
        else:
            self._dead_headed.discard(pump.name)
        if dead_headed and began and self._is_our_doing(pump, valves):
            raise BrokenPromiseError(1, f"our command left {pump.name} running with no open path")
        driven = dead_headed and w.is_ours(pump.name) and w.physics.drives[pump.name].output
        left = driven and w.is_able({w.design.devices[d].plc for d in (pump.name, *valves)})
        if w.lasted_s(("no path", pump.name), left) > 2 * w.reaction_s:
            raise BrokenPromiseError(1, f"{pump.name} was left running with no open path")

    def _may_have_strayed(self, valve: str) -> bool:
        w = self._truth
        plc = w.plcs[w.design.devices[valve].plc]
        faulty = any(w.recent(DEVICE, [valve], TRAVEL_TIMEOUT_S))
        return faulty or not plc.remote or w.now_s - plc.changed_s < TRAVEL_TIMEOUT_S

    def _is_our_doing(self, pump: Device, valves: list[str]) -> bool:
        """Whether we have just commanded the pump or its valves, with no recent fault to blame."""
        w, members = self._truth, [pump.name, *valves]
        sent = [
            s for d in members for s, at in [self._commanded_s.get(d, (0, -9))] if w.now_s - at < 2
        ]
        if not sent:
            return False
        since_s = max(sent) - w.reaction_s - max(w.design.devices[d].takes_s for d in members)
        plcs = {w.design.devices[device].plc for device in members}
        changes = [s for f in w.recent(DEVICE, members, w.now_s) for s in (f.start_s, f.end_s)]
        changes += [f.start_s for f in w.recent(PLC, plcs, w.now_s)]
        changes += [w.plcs[plc].changed_s for plc in plcs if not w.plcs[plc].remote]
        slow = any(w.recent(["slow replies"], None, w.design.stale_s))
        since_s -= w.design.stale_s * slow
        return not any(since_s <= at_s <= w.now_s for at_s in changes)

    def _check_ends(self, tank: Tank) -> None:
        w, volume_m3 = self._truth, self._truth.physics.volumes_m3[tank.name]
        spills = volume_m3 >= tank.overflow_m3
        dry = volume_m3 <= 0.002 * tank.max_m3 and not tank.is_wet_well
        for name, flows in w.physics.flows_m3h.items() if spills or dry else ():
            device, flow_m3h = w.design.devices[name], flows.get(tank.name, 0.0)
            if not (flow_m3h > 1 if spills else flow_m3h < -1):
                continue
            time_to_act_s = 2 * w.reaction_s + TRAVEL_TIMEOUT_S
            able_s = w.hindered_until_s(w.design.plcs_of(device.station))
            able_s = max(able_s, w.plcs[device.plc].changed_s, self._held_until_s(device))
            if (
                w.is_ours(name)
                and w.now_s > able_s + time_to_act_s
                and self.could_tell(tank, too_high=spills)
            ):
                harm = "spills" if spills else "is pumped dry"
                raise BrokenPromiseError(2, f"{tank.name} {harm}, and {name} was ours to stop")

    def _held_until_s(self, device: Device) -> float:
        w = self._truth
        kinds = DEVICE if device.is_pump else (*DEVICE, "booked out")
        return max((f.end_s for f in w.recent(kinds, [device.name], w.now_s)), default=0.0)

    def could_tell(self, tank: Tank, *, too_high: bool) -> bool:
        """Whether the instruments show the danger, or else that they are at fault."""
        w = self._truth
        signals = [s for s in tank.signals if s.endswith("volume") or (too_high and "float" in s)]
        faults = [w.physics.faults.get(f"{tank.name}.{signal}") for signal in signals]
        return None in faults or all(self._is_evident(fault, tank) for fault in faults if fault)

    def _is_evident(self, fault: Fault, tank: Tank) -> bool:
        """Whether the service could detect the fault. A slow drift looks like a weak pump."""
        w = self._truth
        devices = w.design.devices.values()
        meter_failed = any(w.recent(["meter fails"], [f"{tank.name}.outflow"], w.now_s))
        metered = "outflow" in tank.signals and not meter_failed
        flows_m3h = [
            d.flow_m3h for d in devices if tank.name in (d.source, *(o.tank for o in d.outlets))
        ]
        needs_a_meter = fault.kind in ("gauge slips", "gauge slides") and not metered
        lost_in_flows = fault.kind == "gauge slides" and sum(flows_m3h) > SLIDE_PER_H * tank.max_m3
        if fault.kind == "gauge drifts" or needs_a_meter or lost_in_flows or not w.remembers:
            return False
        # With no sound meter on an inflow, the weather may explain a level that stands or slides.
        is_weighed = "inflow" in tank.signals
        is_weighed &= not any(w.recent(["inflow meter fails"], [f"{tank.name}.inflow"], w.now_s))
        if tank.inflow_m3h and fault.kind in ("gauge sticks", "gauge slides") and not is_weighed:
            return False
        stations = [name for name in w.design.stations if tank.name in w.design.tanks_of(name)]
        plcs = {plc for station in stations for plc in w.design.plcs_of(station)}
        return fault in self._detected or w.hindered_until_s(plcs) < fault.start_s

    def _check_supply(self, tank: Tank) -> None:
        w = self._truth
        low = w.physics.volumes_m3[tank.name] < WELL_BELOW * tank.min_m3 and not tank.is_wet_well
        fed = low and any(flows.get(tank.name, 0) > 0 for flows in w.physics.flows_m3h.values())
        supplies = (d for d in w.design.devices.values() if self._could_supply(d, tank))
        neglected = low and not fed and any(supplies)
        if w.lasted_s(("neglected", tank.name), neglected) > NEGLECT_S:
            raise BrokenPromiseError(2, f"{tank.name} is running dry with a supply at hand")

    def _could_supply(self, device: Device, tank: Tank) -> bool:
        w, design = self._truth, self._truth.design
        if tank.name not in (outlet.tank for outlet in device.outlets):
            return False
        members = [*design.stations[device.station].devices, *filter(None, [tank.blend])]
        others = design.tanks_of(device.station) - {tank.name}
        return (
            w.is_sound(device.station, members, REVALIDATE_S)
            and all(w.physics.volumes_m3[t] > 1.5 * design.tanks[t].min_m3 for t in others)
            and not any(w.recent(ORDERS, members))
            and not any(map(self._bars.may_hold, members))
            and not any(w.recent(LINK, design.plcs_of(device.station), 120))
        )
