"""Puts the service together: a runner for each plant, the store, the solvers and the API."""

import gc
import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event
from typing import Self

from service.api.access import AccessPolicy
from service.api.app import create_app
from service.api.server import WebServer
from service.clock import Clock
from service.control.alarms import catalogue
from service.control.alarms.condition import Condition
from service.control.field import Field
from service.control.loop import ControlLoop
from service.control.memory import Memory
from service.control.records import Alarm, ControlMode, Record, Recorders
from service.errors import InputError, NotStoredError
from service.field.drivers import check_setup
from service.field.plc_field import PlcField
from service.field.pushed import PUSHES_STALE_S, PushedField
from service.network import is_loopback
from service.planning.solving.pool import SolverPool
from service.plant.plant import Plant
from service.runtime.fetching.fetcher import PriceFetcher
from service.runtime.price_files import PriceWatch
from service.runtime.scheduler import Scheduler
from service.runtime.standby import PlantRunner, Services
from service.scada.server import StatusServer
from service.scada.webhooks import Webhooks
from service.store.database import StoreError, UnreachableError, open_store
from service.store.leases import take_leases
from service.store.recall import recall
from service.store.recorder import BackgroundRecorder
from service.store.retention import Retention

log = logging.getLogger(__name__)

MOST_SOLVERS = 8
HOUR_S = 3600
SCAN_S = 5
FETCH_S = 1
"""How often a fetcher looks whether a request is due."""
REOPEN_S = 5
"""The wait between tries to reach the database at start-up."""


