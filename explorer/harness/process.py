"""One running Pumpwise: the real runner, loop, field and leases, on the kernel's threads."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from math import inf

from explorer.harness.database import Connection, Lease
from explorer.harness.kernel import Host
from explorer.harness.network import SimulatedTransport
from explorer.harness.site import Site
from explorer.harness.solver import UnreliableSolver
from explorer.monitor import ground_truth
from service.control.alarms import catalogue
from service.control.alarms.condition import Condition
from service.control.field import Field, Snapshot
from service.control.leadership import Leases
from service.control.memory import REMEMBERED_KINDS, Memory, remember
from service.control.records import Alarm, Cycle, Record
from service.errors import NotStoredError
from service.field.plc_field import PlcField
from service.planning.solving.solver import Solver
from service.plant.plant import Plant
from service.runtime.scheduler import STANDBY_POLL_S
from service.runtime.standby import PlantRunner, Services
from service.store.database import StoreError
from service.store.leases import RENEW_S, DatabaseLeases, FileLocks

MAX_CYCLES_A_MINUTE = 30
HANG_ODDS = 0.4  # The chance that a failing tick hangs. Otherwise it raises.


class InjectedError(Exception):
    """What a tick raises while it is made to fail."""


class Process:
    def __init__(
        self, site: Site, plant: Plant, solver: Solver, name: str, spool: list[Record]
    ) -> None:
        """`spool` stands for the machine's disk, so it outlives the process."""
        self.name = name
        self.host = Host()
        self._site, self._spool = site, spool
        self._database = Connection(site.database, plant.name, name, self._reaches_database)
        self._transport = SimulatedTransport(site, self.host, name)
        self._raised: set[str] = set()
        self._known: set[str] = set()
        self._cycled_s: list[float] = []
        self._unlock: Callable[[], None] = lambda: None
        leases = self._leases(plant)
        services = Services(
            clock=site,
            leases=leases,
            solver=UnreliableSolver(site, solver),
            recorder=self,
            keep=self._keep,
            recall=self._recall,
            open_field=self._open_field,
            conditions=self._conditions,
            stopwatch=site.monotonic,
        )
        self.runner = PlantRunner(plant, services)
        self._cycles = site.kernel.spawn(self.host, self._run_cycles)
        site.kernel.spawn(self.host, self._run_ticks)

    @property
    def leads(self) -> bool:
        lease = self._site.database.lease
        return self.host.alive and self.runner.loop is not None and lease.process == self.name

    def kill(self) -> None:
        self.host.alive = False
        self._unlock()
        for connections in self._site.connections.values():
            connections.discard(self.name)

    def add(self, *records: Record) -> None:
        """As a `Recorder`."""
        for record in records if self.host.alive else ():
            if isinstance(record, Cycle):
                self._report_cycle(record)
            elif isinstance(record, Alarm) and record.id not in self._known:
                self._known.add(record.id)
                self._raised.add(record.id)
            if isinstance(record, REMEMBERED_KINDS):
                self._spool.append(record)
        if self._spool and self._reaches_database():
            self._database.records().extend(self._spool)
            self._spool.clear()

    def _leases(self, plant: Plant) -> Leases:
        site = self._site
        if not site.database.shared:
            site.database.lease = Lease("", self.name, site.database.lease.term + 1)
            locks = FileLocks(site.folder / "pumpwise.db", [plant.name])
            self._unlock = locks.close
            return locks
        leases = DatabaseLeases(self._database, [plant.name], 1, site.monotonic)

        def keep_renewing() -> None:
            while True:
                term = site.database.lease.term
                leases.renew()
                if site.database.lease.term != term:
                    site.monitor.note(f"{self.name} takes the lease")
                    site.visited["takeover"] += term > 0
                    site.monitor.recovery.new_term()
                site.kernel.sleep(RENEW_S + site.random.uniform(0, 0.1))

        site.kernel.spawn(self.host, keep_renewing)
        return leases

    def _run_ticks(self) -> None:
        kernel, runner = self._site.kernel, self.runner
        while True:
            began_s = kernel.now_s
            with suppress(InjectedError, StoreError):
                runner.tick()
            self.add()
            self._show_alarms()
            if runner.cycle_is_due() and not runner.is_cycling():
                kernel.wake(self._cycles)
            pause_s = runner.plant.settings.poll_s if runner.loop else 4 * STANDBY_POLL_S
            kernel.sleep(max(began_s + pause_s - kernel.now_s, 0.01))

    def _run_cycles(self) -> None:
        while True:
            self._site.kernel.sleep(inf)
            self.runner.run_due_cycles()
            self._show_alarms()

    def _show_alarms(self) -> None:
        if self.leads and self.runner.loop:
            active = {
                a.id: ground_truth.Alarm(a.code, a.subject, a.message)
                for a in self.runner.loop.alarms.active()
            }
            self._site.monitor.show_alarms(active, self._raised & active.keys())
        self._raised = set()

    def _report_cycle(self, cycle: Cycle) -> None:
        site, plan = self._site, cycle.plan
        site.visited[f"rung {cycle.formulation}"] += 1
        site.monitor.note(f"{self.name} plans ({cycle.trigger}): {cycle.formulation}")
        self._cycled_s = [*self._cycled_s[-MAX_CYCLES_A_MINUTE:], site.kernel.now_s]
        if len(self._cycled_s) > MAX_CYCLES_A_MINUTE and site.kernel.now_s - self._cycled_s[0] < 60:
            raise ground_truth.BrokenPromiseError(7, "it plans again and again without end")
        lasts_s = (plan.edges[plan.whole_periods] - cycle.time).total_seconds() if plan else 0.0
        # A drive's speed is a mix of its listed speeds, which together are one mode.
        periods = (
            [
                round(sum(shares[mode.name][k] for mode in curve), 9)
                for curve in self.runner.plant.stations[station].curves.values()
            ]
            for station, shares in (plan.shares.items() if plan else ())
            for k in range(plan.whole_periods if plan else 0)
        )
        site.monitor.writers.planned(self.name, lasts_s, periods)

    def _reaches_database(self) -> bool:
        site = self._site
        return not (site.fault("database down") or site.fault("cut off from database", self.name))

    def _keep(self, *records: Record) -> None:
        if not self._site.database.shared:
            self.add(*records)
        elif self._reaches_database():
            self._database.records().extend(records)
        else:
            raise NotStoredError("the database does not answer")

    def _recall(self, plant: Plant) -> Memory:
        memory = remember([*self._database.records(), *self._spool])
        self._site.monitor.truth.recalled_s.append(self._site.kernel.now_s)
        self._known |= {alarm.id for alarm in memory.alarms}
        return memory

    def _open_field(self, plant: Plant, may_write: Callable[[], bool]) -> Field:
        site, name = self._site, self.name

        class FallibleField(PlcField):
            def read(self) -> Snapshot:
                if fault := site.fault("ticks fail", name):
                    if fault.size > HANG_ODDS:
                        raise InjectedError
                    site.kernel.sleep(fault.end_s - site.kernel.now_s)
                return super().read()

        return FallibleField(plant, site, may_write=may_write, transport=self._transport)

    def _conditions(self) -> Iterator[Condition]:
        if not self._reaches_database():
            causes = (catalogue.LEASE_LOST.key(),)
            yield catalogue.STORE_DOWN.condition("", causes, reason="it does not answer")
