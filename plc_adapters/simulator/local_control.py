"""What the PLCs do by themselves: start/stop level control, and the high-level interlock."""

from collections.abc import Iterator, Mapping, Set
from dataclasses import dataclass, field
from functools import partial

from plc_adapters.simulator.layout import Layout, Mode, Station

States = Mapping[str, bool | None]


@dataclass
class LevelSwitch:
    """A switch with hysteresis: a tank is in `tanks` from passing `on` until it passes `off`."""

    on: float
    off: float
    tanks: set[str] = field(default_factory=set)

    def update(self, tank: str, fill: float) -> None:
        threshold = self.off if tank in self.tanks else self.on
        is_low_switch = self.on < self.off
        if (fill <= threshold) if is_low_switch else (fill >= threshold):
            self.tanks.add(tank)
        else:
            self.tanks.discard(tank)


class LocalControl:
    def __init__(self, layout: Layout) -> None:
        self._tanks = layout.tanks
        self._stages = dict(_stages(layout))
        """By station that pumps an inflow away: its tank, and the switch that calls it."""
        # As fractions of the span between a tank's limits.
        self._calling = LevelSwitch(on=0.5, off=0.9)
        self._urgent = LevelSwitch(on=0.25, off=0.45)
        self._full = LevelSwitch(on=0.9, off=0.8)
        self._too_low_to_share = LevelSwitch(on=0.35, off=0.45)
        self._too_low_to_draw = LevelSwitch(on=0.15, off=0.25)
        # As a fraction of the overflow volume.
        self._overflowing = LevelSwitch(on=1.0, off=0.97)

    @property
    def interlocked(self) -> Set[str]:
        return self._overflowing.tanks

    def sense(self, volumes_m3: Mapping[str, float]) -> None:
        for name, tank in self._tanks.items():
            fill = tank.fill(volumes_m3[name])
            self._calling.update(name, fill)
            self._urgent.update(name, fill)
            self._full.update(name, fill)
            self._too_low_to_share.update(name, fill)
            self._too_low_to_draw.update(name, fill)
            self._overflowing.update(name, volumes_m3[name] / tank.overflow_m3)
        for name, switch in self._stages.values():
            switch.update(name, self._tanks[name].fill(volumes_m3[name]))

    def outputs(self, station: Station, states: States, fixed: States) -> dict[str, bool]:
        """The next step toward the mode that the levels call for, given the `fixed` devices."""
        possible = [mode for mode in station.modes if _allows(station, mode, fixed)]
        if not possible:
            return dict.fromkeys(station.pumps, False)
        merit = partial(self._merit_out, station) if station.name in self._stages else self._merit
        return _step_toward(station, max(possible, key=merit), states)

    def interlock(self, station: Station, states: States, outputs: States) -> dict[str, bool]:
        """What overrules `outputs`, if they would fill a tank that is at its overflow."""
        asked = station.mode_of(outputs)
        if asked is None or not asked.fills(self.interlocked):
            return {}
        harmless = (
            mode
            for mode in station.modes
            if mode.pumps <= asked.pumps
            and not mode.fills(self.interlocked)
            and (not mode.pumps or mode.has_path(outputs))
        )
        target = max(harmless, key=lambda m: (len(m.pumps), m.has_path(outputs)), default=Mode())
        return _step_toward(station, target, states)

    def _merit(self, mode: Mode) -> tuple[float, ...]:
        """Ranks a mode: no overfilling or overdrawing, then most tanks served, then speed."""
        filled = {tank for tank, flow in mode.inflow_m3h.items() if flow > 0}
        urgent, called = filled & self._urgent.tanks, filled & self._calling.tanks
        spared = self._too_low_to_draw if urgent else self._too_low_to_share
        harmless = not (filled & self._full.tanks or mode.drains(spared.tanks))
        speed = sum(mode.inflow_m3h[tank] / self._tanks[tank].max_m3 for tank in sorted(called))
        return harmless, len(urgent), len(called), -len(filled), speed, -len(mode.pumps)

    def _merit_out(self, station: Station, mode: Mode) -> tuple[float, ...]:
        """The same for a station that pumps out: flat out while its switch calls, or else off."""
        tank, switch = self._stages[station.name]
        drawn_m3h = -mode.inflow_m3h.get(tank, 0.0)
        return not mode.fills(self._full.tanks), drawn_m3h if switch.tanks else -drawn_m3h


def _stages(layout: Layout) -> Iterator[tuple[str, tuple[str, LevelSwitch]]]:
    """Duty and assist. The smallest pumps keep up a least flow, and the largest come in first."""
    wells = {name for name, tank in layout.tanks.items() if tank.is_wet_well}
    supply = layout.tanks.keys() - wells
    for tank in (name for name in layout.tanks if name in wells or name in layout.inflows.values()):
        own = [
            s
            for s in layout.stations
            if any(m.drains({tank}) and not m.fills(supply) for m in s.modes)
        ]
        size = {s.name: max(-mode.inflow_m3h.get(tank, 0.0) for mode in s.modes) for s in own}
        own.sort(key=lambda station: size[station.name])
        limits = [f for f in layout.flow_limits if any(set(f.pumps) & set(s.pumps) for s in own)]
        total_m3h = 0.0
        while own and total_m3h < max((limit.min_m3h for limit in limits), default=0.0):
            total_m3h += size[own[0].name]
            yield own.pop(0).name, (tank, LevelSwitch(on=0.02, off=0.0))
        for number, station in enumerate(reversed(own)):
            on, off = (0.4 + 0.4 * number / len(own), 0.1) if tank in wells else (0.95, 0.8)
            fits = all(total_m3h + size[station.name] <= limit.max_m3h for limit in limits)
            if fits or not total_m3h:
                total_m3h += size[station.name]
            else:
                on, off = 1.0, 0.95  # Only an overflow justifies more than the greatest flow.
            yield station.name, (tank, LevelSwitch(on, off))


def _allows(station: Station, mode: Mode, fixed: States) -> bool:
    return all(
        (device in mode.pumps if device in station.pumps else mode.valves.get(device, state))
        == state
        for device, state in fixed.items()
    )


def _step_toward(station: Station, target: Mode, states: States) -> dict[str, bool]:
    """Stop pumps, then move valves, then start pumps. A valve left out stays as it is."""
    running = station.running(states)
    to_move = {valve for valve, is_open in target.valves.items() if states[valve] != is_open}
    if not to_move and running <= target.pumps:
        return {pump: pump in target.pumps for pump in station.pumps} | dict(target.valves)
    # Pumps run on through the change only in a mode that none of the moving valves affects.
    bridges = (
        mode.pumps
        for mode in station.modes
        if mode.pumps <= running & target.pumps
        and mode.has_path(states)
        and to_move.isdisjoint(mode.valves)
    )
    kept = max(bridges, key=len, default=frozenset[str]())
    pumps = {pump: pump in kept for pump in station.pumps}
    return pumps | dict(target.valves) if running == kept else pumps
