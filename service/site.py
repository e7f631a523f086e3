"""Puts the service together: a control loop for each plant, the store, the solver and the API."""

from collections.abc import Sequence
from contextlib import ExitStack
from typing import Self

from service.api.app import create_app
from service.api.server import WebServer
from service.clock import Clock
from service.control.loop import ControlLoop, Memory
from service.control.records import ControlMode
from service.control.scheduler import Scheduler
from service.errors import InputError
from service.field.modbus import ModbusField
from service.forecast.history import KEPT
from service.planning.worker import SolverWorker
from service.plant.plant import Plant
from service.store.database import Store, open_store
from service.store.recorder import BackgroundRecorder


class Site:
    """Serves the API from the moment it is made. Nothing is polled until its loops tick."""

    def __init__(
        self,
        plants: Sequence[Plant],
        clock: Clock,
        database_url: str,
        host: str = "127.0.0.1",
        port: int = 0,
        mode: ControlMode | None = None,
    ) -> None:
        names = [plant.name for plant in plants]
        if twice := next((name for name in names if names.count(name) > 1), None):
            raise InputError(f"two plant files have the name {twice!r}: give each its own")
        with ExitStack() as stack:
            self.store = open_store(database_url)
            stack.callback(self.store.close)
            self.recorder = BackgroundRecorder(self.store)
            stack.callback(self.recorder.close)
            self.solver = stack.enter_context(SolverWorker())
            self.loops: dict[str, ControlLoop] = {}
            for plant in plants:
                field, memory = ModbusField(plant, clock), _recall(self.store, plant, clock)
                loop = ControlLoop(plant, field, self.solver, self.recorder, clock, memory)
                stack.callback(loop.close)
                self.loops[plant.name] = loop
            self.web = WebServer(create_app(self.loops, self.store), host, port)
            self.web.start()
            stack.callback(self.web.stop)
            if mode:
                for loop in self.loops.values():
                    loop.set_mode(mode)
            self.scheduler = Scheduler(list(self.loops.values()))
            stack.callback(self.scheduler.stop)
            self._stack = stack.pop_all()

    def close(self) -> None:
        self._stack.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _recall(store: Store, plant: Plant, clock: Clock) -> Memory:
    signals = {f"{name}.demand": name for name in plant.demands}
    history = store.hourly_means(plant.name, list(signals), clock.now() - KEPT, clock.now())
    return Memory(
        mode=store.mode(plant.name) or ControlMode.ADVISORY,
        alarms=store.active_alarms(plant.name),
        demand_m3h={signals[signal]: hours for signal, hours in history.items()},
    )
