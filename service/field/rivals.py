"""Tells from a PLC's heartbeat tag whether another master is writing to it."""

import random

HIGHEST_BEAT = 0x7FFF
"""It fits every integer type, signed or not."""
LISTEN_POLLS = 1.5
BACK_OFF_POLLS = (3.0, 8.0)


class Heartbeat:
    """Our counter, and a watch on the tag that holds it."""

    def __init__(self, poll_s: float) -> None:
        self._poll_s = poll_s
        # Two masters that counted from one value would each take the other's beats for their own.
        self._beat = random.randrange(HIGHEST_BEAT)
        self._seen: float | None = None
        self._sent: set[float] = set()
        self.listening_until_s = self.rival_until_s = -1.0

    def see(self, value: float, maybe_led: bool, now_s: float) -> None:
        """`maybe_led` is false if the PLC says that it follows nobody."""
        if self._seen is None:
            if maybe_led:
                self.listening_until_s = now_s + LISTEN_POLLS * self._poll_s
        elif value not in {self._seen, 0, *self._sent}:
            # If both masters back off, the one that draws the shorter wait goes on.
            self.rival_until_s = now_s + random.uniform(*BACK_OFF_POLLS) * self._poll_s
        self._seen, self._sent = value, self._sent & {self._beat}

    def next(self) -> int:
        self._beat = self._beat % HIGHEST_BEAT + 1
        if self._beat == self._seen:
            return self.next()
        self._sent.add(self._beat)
        return self._beat
