"""Writes each tank's planned share of a shared demand, where the tag map has a place for it."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from service.control.alarms import Condition
from service.control.dispatcher import Orders
from service.control.field import Field, Outcome
from service.control.observer import Observation
from service.control.records import Command, Recorder, Severity
from service.plant.plant import Plant
from service.plant.wiring import SHARE

DEAD_BAND_PERCENT = 1.0
RETRY_S = 60.0


class Setpoints:
    def __init__(self, plant: Plant, field: Field, recorder: Recorder) -> None:
        self._plant = plant
        self._field = field
        self._recorder = recorder
        self._faults: dict[str, tuple[float, str]] = {}

    def apply(self, orders: Orders, period: int, seen: Observation, plcs: Collection[str]) -> None:
        """`plcs` are those that follow our commands."""
        for demand, split in orders.plan.splits_m3h.items():
            total_m3h = sum(flows[period] for flows in split.values())
            for tank, flows in split.items():
                signal = f"{demand}.{SHARE}{tank}"
                if total_m3h > 0 and self._field.signals.get(signal) in plcs:
                    percent = round(100 * flows[period] / total_m3h, 1)
                    if abs(seen.values.get(signal, -100.0) - percent) <= DEAD_BAND_PERCENT:
                        self._faults.pop(signal, None)
                    elif seen.monotonic_s >= self._faults.get(signal, (0.0, ""))[0]:
                        self._write(
                            signal,
                            percent,
                            f"{tank} supplies {percent:g}% of {demand}",
                            orders,
                            seen,
                        )

    def conditions(self) -> Iterator[Condition]:
        for signal, (_, detail) in self._faults.items():
            message = f"The set-point {signal} did not take: {detail}."
            yield Condition("dispatch.write", signal, Severity.WARNING, message)

    def _write(
        self, signal: str, percent: float, reason: str, orders: Orders, seen: Observation
    ) -> None:
        command = Command(
            self._plant.name, seen.time, signal, percent > 0, reason, orders.cycle_id, value=percent
        )
        self._recorder.add(command)
        result = self._field.set_point(signal, percent)
        self._recorder.add(replace(command, outcome=result.outcome, detail=result.detail))
        if result.outcome is not Outcome.CONFIRMED:
            self._faults[signal] = (seen.monotonic_s + RETRY_S, result.detail)
