"""Our heartbeat counter, and what its tag tells: which beat arrived, and of any second master."""

from math import inf
from random import Random

HIGHEST_BEAT = 0x7FFF
"""It fits every integer type, signed or not."""
REMEMBERED_BEATS = 256
"""A late scan or a gateway's cache may show any of our recent beats."""
LISTEN_POLLS = 1.5
STRAY_S = 600.0
"""One strange beat in this time is a late one. A second master goes on beating."""
BACK_OFF_POLLS = (3.0, 8.0)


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
        """Whether it is too early to say that no other master, or late write of one, is about."""
        self.second_master = False

    def see(self, value: float, maybe_led: bool, now_s: float) -> float | None:
        """Returns when we sent this beat. `maybe_led` is false if the PLC follows nobody."""
        foreign = value not in (self._seen, 0) and value not in self._sent_s
        heard = self._seen is not None
        late = not self._foreign_beats or now_s < self._first_seen_s + self._listen_s
        if not heard:
            self._first_seen_s = now_s
            self._listen_until_s = now_s + self._listen_s if maybe_led else -1.0
        elif foreign and ((self.listening and late) or now_s > self._foreign_s + STRAY_S):
            # The leader before us may have left beats that the PLC has yet to show.
            self._foreign_beats += 1
            self._listen_until_s = now_s + self._listen_s
        elif foreign:
            # If both masters back off, the one that draws the shorter wait goes on.
            wait_s = self._random.uniform(*BACK_OFF_POLLS) * self._poll_s
            self._second_master_until_s = now_s + wait_s
        self._seen, self._foreign_s = value, now_s if foreign and heard else self._foreign_s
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