class Site:
    """Serves the API from the moment it is made. Nothing is polled until its runners tick."""

    def __init__(
        self,
        plants: Sequence[Plant],
        clock: Clock,
        database_url: str,
        host: str = "127.0.0.1",
        port: int = 0,
        mode: ControlMode | None = None,
        *,
        data_dir: Path | None = None,
        access: AccessPolicy | None = None,
        root_path: str | None = None,
        tls: tuple[Path, Path] | None = None,
        scada: tuple[str, int] | None = None,
        webhooks: Sequence[str] = (),
        prices: Mapping[str, Sequence[Path]] | None = None,
        most_plants: int | None = None,
        keep_days: int = 30,
        keep_plans_days: int = 14,
    ) -> None:
        names = [plant.name for plant in plants]
        if twice := next((name for name in names if names.count(name) > 1), None):
            raise InputError(f"two plant files have the name {twice!r}: give each its own")
        self.clock = clock
        self._price_places = prices or {}
        self._watches: dict[str, PriceWatch] = {}
        self._fetchers: dict[tuple[str, str], PriceFetcher] = {}
        self.runners: dict[str, PlantRunner] = {}  # The webhooks' threads read it from the start.
        with ExitStack() as stack:
            self.store = stack.enter_context(closing(open_store(database_url)))
            self.leases = stack.enter_context(closing(take_leases(self.store, names, most_plants)))
            self._data_dir = self._folder(data_dir, stack)
            for plant in plants:
                check_setup(plant, self._data_dir)  # Or a standby would find out too late.
            spool = self._data_dir / "spool"
            self.recorder = stack.enter_context(closing(BackgroundRecorder(self.store, spool)))
            self._webhooks = stack.enter_context(closing(Webhooks(webhooks, self._active_alarms)))
            self.solver = stack.enter_context(closing(SolverPool(min(len(plants), MOST_SOLVERS))))
            self.runners = {plant.name: self._runner(plant, mode, stack) for plant in plants}
            access = access or AccessPolicy(loopback_bind=is_loopback(host))
            app = create_app(self.runners, self.store, self.recorder, clock, access, root_path)
            self.web = WebServer(app, host, port, tls)
            self.web.start()
            stack.callback(self.web.stop)
            self.scada = None
            if scada:
                self.scada = stack.enter_context(closing(StatusServer(self.runners, *scada)))
            self.retention = Retention(self.store, keep_days, keep_plans_days)
            self.scheduler = Scheduler(list(self.runners.values()))
            stack.callback(self.scheduler.stop)
            stack.callback(self.retention.stop)
            self.scheduler.every(HOUR_S, self.tidy)
            if prices:
                self.scan_prices()
                self.scheduler.every(SCAN_S, self.scan_prices)
            for plant in plants:
                for tariff in plant.price_sources:
                    self.scheduler.every(FETCH_S, partial(self._fetch_prices, plant.name, tariff))
            self._stack = stack.pop_all()
        # A full collection over all the imported modules would stall every thread for 0.1 s.
        gc.freeze()

    @property
    def loops(self) -> dict[str, ControlLoop]:
        """The loops of the plants that this process leads."""
        return {name: loop for name, runner in self.runners.items() if (loop := runner.loop)}

    def scan_prices(self) -> None:
        for name, loop in self.loops.items():
            if name not in self._watches or self._watches[name].loop is not loop:
                self._watches[name] = PriceWatch(loop, self._price_places)
            self._watches[name].scan()

    def tidy(self) -> None:
        for name in self.loops:
            try:
                self.retention.run(name)
            except StoreError as error:
                log.warning("%s: old records were not tidied: %s", name, error)

    def close(self) -> None:
        self._stack.close()
        gc.unfreeze()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _fetch_prices(self, plant: str, tariff: str) -> None:
        """Each source has a thread of its own, which nothing waits for."""
        runner, fetcher = self.runners[plant], self._fetchers.get((plant, tariff))
        if loop := runner.loop:
            if fetcher is None or fetcher.loop is not loop:
                fetcher = PriceFetcher(loop, tariff, self.clock, lambda: runner.loop is loop)
                self._fetchers[plant, tariff] = fetcher
            fetcher.poll()

    def _folder(self, data_dir: Path | None, stack: ExitStack) -> Path:
        url = self.store.engine.url
        if data_dir is None and url.get_backend_name() == "sqlite":
            return Path(str(url.database)).parent
        return data_dir or Path(stack.enter_context(TemporaryDirectory(ignore_cleanup_errors=True)))

    def _runner(self, plant: Plant, mode: ControlMode | None, stack: ExitStack) -> PlantRunner:
        if not plant.plcs and "stale_s" not in plant.settings.model_fields_set:
            plant = plant.with_settings(stale_s=PUSHES_STALE_S)
        services = Services(
            clock=self.clock,
            leases=self.leases,
            solver=self.solver,
            recorder=Recorders((self.recorder, self._webhooks)),
            keep=self._keep,
            recall=self._recall,
            open_field=self._open_field,
            conditions=self._conditions,
        )
        try:
            runner = PlantRunner(plant, services, mode)
            stack.callback(runner.close)
            runner.follow_lease()
        except (StoreError, NotStoredError) as error:
            raise InputError(f"cannot read the records of {plant.name}: {error}") from None
        return runner

    def _recall(self, plant: Plant) -> Memory:
        return recall(self.store, plant, self.clock.now(), self.recorder.pending())

    def _keep(self, *records: Record) -> None:
        """Store an order. The spool serves a restart, but a standby has only the database."""
        try:
            if self.store.engine.dialect.name == "sqlite":
                self.recorder.keep(*records)
            else:
                self.store.write(records)
        except StoreError as error:
            raise NotStoredError(
                f"the order was not taken, as it could not be stored ({error}): give it again"
            ) from None

    def _open_field(self, plant: Plant, may_write: Callable[[], bool]) -> Field:
        if plant.plcs:
            return PlcField(plant, self.clock, may_write=may_write, data_dir=self._data_dir)
        return PushedField(plant, self.clock)

    def _active_alarms(self) -> list[Alarm]:
        return [alarm for loop in self.loops.values() for alarm in loop.alarms.active()]

    def _conditions(self) -> Iterator[Condition]:
        """Faults of the whole process, which each of its plants reports."""
        yield from self._webhooks.conditions()
        if trouble := self.recorder.trouble:
            yield catalogue.STORE_DOWN.condition("", (catalogue.LEASE_LOST.key(),), reason=trouble)
            if self.recorder.dropped:
                yield catalogue.SPOOL_FULL.condition()


def once_reachable(open_site: Callable[[], Site], stop: Event) -> Site:
    """Open a site once its database answers. After a power cut, the service may start first."""
    while True:
        try:
            return open_site()
        except UnreachableError as error:
            logging.warning("%s. Trying again in %d s.", error, REOPEN_S)
            if stop.wait(REOPEN_S):
                raise
