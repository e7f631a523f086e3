"""Runs the whole service against simulated PLCs, on a clock that waits for both."""

import time
from threading import Event

from service.clock import SimulatedClock
from service.field.simulated import SimulatedPlcs
from service.runtime.site import Site


class Lockstep:
    """Simulated time stands still during a poll or a solve, so no speed can outrun the service."""

    def __init__(self, site: Site, plcs: SimulatedPlcs, clock: SimulatedClock) -> None:
        self._site = site
        self._plcs = plcs
        self._clock = clock
        self._runner = site.runners[plcs.plant.name]
        self._step_s = plcs.plant.settings.poll_s

    def step(self) -> None:
        """One poll, any cycle that it makes due, and the time up to the next poll."""
        self._site.scheduler.tick(self._runner)
        while self._runner.cycle_is_due() or self._runner.is_cycling():
            time.sleep(0.002)
            self._site.scheduler.wake(self._runner)
        self._plcs.advance(self._step_s)
        self._clock.advance(self._step_s)

    def run_for(self, seconds: float) -> None:
        for _ in range(round(seconds / self._step_s)):
            self.step()

    def run_at(self, speed: float, stop: Event) -> None:
        """Pass `speed` simulated seconds a second, or as many as the machine can, until stopped."""
        due = time.monotonic()
        while not stop.wait(max(due - time.monotonic(), 0)):
            self.step()
            # Catch up on the time that a solve took, but on no more than 2 s of it.
            due = max(due + self._step_s / speed, time.monotonic() - 2)
