"""The whole service in lockstep with simulated PLCs: real sockets, solver and database."""

import time
from contextlib import contextmanager
from dataclasses import dataclass

import httpx

from service.clock import SimulatedClock
from service.control.records import ControlMode
from service.field.simulated import SimulatedPlcs
from service.runtime.site import Site
from service.simulation.lockstep import Lockstep
from tests.plants import utc


@dataclass
class Rig:
    site: Site
    plcs: SimulatedPlcs
    clock: SimulatedClock

    @property
    def loop(self):
        return self.site.loops[self.plcs.plant.name]

    def run(self, minutes):
        Lockstep(self.site, self.plcs, self.clock).run_for(minutes * 60)

    def run_until(self, happened, minutes, pause_s=0):
        deadline_s = self.clock.monotonic() + 60 * minutes
        while not happened():
            assert self.clock.monotonic() < deadline_s, "it never happened"
            Lockstep(self.site, self.plcs, self.clock).step()
            time.sleep(pause_s)

    def settle(self):
        """Let requests that are waiting for their timeout, in real time, run out."""
        time.sleep(1)

    def alarms(self):
        return {(alarm.code, alarm.subject) for alarm in self.loop.status().alarms}

    def message(self, code):
        return next(alarm.message for alarm in self.loop.status().alarms if alarm.code == code)

    def running(self):
        return {device for device, on in self.plcs.devices.items() if on}

    def stored(self, route):
        """Every item of a list, oldest first, as the API gives it."""
        self.site.recorder.flush(30)
        items = []
        url = f"{self.site.web.url}/api/v1/plants/{self.plcs.plant.name}/{route}"
        url += f"{'&' if '?' in route else '?'}order=asc&limit=500"
        while url:
            page = httpx.get(url).raise_for_status().json()
            items += page["items"]
            url = page["next"]
        return items


@contextmanager
def rig(plant, start, folder, mode=ControlMode.AUTO, demand=None, **volumes):
    clock = SimulatedClock(utc(start))
    with SimulatedPlcs(plant, clock.now(), any_port=True, demand=demand, volumes=volumes) as plcs:
        plcs.introduce(folder)
        with Site([plcs.plant], clock, f"sqlite:///{folder}/pumpwise.db", mode=mode) as site:
            yield Rig(site, plcs, clock)
