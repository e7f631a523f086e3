"""Raises and clears a test alarm at each webhook, by the path that real alarms take."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime
from threading import Event

from service.control.records import Alarm, Severity
from service.scada.courier import Courier, Failure
from service.scada.notifications import Notification
from service.scada.receivers.receiver import Batch, Receiver

TEXT = "This is a test of the webhook. Nothing is wrong."


def try_receivers(
    receivers: Sequence[Receiver], severity: Severity, clear_after_s: float
) -> Iterator[tuple[Receiver, Failure | None]]:
    """All are tried at once, so that the timeouts of dead ones do not add up."""
    alarm = Alarm("pumpwise", "test", "", severity, TEXT, datetime.now(UTC))
    interrupted = Event()

    def raise_and_clear(courier: Courier) -> Failure | None:
        with closing(courier):
            if failure := courier.post(Batch([Notification(alarm)])):
                return failure
            interrupted.wait(clear_after_s)
            return courier.post(Batch([Notification(replace(alarm, cleared_at=datetime.now(UTC)))]))

    couriers = [Courier(receiver) for receiver in receivers]
    with ThreadPoolExecutor(len(couriers)) as pool:
        try:
            yield from zip(receivers, pool.map(raise_and_clear, couriers), strict=True)
        finally:
            interrupted.set()  # Ctrl-C must leave no test alarm standing.
