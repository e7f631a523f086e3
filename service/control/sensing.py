"""The reading half of the loop: poll, judge, record, and learn the demand."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from threading import Lock

from service.clock import Clock
from service.control.controller import History
from service.control.demand_meter import measured_demands
from service.control.field import Field, Quality
from service.control.minutes import MinuteLog
from service.control.observer import Observation, Observer
from service.control.records import Measurement, Recorder
from service.forecast.history import DemandHistory
from service.plant.plant import Plant


class Sensing:
    def __init__(
        self,
        plant: Plant,
        field: Field,
        clock: Clock,
        recorder: Recorder,
        history: Mapping[str, Iterable[tuple[datetime, float]]],
    ) -> None:
        self._plant = plant
        self._field = field
        self._clock = clock
        self._recorder = recorder
        self._observer = Observer(plant)
        self._minutes = MinuteLog(plant.name)
        self._history = {name: DemandHistory(history.get(name, ())) for name in plant.demands}
        self._history_lock = Lock()

    def poll(self) -> Observation:
        snapshot = self._field.read()
        seen = self._observer.observe(snapshot, self._clock.now(), self._clock.monotonic())
        inferred = {
            f"{tank}.outflow": level.outflow_m3h
            for tank, level in seen.levels.items()
            if level.outflow_m3h is not None
        }
        demands = measured_demands(self._plant, {**inferred, **seen.values}, seen.time)
        values = {**seen.values, **{f"{name}.demand": flow for name, flow in demands.items()}}
        doubted = (
            signal
            for signal, reading in snapshot.readings.items()
            if signal not in seen.values or reading.quality is not Quality.GOOD
        )
        self._keep(self._minutes.add(seen.time, values, doubted))
        return seen

    def history(self) -> History:
        with self._history_lock:
            return {name: history.hourly_m3h() for name, history in self._history.items()}

    def close(self) -> None:
        self._keep(self._minutes.flush())

    def _keep(self, measurements: list[Measurement]) -> None:
        if measurements:
            self._recorder.add(*measurements)
        with self._history_lock:
            for measurement in measurements:
                name, _, signal = measurement.signal.partition(".")
                if signal == "demand" and measurement.value is not None:
                    self._history[name].add(measurement.time, 60, measurement.value)
