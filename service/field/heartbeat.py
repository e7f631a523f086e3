"""Counts our heartbeats, and reads the tag back to learn of lost beats and a second master."""

from math import inf
from random import Random

HIGHEST_BEAT = 0x7FFF
"""The counter wraps here, so that it fits every integer type, signed or not."""
REMEMBERED_BEATS = 256
"""A late scan or a gateway's cache may show any of our recent beats."""
LISTEN_POLLS = 1.5
"""How many poll periods to watch the tag for another master before our first write."""
STRAY_S = 600.0
"""A single foreign beat in this time is taken for a late write. A second master keeps beating."""
BACK_OFF_POLLS = (3.0, 8.0)
"""Writing stops for a random number of poll periods in this range once a second master shows."""


class Heartbeat:
    def __init__(self, poll_s: float, read_back_s: float, random: Random) -> None:
        self._poll_s = poll_s
        self._listen_s = max(LISTEN_POLLS * poll_s, read_back_s)
        self._random = random
        # Two masters that counted from one value would each take the other's beats for their own.
        self._beat = random.randrange(HIGHEST_BEAT)
        self._seen: float | None = None
        self._sent_s: dict[float, float] = {}
        self._listen_until_s = self._second_master_until_s = -1.0
        self._first_seen_s = 0.0
        self._foreign_beats = 0
        self._foreign_s = -inf
        self.listening = False
        """True until the tag has stood still for long enough to rule out another master."""
        self.second_master = False

    def see(self, value: float, may_have_master: bool, now_s: float) -> float | None:
        """Take in the tag's value, and return when we sent it, or None if it is not our beat.

        `may_have_master` is false if the PLC says that it is in local control.
        """
        foreign = value not in (self._seen, 0) and value not in self._sent_s
        heard = self._seen is not None
        late = not self._foreign_beats or now_s < self._first_seen_s + self._listen_s
        if not heard:
            self._first_seen_s = now_s
            self._listen_until_s = now_s + self._listen_s if may_have_master else -1.0
        elif foreign and ((self.listening and late) or now_s > self._foreign_s + STRAY_S):
            # The leader before us may have left beats that the PLC has yet to show.
            self._foreign_beats += 1
            self._listen_until_s = now_s + self._listen_s
        elif foreign:
            # If both masters back off, the one that draws the shorter wait goes on.
            wait_s = self._random.uniform(*BACK_OFF_POLLS) * self._poll_s
            self._second_master_until_s = now_s + wait_s
        self._seen = value
        if foreign and heard:
            self._foreign_s = now_s
        self.listening = now_s < self._listen_until_s
        self.second_master = now_s < self._second_master_until_s
        return self._sent_s.get(value)

    def next(self, now_s: float) -> int:
        self._beat = self._beat % HIGHEST_BEAT + 1
        if self._beat == self._seen:
            return self.next(now_s)
        self._sent_s[self._beat] = now_s
        if len(self._sent_s) > REMEMBERED_BEATS:
            del self._sent_s[next(iter(self._sent_s))]
        return self._beat
