"""The line between a process and a PLC, with all that can go wrong on it."""

from collections.abc import Callable
from typing import TypeVar

from explorer.harness.site import Site
from explorer.monitor.ground_truth import BrokenPromiseError
from explorer.world.faults import LATE_WRITES_S
from explorer.world.plc import Write
from plc_adapters.interface import LinkError

T = TypeVar("T")


class Line:
    def __init__(self, site: Site, process: str, plc: str) -> None:
        self._site, self._process, self.plc = site, process, site.plcs[plc]
        self._connections = site.connections[self.plc.spec.port]

    @property
    def is_connected(self) -> bool:
        return self._process in self._connections

    def ask(self, serve: Callable[[], T]) -> T:
        """One request and its reply. The PLC serves it half way through."""
        reply_s = self._connect()
        self._site.kernel.sleep(reply_s / 2)
        reply = serve()
        self._await_reply(reply_s)
        return reply

    def write(self, tag: str, value: float) -> None:
        site, name, lease = self._site, self.plc.spec.name, self._site.database.lease
        item, _, signal = tag.partition(".")
        write = Write(self._process, item, signal, float(value), site.kernel.now_s)
        site.starts_sent[item] += bool(value) and signal in ("command", "start")
        try:
            site.monitor.sent(write, lease.term if lease.process == self._process else None)
        except BrokenPromiseError as broken:
            site.broken = site.broken or broken
        is_command = signal != "heartbeat"
        lost = site.fault("writes lost", name) or (is_command and site.fault("commands lost", name))
        reply_s = self._connect()
        if not lost:
            # The write arrives even if its sender is killed or times out from here on.
            self.plc.write(write, site.kernel.now_s + reply_s / 2 + self._lateness_s())
        site.kernel.sleep(reply_s / 2)
        self._await_reply(reply_s)
        if is_command and site.fault("replies lost", name):
            self._time_out(site.design.timeout_s)

    def hang_up(self) -> None:
        self._connections.discard(self._process)

    def _connect(self) -> float:
        """Returns how long this request's reply will take."""
        site, spec, timeout_s = self._site, self.plc.spec, self._site.design.timeout_s
        reply_s = spec.reply_s * site.random.uniform(0.6, 1.0)
        if slow := site.fault("slow replies", spec.name):
            reply_s = (0.3 + slow.size) * timeout_s * site.random.uniform(0.6, 1.0)
        if not self._is_reachable():
            self._time_out(timeout_s)
        if spec.one_connection and self._connections - {self._process}:
            raise LinkError("the PLC takes no second connection")
        self._connections.add(self._process)
        return reply_s

    def _lateness_s(self) -> float:
        spec = self.plc.spec
        late = self._site.fault("writes are late", spec.name)
        return LATE_WRITES_S - spec.scan_s - spec.cache_s if late else 0.0

    def _await_reply(self, reply_s: float) -> None:
        """Wait for the second half of the round trip, after the PLC has served the request."""
        if reply_s > (timeout_s := self._site.design.timeout_s):
            self._time_out(timeout_s - reply_s / 2)
        self._site.kernel.sleep(reply_s / 2)

    def _is_reachable(self) -> bool:
        site, name = self._site, self.plc.spec.name
        if not site.faults:
            return True
        if flaps := site.fault("link flaps", name):
            half_s = 5 + 50 * flaps.size
            if (site.kernel.now_s - flaps.start_s) // half_s % 2 == 0:
                return False
        cut = site.fault("cut off from PLCs", self._process)
        return not (cut or site.fault("link down", name) or site.fault("reboot", name))

    def _time_out(self, after_s: float) -> None:
        self.hang_up()
        self._site.kernel.sleep(after_s)
        raise LinkError("no valid reply")
