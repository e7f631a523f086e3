"""One PLC as the control loop sees it: up or down, with its latest readings."""

import time
from collections.abc import Callable, Mapping

from plc_adapters.errors import LinkError, PlcError, RefusedError
from plc_adapters.tags import Sample
from service.clock import Clock
from service.control.field import Link, Outcome, Quality, Reading, WriteResult
from service.field.rivals import Heartbeat
from service.field.translation import MappedSignal, mapped_signals, open_client
from service.plant.plant import Plant

LAPSED = "this process no longer holds the plant's lease"


class PlcLink:
    """`poll` and `beat` run on the endpoint's worker. Each attribute is replaced whole."""

    def __init__(
        self, plant: Plant, name: str, clock: Clock, may_write: Callable[[], bool]
    ) -> None:
        self.name = name
        self._may_write = may_write
        self.heartbeat = Heartbeat(plant.settings.poll_s)
        self._clock = clock
        signals = mapped_signals(plant, name)
        self._polled = [each for each in signals if each.signal != "heartbeat"]
        self._tags = {each.tag.name: each.tag for each in signals}
        self._heartbeat = next((each.tag for each in signals if each.signal == "heartbeat"), None)
        self._client = open_client(plant, name, signals, clock.now)
        self._beat_refusal = ""
        self.failure = "it has not answered yet"
        """Why the link is down; empty while it is up."""
        self.poll_took_s = 0.0
        unread = Reading(None, Quality.BAD, clock.now(), clock.monotonic(), "not read yet")
        self.readings: Mapping[str, Reading] = {each.reading_name: unread for each in self._polled}

    @property
    def up(self) -> bool:
        return not self.failure

    def status(self) -> Link:
        """A refused heartbeat shows once, as a link that is down: the PLC will not follow us."""
        reason = self.failure or self._beat_refusal
        self._beat_refusal = ""
        return Link(self.name, not reason, reason)

    def poll(self) -> None:
        started_s, taken_s = time.monotonic(), self._clock.monotonic()
        try:
            samples = self._client.poll()
        except LinkError as error:
            self._go_down(error)
        else:
            self.readings = {
                each.reading_name: _reading(each, samples[each.tag.name], taken_s)
                for each in self._polled
            }
            if self._heartbeat and (beat := samples[self._heartbeat.name].value) is not None:
                led = self.readings.get(f"{self.name}.in_control")
                self.heartbeat.see(beat, led is None or led.value != 0, taken_s)
            self.failure = ""
        self.poll_took_s = time.monotonic() - started_s

    def write(self, signal: str, value: float) -> WriteResult:
        if failure := self.failure:
            return WriteResult(Outcome.FAILED, f"{self.name} is down: {failure}")
        if not self._may_write():
            return WriteResult(Outcome.FAILED, LAPSED)
        try:
            sample = self._client.write(self._tags[signal], value)
        except PlcError as error:
            if isinstance(error, LinkError):
                self._go_down(error)
            return WriteResult(Outcome.FAILED, str(error))
        # A whole-number register rounds a set-point.
        if sample.value is not None and abs(sample.value - value) <= 0.5:
            return WriteResult(Outcome.CONFIRMED)
        found = sample.reason or f"{sample.value:g}"
        return WriteResult(Outcome.MISMATCH, f"wrote {value:g}, and read back {found}")

    def beat(self) -> None:
        if self._heartbeat is None or not self.up or not self._may_write():
            return
        try:
            self._client.write(self._heartbeat, self.heartbeat.next())
        except RefusedError as error:
            self._beat_refusal = f"the heartbeat cannot be written: {error}"
        except LinkError as error:
            self._go_down(error)
        except PlcError:
            pass  # The line was busy. The watchdog allows for a missed beat.

    def close(self) -> None:
        self.failure = "the connection is closed"
        self._client.close()

    def _go_down(self, error: LinkError) -> None:
        self.failure = str(error)


def _reading(signal: MappedSignal, sample: Sample, taken_s: float) -> Reading:
    value = None if sample.value is None else signal.conversion.to_plant_units(sample.value)
    return Reading(value, Quality(sample.quality), sample.time, taken_s, sample.reason)
