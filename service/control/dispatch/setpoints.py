"""Writes each tank's planned share of a shared demand, where the tag map has a place for it."""

from collections.abc import Collection, Mapping

from service.control.dispatch.orders import VerifiedPlan
from service.control.dispatch.writes import Writes
from service.control.records import Command
from service.control.sensing.observer import Observation
from service.plant.plant import Plant
from service.plant.tag_map import SHARE

DEAD_BAND_PERCENT = 1.0
"""A set-point this close to the plan's is not written again."""
RETRY_S = 60.0
"""The pause after a write that failed."""


class Setpoints:
    def __init__(self, plant: Plant, signals: Mapping[str, str], writes: Writes) -> None:
        self._plant = plant
        self._signals = signals
        self._writes = writes

    def apply(
        self, plan: VerifiedPlan, period: int, seen: Observation, plcs: Collection[str]
    ) -> None:
        """`plcs` are those that follow our commands."""
        for demand, split in plan.plan.splits_m3h.items():
            total_m3h = sum(flows[period] for flows in split.values())
            for tank, flows in split.items():
                signal = f"{demand}.{SHARE}{tank}"
                if self._signals.get(signal) not in plcs or total_m3h <= 0:
                    self._writes.clear_failures([signal])
                    continue
                percent = round(100 * flows[period] / total_m3h, 1)
                if self._is_due(signal, percent, seen):
                    reason = f"{tank} supplies {percent:g}% of {demand}"
                    what = (signal, percent > 0, reason, plan.cycle_id)
                    command = Command(self._plant.name, seen.time, *what, value=percent)
                    self._writes.send(signal, percent, command, seen)

    def _is_due(self, signal: str, percent: float, seen: Observation) -> bool:
        writes = self._writes
        if writes.in_flight(signal) is not None:
            return False
        if abs(seen.values.get(signal, -100.0) - percent) <= DEAD_BAND_PERCENT:
            writes.clear_failures([signal])
            return False
        failed = writes.failures[signal] > 0
        return not failed or seen.monotonic_s >= writes.receipts[signal].done_s + RETRY_S
