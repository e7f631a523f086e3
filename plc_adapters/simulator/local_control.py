"""What the PLCs do by themselves: start/stop level control, and the high-level interlock."""

from collections.abc import Mapping, Set
from dataclasses import dataclass, field

from plc_adapters.simulator.layout import Mode, Station, Tank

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
    def __init__(self, tanks: Mapping[str, Tank]) -> None:
        self._tanks = tanks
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

    def outputs(self, station: Station, states: States, fixed: States) -> dict[str, bool]:
        """The next step toward the mode that the levels call for, given the `fixed` devices."""
        possible = [mode for mode in station.modes if _allows(station, mode, fixed)]
        if not possible:
            return dict.fromkeys(station.pumps, False)
        return _step_toward(station, max(possible, key=self._merit), states)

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
