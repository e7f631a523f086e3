"""Asks for a new plan between cycles when a tank has drifted from its planned level."""

from collections.abc import Mapping

import numpy as np

from service.control.dispatch.orders import VerifiedPlan
from service.control.sensing.observer import Observation
from service.plant.plant import Plant

NOTICED_DRIFT = 0.003
"""A drift of this part of a tank's span calls for a plan if it leads toward a limit."""
LARGE_DRIFT = 0.05
"""A drift of this part of the span always does."""
LEAST_REPLAN_S = 60.0
"""The least time between a plan and the next that drift calls for."""


def drift(
    plant: Plant, verified: VerifiedPlan, seen: Observation, volumes_m3: Mapping[str, float]
) -> str | None:
    """The reason to plan again, if a tank has drifted far, or toward a limit."""
    plan, now = verified.plan, verified.time_at(seen.monotonic_s)
    period = plan.period_at(now)
    if period is None or seen.monotonic_s - verified.made_s < LEAST_REPLAN_S:
        return None
    start, end = plan.edges[period : period + 2]
    for name in seen.volumes_m3:
        tank, planned = plant.tanks[name], plan.volumes_m3[name]
        before_m3 = planned[period - 1] if period else plan.start_m3[name]
        due_m3 = before_m3 + (planned[period] - before_m3) * ((now - start) / (end - start))
        drift_m3 = volumes_m3[name] - due_m3
        certain_m3 = abs(drift_m3) - 4 * seen.levels[name].noise_m3
        if certain_m3 > LARGE_DRIFT * tank.span_m3:
            return f"{name} is off its plan"
        if certain_m3 > NOTICED_DRIFT * tank.span_m3:
            ahead = np.array(planned[period : max(plan.whole_periods, period + 1)])
            room = tank.max_m3 - ahead if drift_m3 > 0 else ahead - tank.min_m3
            # Half the room is left for the drift to go on until the new plan acts.
            may_pass = not (drift_m3 > 0 and tank.closes_when_full)
            if may_pass and 0 <= room.min() < 2 * abs(drift_m3):
                return f"{name} nears a limit"
    return None
