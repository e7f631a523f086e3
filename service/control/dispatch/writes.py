"""Records and sends each write, and tracks it until it has been read back."""

from collections import Counter
from collections.abc import Collection, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, replace

from service.control.alarms import catalogue
from service.control.alarms.condition import Causes, Condition
from service.control.field import Field, Outcome, Receipt
from service.control.records import Command, Recorder
from service.control.sensing.observer import Observation
from service.plant.plant import Plant
from service.plant.tag_map import is_pulse, is_setpoint

ROUNDING = 0.5
"""How far a read-back may differ, since a whole-number register rounds a set-point."""


@dataclass
class _Write:
    command: Command
    value: float
    receipt: Future[Receipt]
    self_clearing: bool
    masked: bool
    """Whether the tag held this value already, so that reading it back proves nothing at first."""
    counts: bool
    """False if its link was down or its PLC not following us, so that a failure is no fault."""
    outcome: Outcome | None = None


class Writes:
    """A write is in flight until it has been read back, or has had `read_back_s` to show.

    That goes for a failed write too, since only its reply may have been lost.
    """

    def __init__(self, plant: Plant, field: Field, recorder: Recorder) -> None:
        self._plant = plant
        self._field = field
        self._recorder = recorder
        self._in_flight: dict[str, _Write] = {}
        self._replaced: list[tuple[str, _Write]] = []
        self._faults: dict[str, str] = {}
        self.failures: Counter[str] = Counter()
        """By signal: how many writes in a row did not take."""
        self.receipts: dict[str, Receipt] = {}
        """The last receipt for each signal."""

    def in_flight(self, signal: str) -> float | None:
        return write.value if (write := self._in_flight.get(signal)) else None

    def has_failed(self, signal: str) -> bool:
        return signal in self._in_flight and self._in_flight[signal].outcome is Outcome.FAILED

    def send(
        self,
        signal: str,
        value: float,
        command: Command,
        seen: Observation,
        *,
        urgent: bool = False,
        self_clearing: bool = False,
    ) -> None:
        self.withdraw(signal)
        if earlier := self._in_flight.get(signal):
            self._replaced.append((signal, earlier))
        self._recorder.add(command)
        masked = signal in seen.values and abs(seen.values[signal] - value) <= ROUNDING
        masked = masked and not is_setpoint(signal.rpartition(".")[2])
        plc = self._field.signals[signal]
        counts = all(link.up for link in seen.snapshot.links if link.plc == plc)
        receipt = self._field.send(signal, value, urgent=urgent)
        self._in_flight[signal] = _Write(command, value, receipt, self_clearing, masked, counts)

    def withdraw(self, signal: str) -> bool:
        """Take a write back, if it is still waiting for the line."""
        write = self._in_flight.get(signal)
        if write is None or not write.receipt.cancel():
            return False
        del self._in_flight[signal]
        detail = "it was withdrawn before it was sent"
        self._recorder.add(replace(write.command, outcome=Outcome.FAILED, detail=detail))
        return True

    def withdraw_all(self, *, but_stops: bool = False) -> None:
        """For `but_stops`, the end of a pulse counts as a stop."""
        for signal, write in list(self._in_flight.items()):
            is_stop = write.command.device in self._plant.pumps and not write.command.on
            ends_pulse = is_pulse(signal.rpartition(".")[2]) and not write.value
            if not (but_stops and (is_stop or ends_pulse)):
                self.withdraw(signal)

    def update(self, seen: Observation) -> None:
        # A failed write that is still wanted is in flight again. Any other is no longer a fault.
        self._faults = {s: fault for s, fault in self._faults.items() if s in self._in_flight}
        for signal, write in [each for each in self._replaced if each[1].receipt.done()]:
            self._replaced.remove((signal, write))
            if write.outcome is None:
                detail = write.receipt.result().error or "another followed before it was read back"
                self._recorder.add(replace(write.command, outcome=Outcome.FAILED, detail=detail))
        for signal, write in list(self._in_flight.items()):
            if write.receipt.done():
                # Taken out first, so that a fault in the sending raises only once.
                del self._in_flight[signal]
                if not self._is_finished(signal, write, seen):
                    self._in_flight[signal] = write

    def clear_failures(self, signals: Collection[str]) -> None:
        """Forget these tags' failures, and do not count those of the writes now in flight."""
        if not (self.failures or self._in_flight):
            return
        for signal in signals:
            self._forget_faults(signal)
            if write := self._in_flight.get(signal):
                write.counts = False

    def conditions(self) -> Iterator[Condition]:
        """A PLC that takes no writes is one fault, however many commands it drops."""
        for signal, detail in self._faults.items():
            plc, item = self._field.signals[signal], signal.partition(".")[0]
            causes = (*self.causes_at(plc), catalogue.NO_READING.key(signal))
            if item in self._plant.devices:
                condition = catalogue.WRITE_FAILED.condition(item, causes, reason=detail)
                yield replace(condition, peers=self.devices_at(plc))
            else:
                yield catalogue.SETPOINT_FAILED.condition(signal, causes, reason=detail)

    def devices_at(self, plc: str) -> list[str]:
        return [item for item in self._plant.plcs[plc].tags if item in self._plant.devices]

    @staticmethod
    def causes_at(plc: str) -> Causes:
        """The alarms that would explain why a PLC takes no writes."""
        return catalogue.LINK_DOWN.key(plc), catalogue.PLC_LOCAL.key(plc)

    def _forget_faults(self, signal: str) -> None:
        self._faults.pop(signal, None)
        del self.failures[signal]

    def _is_finished(self, signal: str, write: _Write, seen: Observation) -> bool:
        receipt = self.receipts[signal] = write.receipt.result()
        if receipt.error:
            self._conclude(signal, write, Outcome.FAILED, receipt.error)
        reading = seen.snapshot.readings[signal]
        if reading.serial < receipt.serial:
            return False
        read_back_s = self._plant.plcs[self._field.signals[signal]].read_back_s
        overdue = reading.taken_s >= receipt.done_s + read_back_s
        shown = reading.value is not None and abs(reading.value - write.value) <= ROUNDING
        if write.self_clearing or (shown and (overdue or not write.masked)):
            self._conclude(signal, write, Outcome.CONFIRMED, "")
            if not (write.self_clearing and receipt.error):
                self._forget_faults(signal)
            return True
        if overdue:
            found = reading.reason if reading.value is None else f"{reading.value:g}"
            detail = f"wrote {write.value:g}, and read back {found}"
            self._conclude(signal, write, Outcome.MISMATCH, detail)
        return overdue

    def _conclude(self, signal: str, write: _Write, outcome: Outcome, detail: str) -> None:
        if write.outcome is not None:
            return
        write.outcome = outcome
        self._recorder.add(replace(write.command, outcome=outcome, detail=detail))
        if outcome is not Outcome.CONFIRMED and write.counts:
            self._faults[signal] = detail
            self.failures[signal] += 1
