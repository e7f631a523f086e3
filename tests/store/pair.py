"""A leader and a standby on one PostgreSQL and one simulated PLC, each through its own cables."""

import socket
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from threading import Thread
from unittest.mock import patch

import httpx
import sqlalchemy as sa

from service.clock import SimulatedClock
from service.control.records import ControlMode
from service.field.simulated import SimulatedPlcs
from service.field.standard_map import with_address
from service.plant.settings import ControllerKind
from service.runtime.site import Site
from service.store import leases, tables
from service.store.database import open_store
from service.store.tokens import create_token
from tests.cli.command import eventually
from tests.plants import one_pump, utc

LOOPBACK = "127.0.0.1"
PLANT = one_pump().with_settings(kind=ControllerKind.LEVELS)


class Cable:
    """Relays TCP to an address, until it is cut."""

    def __init__(self, host, port):
        self._target, self._ends, self.is_cut = (host, port), set(), False
        self._listener = socket.create_server((LOOPBACK, 0))
        self.port = self._listener.getsockname()[1]
        Thread(target=self._accept, daemon=True).start()

    @property
    def is_in_use(self):
        return bool(self._ends)

    def cut(self):
        self.is_cut = True
        self._hang_up(*self._ends)

    def close(self):
        self.cut()
        self._hang_up(self._listener)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                far = socket.create_connection(self._target)
                self._ends |= {near, far}
                if self.is_cut:
                    self._hang_up(near, far)
                for ends in ((near, far), (far, near)):
                    Thread(target=self._relay, args=ends, daemon=True).start()

    def _relay(self, source, sink):
        with source:
            with suppress(OSError):
                sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                while data := source.recv(65536):
                    sink.sendall(data)
            self._hang_up(sink)
            self._ends.discard(source)

    @staticmethod
    def _hang_up(*ends):
        for end in ends:
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)


class Machine:
    def __init__(self, pair, folder, mode, stack):
        url, plant = pair.store.engine.url, pair.plcs.plant
        self.to_plc = stack.enter_context(closing(Cable(LOOPBACK, plant.plcs["main"].port)))
        self.to_database = stack.enter_context(closing(Cable(url.host, url.port or 5432)))
        plant = with_address(plant, "main", LOOPBACK, self.to_plc.port)
        url = url.set(host=LOOPBACK, port=self.to_database.port).render_as_string(False)
        self.site = stack.enter_context(Site([plant], pair.clock, url, mode=mode, data_dir=folder))
        self.runner = self.site.runners[plant.name]
        api = f"{self.site.web.url}/api/v1/plants/{plant.name}/"
        headers = {"Authorization": f"Bearer {pair.token}"}
        self.api = stack.enter_context(httpx.Client(base_url=api, headers=headers, timeout=60))

    def status(self):
        return self.api.get("status").json()

    def book_out(self):
        return self.api.post(
            "overrides", json={"kind": "outage", "subject": "P", "end": "2026-01-13T00:00Z"}
        )

    def tick(self):
        """As the scheduler does, it carries on after a tick that raises."""
        with suppress(TickError):
            self.runner.tick()
        self.runner.run_due_cycles()
        while self.runner.is_cycling():
            time.sleep(0.002)


class TickError(Exception):
    pass


class Pair:
    def __init__(self, url, folder, standby_mode, stack):
        self.clock = SimulatedClock(utc("2026-01-12T12:00Z"))
        plcs = SimulatedPlcs(PLANT, self.clock.now(), any_port=True, volumes={"T": 200})
        self.plcs = stack.enter_context(plcs)
        self.store = stack.enter_context(closing(open_store(url)))
        self.token = create_token(self.store, "operator", "operator", self.clock.now())
        self.first = Machine(self, folder / "first", ControlMode.AUTO, stack)
        self.second = Machine(self, folder / "second", standby_mode, stack)

    def lease(self):
        with self.store.transaction() as connection:
            return connection.execute(sa.select(tables.leases)).one()

    def end_lease(self):
        """What 14 s with no renewal would do to the first leader's. Its successor's is spared."""
        first = sa.update(tables.leases).where(tables.leases.c.term == 1)
        with self.store.transaction() as connection:
            connection.execute(first.values(expires_s=0))

    def run(self, polls):
        """Leases are renewed in real time, so each poll leaves room for a round of that."""
        for _ in range(polls):
            self.first.tick()
            self.second.tick()
            self.plcs.advance(PLANT.settings.poll_s)
            self.clock.advance(PLANT.settings.poll_s)
            time.sleep(leases.RENEW_S)

    def run_until(self, happened):
        eventually(lambda: self.run(3) or happened())


@contextmanager
def pair(url, folder, standby_mode=None):
    """The first is in control, and P is filling the tank."""
    with patch.object(leases, "RENEW_S", 0.03), ExitStack() as stack:
        made = Pair(url, folder, standby_mode, stack)
        made.run_until(lambda: made.plcs.in_control["main"] and made.plcs.devices["P"])
        yield made
