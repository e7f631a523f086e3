"""The whole service in lockstep with simulated PLCs: real sockets, solver and database."""

from contextlib import contextmanager
from dataclasses import dataclass

import httpx

from service.clock import SimulatedClock
from service.control.records import ControlMode
from service.field.simulated import SimulatedPlcs
from service.simulation.lockstep import Lockstep
from service.site import Site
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

    def alarms(self):
        return {(alarm.code, alarm.subject) for alarm in self.loop.status().alarms}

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
def rig(plant, start, folder, mode=ControlMode.AUTO, **volumes):
    clock = SimulatedClock(utc(start))
    with (
        SimulatedPlcs(plant, clock.now(), any_port=True, volumes=volumes) as plcs,
        Site([plcs.plant], clock, f"sqlite:///{folder}/pumpwise.db", mode=mode) as site,
    ):
        yield Rig(site, plcs, clock)
