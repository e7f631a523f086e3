"""Pumpwise's own message: `text` for a chat tool, and `alarms` for a program."""

from service.scada.notifications import message
from service.scada.receivers.receiver import Batch, Receiver


class Plain(Receiver):
    format = "json"

    def body(self, batch: Batch) -> object:
        return message(batch.notifications, batch.dropped)
