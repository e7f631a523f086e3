"""Injects a scenario's faults at their times, and acts as the operators."""

from collections.abc import Callable, Iterator
from datetime import timedelta
from functools import partial
from operator import attrgetter

from explorer.harness.kernel import Host
from explorer.harness.process import Process
from explorer.harness.site import FIRST_MIDNIGHT, Site
from explorer.world.faults import (
    DEMAND,
    DEVICE,
    FAULTS_UNTIL_S,
    GAUGE,
    INSTRUMENT,
    ORDERS,
    PROCESS,
    SPEED,
    WEATHER,
    Fault,
)
from service.control.loop import ControlLoop
from service.control.records import ControlMode, DayTotal, ModeChange, Override, Record, Switch
from service.errors import InputError, NotStoredError
from service.planning.building.overrides import Change, Kind
from service.planning.solving.model_solver import ModelSolver
from service.plant.plant import Plant

START_WAIT_S = 600.0  # How long a fault that is timed to a pump's start waits for that start.
VISIT_S = 480.0
"""After repairing a gauge, a technician accepts it this much later if still invalid."""


class Script:
    def __init__(self, site: Site, plant: Plant, faults: list[Fault]) -> None:
        self._site, self._plant, self._solver = site, plant, ModelSolver()
        self._host = Host()
        self._spools: dict[str, list[Record]] = {"one": [], "two": []}
        self._processes: dict[str, Process] = {}
        self.unfinished = len(faults)
        self.calm_since_s = 0.0
        site.database.records.extend(sorted(self._history(), key=attrgetter("time")))
        for name in ("one", "two")[: 1 + site.database.shared]:
            self._start(name)
        for fault in faults:
            site.kernel.spawn(self._host, partial(self._play, fault))

    def close(self) -> None:
        for process in self._processes.values():
            process.kill()

    def _history(self) -> Iterator[Record]:
        """The plant has been put in auto, and its capped and licensed pumps have run before."""
        name, now = self._plant.name, self._site.now()
        yield ModeChange(name, now, ControlMode.AUTO)
        for pump in self._site.design.devices.values():
            for switches_since in range(2 * pump.starts_made, 0, -1):
                time = now - timedelta(minutes=20 * switches_since)
                yield Switch(name, time, pump.name, on=switches_since % 2 == 0)
            for minutes in pump.started_min_ago:
                yield Switch(name, now - timedelta(minutes=minutes), pump.name, on=True)
                yield Switch(name, now - timedelta(minutes=minutes - 10), pump.name, on=False)
        for rule in (rule for rule in self._site.design.flows.values() if rule.licence_m3):
            hours, each_m3 = self._site.design.start_min / 60, rule.drawn_m3 / len(rule.pumps)
            yesterday, yesterday_m3 = FIRST_MIDNIGHT - timedelta(days=1), each_m3 * rule.is_yearly
            for p in rule.pumps:
                yield DayTotal(name, yesterday, "pump", p, FIRST_MIDNIGHT, 24, yesterday_m3)
                yield DayTotal(name, FIRST_MIDNIGHT, "pump", p, now, hours, each_m3 - yesterday_m3)

    def _start(self, name: str) -> None:
        self._processes[name] = Process(
            self._site, self._plant, self._solver, name, self._spools[name]
        )

    def _play(self, fault: Fault) -> None:
        site, kernel = self._site, self._site.kernel
        lasts_s = fault.end_s - fault.start_s
        kernel.sleep(fault.start_s * (0.01 if fault.on_start_of and fault.size < 0.5 else 1))
        if pump := fault.on_start_of:
            sent, until_s = site.starts_sent[pump], kernel.now_s + START_WAIT_S
            while site.starts_sent[pump] == sent and kernel.now_s < until_s:
                kernel.sleep(0.5)
        fault.start_s = kernel.now_s
        fault.end_s = max(min(kernel.now_s + lasts_s, FAULTS_UNTIL_S), kernel.now_s + 3)
        if end := self._order(fault) if fault.kind in ORDERS else self._inject(fault):
            site.visited[fault.kind] += 1
            site.monitor.note(f"FAULT {fault} ({fault.size:.2f})")
            site.monitor.truth.faults.append(fault)
            site.faults.append(fault)
            kernel.sleep(fault.end_s - kernel.now_s)
            site.faults.remove(fault)
            site.monitor.note(f"END {fault}")
            end()
            self.calm_since_s = kernel.now_s
        self.unfinished -= 1

    def _inject(self, fault: Fault) -> Callable[[], None] | None:
        """Start a fault. Returns the function that ends it, or None if it cannot happen now."""
        site = self._site
        if fault.kind in PROCESS:
            return self._inject_in_process(fault)
        if fault.kind in (*INSTRUMENT, *DEVICE, *DEMAND, *SPEED, *WEATHER):
            site.physics.set_fault(fault.target, fault)
            return partial(self._repair, fault)
        if fault.kind in ("reboot", "program halts"):
            plc = site.plcs[fault.target]
            plc.halted = True
            if fault.kind == "reboot":
                plc.reboot()
                site.connections[plc.spec.port].clear()
                site.reboots[plc.spec.port] += 1
            return lambda: setattr(
                plc, "halted", any(site.fault(k, fault.target) for k in ("reboot", "program halts"))
            )
        if fault.kind == "clock steps":
            site.clock_error_s = fault.step_s
            return lambda: setattr(site, "clock_error_s", 0.0)
        return lambda: None

    def _inject_in_process(self, fault: Fault) -> Callable[[], None] | None:
        site = self._site
        process = self._processes.get(site.database.lease.process)
        if process is None or not process.host.alive or site.fault("paused", process.name):
            return None
        fault.target = process.name
        if fault.kind == "paused":
            process.host.paused_until_s = fault.end_s
        if fault.kind != "killed":
            return lambda: None
        process.kill()
        return partial(self._start, process.name)

    def _repair(self, fault: Fault) -> None:
        self._site.physics.set_fault(fault.target, None)
        if fault.kind in GAUGE:
            self._site.kernel.spawn(self._host, partial(self._accept_gauge, fault.target))

    def _accept_gauge(self, signal: str) -> None:
        site, (tank, _, name) = self._site, signal.partition(".")
        gauge = "main" if name == "volume" else "backup"
        while True:
            site.kernel.sleep(VISIT_S if self.unfinished else VISIT_S / 4)
            loop = self._leader()
            statuses = loop.seen.gauges[tank] if loop and loop.seen else ()
            if loop and any(each.name == gauge and each.fault for each in statuses):
                accept = partial(loop.accept_gauge, tank, gauge)
                site.visited["gauge accepted"] += self._try(f"accepts {signal}", accept)

    def _order(self, order: Fault) -> Callable[[], None] | None:
        site, loop = self._site, self._leader()
        if loop is None:
            return None
        if order.kind == "mode off":
            mode = ControlMode.OFF if order.size < 0.5 else ControlMode.ADVISORY
            taken = self._try(f"sets {mode}", partial(loop.set_mode, mode))
            return partial(self._set_auto, order) if taken else None
        now = site.now()
        start = now.replace(second=0, microsecond=0)
        end = start + timedelta(minutes=(order.end_s - order.start_s) // 60 + 2)
        order.end_s = order.start_s + (end - now).total_seconds()
        on = {"forced on": True, "forced off": False}.get(order.kind)
        change = Change(Kind.OUTAGE if on is None else Kind.FORCE, order.target, start, end, on)
        override = Override(self._plant.name, now, change, "operator")
        return (
            (lambda: None)
            if self._try(f"orders {order}", partial(loop.add_override, override))
            else None
        )

    def _set_auto(self, order: Fault) -> None:
        kernel = self._site.kernel
        while not self._site.fault("mode off"):
            loop = self._leader()
            if loop and self._try("sets auto", partial(loop.set_mode, ControlMode.AUTO)):
                break
            order.end_s = kernel.now_s + 10
            kernel.sleep(10)

    def _leader(self) -> ControlLoop | None:
        """Any process that answers as leader: an operator cannot tell if it has lost its lease."""
        awake = (
            p
            for p in self._processes.values()
            if p.host.alive and not self._site.fault("paused", p.name)
        )
        return next((process.runner.loop for process in awake if process.runner.loop), None)

    def _try(self, what: str, order: Callable[[], object]) -> bool:
        try:
            order()
        except (InputError, NotStoredError) as refusal:
            self._site.visited["order refused"] += 1
            self._site.monitor.note(f"an operator {what}, which is refused: {refusal}")
            return False
        self._site.monitor.note(f"an operator {what}")
        return True
