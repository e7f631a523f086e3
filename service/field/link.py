"""One PLC as the control loop sees it: up or down, with its latest readings."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from plc_adapters.interface import (
    BusyError,
    LinkError,
    PlcError,
    RefusedError,
    RejectedError,
    Sample,
    SlowToConnect,
)
from service.clock import Clock
from service.control.field import Link, Outcome, Poll, Quality, Reading, Receipt, WriteResult
from service.field.driver import Driver, MappedSignal
from service.field.heartbeat import Heartbeat
from service.field.transport import Transport

_LEASE_LOST = "this process no longer holds the plant's lease"
_CLOSED = "the connection is closed"


class PlcLink:
    """`poll`, `send` and `beat` run on the endpoint's thread.

    The control loop's thread reads the attributes with no lock, so each is replaced whole.
    """

    def __init__(
        self,
        driver: Driver[Any],
        clock: Clock,
        may_write: Callable[[], bool],
        transport: Transport,
        serials: Iterator[int],
    ) -> None:
        self.name = driver.name
        self._may_write = may_write
        self._clock = clock
        self._stopwatch = transport.stopwatch
        self._serials = serials
        poll_s = driver.plant.settings.poll_s
        self.heartbeat = Heartbeat(poll_s, driver.plc.read_back_s, transport.random)
        signals = driver.signals
        self._polled = [each for each in signals if each.signal != "heartbeat"]
        self._tags = {each.tag.name: each.tag for each in signals}
        self._heartbeat = next((each.tag for each in signals if each.signal == "heartbeat"), None)
        self._client = transport.client(driver, clock)
        self._beat_refusal = self._rejection = ""
        self._acknowledged_s: float | None = None
        self.closing = False
        self.failure = "it has not answered yet"
        """Why the link is down; empty while it is up."""
        self.poll_ended_s: float | None = None
        """When the last poll ended, whether it succeeded or failed."""
        self.poll_took_s = 0.0
        unread = Reading(None, Quality.BAD, clock.now(), clock.monotonic(), "not read yet")
        self.latest: tuple[Poll | None, Mapping[str, Reading]]
        self.latest = (None, {each.reading_name: unread for each in self._polled})

    @property
    def up(self) -> bool:
        return not self.failure

    def status(self) -> Link:
        """A refused heartbeat shows once, as a link that is down: the PLC will not follow us."""
        reason = self.failure or self._beat_refusal
        needs_a_person = bool(reason) and reason in (self._rejection, self._beat_refusal)
        self._beat_refusal = ""
        return Link(self.name, not reason, reason, needs_a_person)

    def poll(self, send_commands: Callable[[], None]) -> None:
        def between_requests() -> None:
            if self.closing:
                raise LinkError(_CLOSED)
            send_commands()

        send_commands()
        started_s = self._stopwatch()
        try:
            if isinstance(self._client, SlowToConnect):
                self._client.connect()
                between_requests()
            began_s, serial = self._clock.monotonic(), next(self._serials)
            self._store_readings(self._client.poll(between_requests), began_s, serial)
        except RejectedError as error:
            self.failure = self._rejection = str(error)
        except LinkError as error:
            self.failure = str(error)
        if not self._may_write():
            # Another process may be leading by now, and many PLCs take one connection.
            self.hang_up()
        self.poll_took_s = self._stopwatch() - started_s
        self.poll_ended_s = self._clock.monotonic()

    def send(self, signal: str, value: float) -> Receipt:
        """The write is tried even while the link is down: a stop must not wait for a good poll."""
        failure = ""
        try:
            self._client.send(self._tags[signal], value, self._check_lease)
        except PlcError as error:
            failure = str(error)
            if isinstance(error, LinkError):
                self.failure = failure
        return Receipt(next(self._serials), self._clock.monotonic(), failure)

    def write(self, signal: str, value: float) -> WriteResult:
        """Send a value and read it straight back."""
        if failure := self.failure:
            return WriteResult(Outcome.FAILED, f"{self.name} is down: {failure}")
        if failure := self.send(signal, value).error:
            return WriteResult(Outcome.FAILED, failure)
        try:
            sample = self._client.read(self._tags[signal])
        except LinkError as error:
            return WriteResult(Outcome.FAILED, str(error))
        # A whole-number register rounds a set-point.
        if sample.value is not None and abs(sample.value - value) <= 0.5:
            return WriteResult(Outcome.CONFIRMED)
        found = sample.reason or f"{sample.value:g}"
        return WriteResult(Outcome.MISMATCH, f"wrote {value:g}, and read back {found}")

    def beat(self, send_commands: Callable[[], None]) -> None:
        send_commands()
        if self._heartbeat is None or not self.up:
            return
        try:
            now_s = self._clock.monotonic()
            self._client.send(self._heartbeat, self.heartbeat.next(now_s), self._check_lease)
            self._acknowledged_s = now_s
        except RefusedError as error:
            self._beat_refusal = f"the heartbeat cannot be written: {error}"
        except LinkError as error:
            self.failure = str(error)
        except PlcError:
            pass  # The line was busy. The watchdog allows for a missed beat.

    def hang_up(self) -> None:
        self._client.hang_up()

    def close(self) -> None:
        self.failure = _CLOSED
        self._client.close()

    def _check_lease(self) -> None:
        if self.closing or not self._may_write():
            raise BusyError(_CLOSED if self.closing else _LEASE_LOST)

    def _store_readings(self, samples: Mapping[str, Sample], began_s: float, serial: int) -> None:
        readings = {
            each.reading_name: _reading(each, samples[each.tag.name], began_s, serial)
            for each in self._polled
        }
        beat_s = self._acknowledged_s
        if self._heartbeat and (beat := samples[self._heartbeat.name].value) is not None:
            in_control = readings.get(f"{self.name}.in_control")
            may_have_master = in_control is None or in_control.value != 0
            sent_s = self.heartbeat.see(beat, may_have_master, began_s)
            # A PLC may clear the tag once it has seen a beat. Then only the acknowledgement of
            # our write shows that the beat arrived.
            beat_s = sent_s if beat else beat_s
        self.latest, self.failure = (Poll(serial, began_s, beat_s), readings), ""


def _reading(signal: MappedSignal[Any], sample: Sample, taken_s: float, serial: int) -> Reading:
    value = None if sample.value is None else signal.conversion.to_plant_units(sample.value)
    return Reading(value, sample.quality, sample.time, taken_s, sample.reason, serial, sample.step)
