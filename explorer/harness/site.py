"""All that lies outside the service's processes: the plant, the network and the database."""

from collections import Counter
from datetime import UTC, datetime, timedelta
from pathlib import Path
from random import Random

from explorer.harness.database import Database
from explorer.harness.kernel import Kernel
from explorer.monitor.ground_truth import BrokenPromiseError, GroundTruth
from explorer.monitor.monitor import Monitor
from explorer.world.design import Design
from explorer.world.faults import Fault
from explorer.world.physics import Physics
from explorer.world.plc import Plc, Write

FIRST_MIDNIGHT = datetime(2026, 1, 12, tzinfo=UTC)
SCAN_S = 0.25
MOVING_STEP_S, LONGEST_STEP_S = 1.0, 5.0


class Site:
    """The simulated surroundings. It also serves as the service's clock."""

    def __init__(
        self, design: Design, seed: int, folder: Path, *, healthy: bool, standby: bool
    ) -> None:
        self.design = design
        self.folder = folder
        self.random = Random(f"{seed} chance")
        self.kernel = Kernel()
        self.physics = Physics(design, Random(f"{seed} noise"))
        self.plcs = {
            name: Plc(spec, self.physics, self._command, self._setpoint)
            for name, spec in design.plcs.items()
        }
        self.monitor = Monitor(GroundTruth(self.physics, self.plcs, standby), healthy=healthy)
        self.database = Database(self.kernel, shared=standby)
        self.faults: list[Fault] = []
        """The faults that are active now."""
        self.connections: dict[int, set[str]] = {plc.port: set() for plc in design.plcs.values()}
        self.reboots = Counter[int]()
        """By port."""
        self.starts_sent = Counter[str]()
        self.visited = Counter[str]()
        self.broken: BrokenPromiseError | None = None
        self.clock_error_s = 0.0
        self._start = FIRST_MIDNIGHT + timedelta(minutes=design.start_min)

    def now(self) -> datetime:
        return self._start + timedelta(seconds=self.kernel.now_s + self.clock_error_s)

    def monotonic(self) -> float:
        return self.kernel.now_s

    def fault(self, kind: str, target: str = "") -> Fault | None:
        return next((f for f in self.faults if f.kind == kind and f.target == target), None)

    def catch_up(self, now_s: float) -> None:
        """Move the plant on, in short steps while any machine is moving."""
        physics = self.physics
        while now_s - physics.now_s >= SCAN_S:
            step_s = MOVING_STEP_S if physics.is_moving else LONGEST_STEP_S
            writes = [plc.next_write_s for plc in self.plcs.values()]
            until_s = min(now_s, physics.now_s + step_s, *(at_s for at_s in writes if at_s))
            physics.step(max(until_s - physics.now_s, SCAN_S))
            for plc in self.plcs.values():
                plc.scan()
            self.monitor.step()

    def _command(self, device: str, on: bool, write: Write) -> None:
        self.monitor.command(device, on, write)

    def _setpoint(self, percent: float, write: Write) -> None:
        self.monitor.setpoint(percent, write)
