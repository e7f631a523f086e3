"""The level cut-offs: no filling of a full tank, and no pumping from a nearly empty one."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass

from service.control.alarms import catalogue
from service.control.alarms.condition import Causes, Condition, Reason
from service.control.dispatch.interlocks import TankInterlocks
from service.control.sensing.observer import Observation
from service.planning.plans.harm import cut_offs_m3
from service.plant.plant import Plant, Tank

LOOK_AHEAD_POLLS = 2
"""A cut-off trips this many polls before the level would reach its limit."""
DEAD_BAND = 0.02
"""The part of a tank's span by which the level must return for a cut-off to reset."""
FLOAT_DEAD_BAND = 0.1
"""The same after the high-level float, which shows that the gauge reads far too low."""


@dataclass
class _Trip:
    reset_m3: float
    reason: Reason
    planned_for: bool = False


class CutOffs:
    def __init__(self, plant: Plant, replan: Callable[[str], None]) -> None:
        self._plant = plant
        self._replan = replan
        self._lowest_m3 = cut_offs_m3(plant)
        self._full: dict[str, _Trip] = {}
        self._empty: dict[str, _Trip] = {}

    def update(self, seen: Observation) -> TankInterlocks:
        unknown: dict[str, Reason] = {}
        for name, tank in self._plant.tanks.items():
            if name in seen.unknown:
                causes = (catalogue.NO_READING.key(name),)
                unknown[name] = Reason(f"{name} has no valid level", causes)
                self._full.pop(name, None)
                self._empty.pop(name, None)
                continue
            self._watch_top(tank, seen)
            if name in self._lowest_m3:
                self._watch_bottom(tank, seen)
        tanks = self._plant.tanks
        may_spill = {
            name: why
            for name, why in unknown.items()
            if not tanks[name].closes_when_full or seen.values.get(f"{name}.high_float")
        }
        # A wet well whose level is lost would fill, so its pumps run on until the PLC takes over.
        may_run_dry = {n: why for n, why in unknown.items() if n not in self._plant.wet_wells}
        return TankInterlocks(
            may_spill | {name: trip.reason for name, trip in self._full.items()},
            may_run_dry | {name: trip.reason for name, trip in self._empty.items()},
        )

    def planning_m3(self, seen: Observation) -> dict[str, float]:
        """A tank that may not be filled is planned as full, whatever its gauge says.

        A tank whose gauge may be stuck is planned at the level that its usual demand would have
        left, so that it gets water in time.
        """
        tanks = self._plant.tanks
        return {
            name: max(level.volume_m3, tanks[name].max_m3)
            if name in self._full
            else seen.unconfirmed_m3.get(name, level.volume_m3)
            for name, level in seen.levels.items()
        }

    def conditions(
        self, acting_on: dict[str, Causes], unstoppable: Collection[str]
    ) -> Iterator[Condition]:
        """`acting_on` has the tanks whose flow should stop, and any alarms that say why."""
        for name, causes in acting_on.items():
            if name in self._full:
                alarm = catalogue.STILL_FILLING if name in unstoppable else catalogue.HIGH_CUT_OFF
                limit = catalogue.TANK_HIGH
            elif name in self._empty:
                alarm = catalogue.STILL_DRAWING if name in unstoppable else catalogue.LOW_CUT_OFF
                limit = catalogue.TANK_LOW
            else:
                continue
            causes += (catalogue.LEVEL_ESTIMATED.key(name), limit.key(name))
            yield alarm.condition(name, causes)

    def _watch_top(self, tank: Tank, seen: Observation) -> None:
        name, level_m3 = tank.name, seen.highest_m3[tank.name]
        rise_m3h = seen.inflows[name].m3h - seen.levels[name].usual_outflow_m3h
        is_fed = seen.inflows[name].m3h > 0 or name in self._plant.catchment
        rise_m3h = max(rise_m3h, 0.0) if is_fed else 0.0
        high = level_m3 + rise_m3h * self._ahead_h(name, seen) > tank.max_m3
        floated = bool(seen.values.get(f"{name}.high_float"))
        trip = self._full.get(name)
        if floated or (high and not tank.closes_when_full):
            dead_band = FLOAT_DEAD_BAND if floated else DEAD_BAND
            reset_m3 = min(level_m3, tank.max_m3) - dead_band * tank.span_m3
            if trip is None:
                causes = (catalogue.HIGH_CUT_OFF.key(name), catalogue.TANK_HIGH.key(name))
                trip = self._full[name] = _Trip(reset_m3, Reason(f"{name} is full", causes))
        elif trip and level_m3 < trip.reset_m3:
            del self._full[name]
            return
        # Replan only once the filling has stopped, or the plan would keep the pump's minimum run.
        if trip and not trip.planned_for and (not rise_m3h or seen.inflows[name].pumped_m3h <= 0):
            trip.planned_for = True
            self._replan(f"{name} is full")

    def _watch_bottom(self, tank: Tank, seen: Observation) -> None:
        name, level = tank.name, seen.levels[tank.name]
        lowest_m3 = self._lowest_m3[name]
        fall_m3h = max(level.usual_outflow_m3h - seen.inflows[name].m3h, 0.0)
        level_m3 = level.volume_m3 - 2 * level.noise_m3 - fall_m3h * self._ahead_h(name, seen)
        if level_m3 < lowest_m3 and name not in self._empty:
            causes = (catalogue.LOW_CUT_OFF.key(name), catalogue.TANK_LOW.key(name))
            reset_m3 = max(level.volume_m3, lowest_m3) + DEAD_BAND * tank.span_m3
            self._empty[name] = _Trip(reset_m3, Reason(f"{name} is nearly empty", causes))
            self._replan(f"{name} is nearly empty")
        elif name in self._empty and level_m3 > self._empty[name].reset_m3:
            del self._empty[name]

    def _ahead_h(self, tank: str, seen: Observation) -> float:
        """How far to look ahead. On a slow link the reading is old, and a stop takes as long."""
        settings, reading = self._plant.settings, seen.snapshot.readings.get(f"{tank}.volume")
        age_s = min(seen.monotonic_s - reading.taken_s, settings.stale_s) if reading else 0.0
        return (LOOK_AHEAD_POLLS * settings.poll_s + 2 * age_s) / 3600
