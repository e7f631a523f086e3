"""Watches the tanks between cycles: it asks for a new plan, and stops a tank from spilling."""

import numpy as np

from service.control.observer import Observation
from service.planning.plan import Plan
from service.plant.plant import Plant

LOOK_AHEAD_POLLS = 2
NOTICED_DRIFT = 0.003
LARGE_DRIFT = 0.05
"""Parts of a tank's span."""
CALM_S = 60.0
"""The least time between a plan and the next that drift calls for."""


class TankGuard:
    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self.full: dict[str, float | None] = {}
        """Tanks that must not be filled, and when their filling stopped."""

    def watch_brims(self, seen: Observation, planned_from_s: float) -> str | None:
        """A tank stays full until a plan is made that knows its filling has stopped.

        Returns the reason for such a plan, when one is needed.
        """
        ahead_h, trigger = LOOK_AHEAD_POLLS * self._plant.settings.poll_s / 3600, None
        for name, volume_m3 in seen.volumes_m3.items():
            rise_m3h = seen.inflow_m3h[name] - seen.levels[name].usual_outflow_m3h
            may_spill = not self._plant.tanks[name].closes_when_full
            rising = may_spill and rise_m3h > 0 and seen.inflow_m3h[name] > 0
            if rising and volume_m3 + rise_m3h * ahead_h > self._plant.tanks[name].max_m3:
                self.full[name] = None
            elif name in self.full and not rising:
                if (stopped_s := self.full[name]) is None:
                    self.full[name], trigger = seen.monotonic_s, f"{name} is full"
                elif planned_from_s >= stopped_s and volume_m3 < self._plant.tanks[name].max_m3:
                    del self.full[name]
        return trigger

    def drift(self, seen: Observation, plan: Plan, planned_from_s: float) -> str | None:
        """The reason to plan again, if a tank has left its plan far, or toward a limit."""
        period = plan.period_at(seen.time)
        if period is None or seen.monotonic_s - planned_from_s < CALM_S:
            return None
        start, end = plan.edges[period : period + 2]
        for name, volume_m3 in seen.volumes_m3.items():
            tank, planned = self._plant.tanks[name], plan.volumes_m3[name]
            before_m3 = planned[period - 1] if period else plan.start_m3[name]
            due_m3 = before_m3 + (planned[period] - before_m3) * (
                (seen.time - start) / (end - start)
            )
            drift_m3 = volume_m3 - due_m3
            certain_m3 = abs(drift_m3) - 4 * seen.levels[name].noise_m3
            if certain_m3 > LARGE_DRIFT * tank.span_m3:
                return f"{name} is off its plan"
            if certain_m3 > NOTICED_DRIFT * tank.span_m3:
                ahead = np.array(planned[period : max(plan.whole_periods, period + 1)])
                room = tank.max_m3 - ahead if drift_m3 > 0 else ahead - tank.min_m3
                if not (drift_m3 > 0 and tank.closes_when_full) and 0 <= room.min() < abs(drift_m3):
                    return f"{name} nears a limit"
        return None
