"""Promise 2 for a wet well: it does not overflow with a pump at hand, and is not pumped dry."""

from explorer.monitor.bars import Bars
from explorer.monitor.ground_truth import BrokenPromiseError, GroundTruth
from explorer.monitor.water import NEGLECT_S, REVALIDATE_S, Water
from explorer.world.design import Device, Tank
from explorer.world.faults import LINK, ORDERS, SPEED

NOISE = 0.01  # How far the service may misjudge a level, as a fraction of the well.


class Wells:
    def __init__(self, truth: GroundTruth, bars: Bars, water: Water) -> None:
        self._truth, self._bars, self._water = truth, bars, water
        self._pumps = {
            name: [device for device in truth.design.devices.values() if device.source == name]
            for name, tank in truth.design.tanks.items()
            if tank.is_wet_well
        }

    def step(self) -> None:
        for name, pumps in self._pumps.items():
            well = self._truth.design.tanks[name]
            for pump in pumps:
                self._check_top(well, pump)
                self._check_bottom(well, pump)

    def _check_top(self, well: Tank, pump: Device) -> None:
        w, drive = self._truth, self._truth.physics.drives[pump.name]
        volume_m3 = w.physics.volumes_m3[well.name]
        rising = volume_m3 > (1 + NOISE) * well.max_m3 and w.physics.net_m3h(well.name) > 0
        idle = rising and not drive.output and self._is_at_hand(well, pump)
        spills = volume_m3 >= well.overflow_m3
        allowed_s = 4 * w.reaction_s + 120 if spills else NEGLECT_S
        if w.lasted_s(("idle", pump.name), idle) > allowed_s:
            raise BrokenPromiseError(2, f"{well.name} is overflowing, and {pump.name} stands idle")
        if inverter := pump.inverter:
            slow = rising and drive.output and drive.setpoint < inverter.highest - 1
            slow = slow and self._is_at_hand(well, pump)
            if w.lasted_s(("slow", pump.name), slow) > NEGLECT_S + inverter.sweep_s:
                raise BrokenPromiseError(2, f"{well.name} is overflowing, and {pump.name} is slow")

    def _check_bottom(self, well: Tank, pump: Device) -> None:
        """Pumps run on when the level is lost, so only sound gauges count."""
        w = self._truth
        low = w.physics.volumes_m3[well.name] < well.min_m3 - NOISE * well.max_m3
        drawn = low and w.physics.drives[pump.name].output
        drawn = drawn and w.is_sound(pump.station, [pump.name], REVALIDATE_S)
        if w.lasted_s(("drawn dry", pump.name), drawn) > 2 * w.reaction_s:
            raise BrokenPromiseError(2, f"{well.name} is pumped dry by {pump.name}")

    def _is_at_hand(self, well: Tank, pump: Device) -> bool:
        """Whether the service could know of the need, and nothing holds the pump back."""
        w, design = self._truth, self._truth.design
        members = design.stations[pump.station].devices
        below = [design.tanks[outlet.tank] for outlet in pump.outlets]
        others_m3h = (
            (rule, sum(w.physics.flow_m3h(p) for p in rule.pumps if p != pump.name))
            for rule in design.flows.values()
            if rule.max_m3h and pump.name in rule.pumps
        )
        return (
            w.obeys(pump.station, members)
            and self._water.could_tell(well, too_high=True)
            and all(w.is_gauged(tank, REVALIDATE_S) for tank in below)
            and all(w.physics.volumes_m3[tank.name] < 0.85 * tank.max_m3 for tank in below)
            and all(m3h + pump.flow_m3h <= (rule.max_m3h or 0) for rule, m3h in others_m3h)
            and not self._bars.may_hold(pump.name)
            and not any(w.recent(ORDERS, members))
            and not any(w.recent(SPEED, [f"{pump.name}.speed"]))
            and not any(w.recent(LINK, design.plcs_of(pump.station), 120))
        )
