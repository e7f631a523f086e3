"""The pumps that must be off now, whatever the plan says: in forbidden hours, or out of licence."""

from collections.abc import Mapping
from datetime import datetime, timedelta

from service.planning.building.allowances import stopping_h, with_stated
from service.planning.problem.problem import Drawn
from service.planning.problem.total_flow import possible_totals_m3h
from service.planning.rules import forbidden_hours
from service.plant.plant import Plant


class Bars:
    """Each looks ahead, so that the pump has stopped by the time that it would break the rule."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._ahead = timedelta(hours=stopping_h(plant))
        self._forbidden = [name for name, pump in plant.pumps.items() if pump.forbidden]
        self._stopping_m3 = {
            name: stopping_h(plant) * possible_totals_m3h(plant, rule)[-1][1]
            for name, rule in plant.flows.items()
        }

    def at(self, now: datetime, drawn: Mapping[str, Drawn]) -> dict[str, str]:
        """By pump: why it must be off."""
        plant = self._plant
        barred = {
            pump: forbidden_hours.reason(pump)
            for pump in self._forbidden
            if forbidden_hours.forbidden_spans(plant, pump, now, now + self._ahead)
        }
        for name, so_far in drawn.items():
            rule = plant.flows[name]
            earlier_m3 = with_stated(rule, so_far, now.astimezone(plant.timezone).date()).earlier_m3
            most_m3 = {"day": rule.max_m3_per_day, "year": rule.max_m3_per_year - earlier_m3}
            for span, m3 in most_m3.items():
                if so_far.today_m3 + self._stopping_m3[name] >= m3:
                    why = f"the {span}'s allowance of {name} is used up"
                    barred |= dict.fromkeys(rule.pumps, why)
        return barred
