"""Promise 6: one writer, and no heartbeat without a verified command."""

from collections.abc import Iterable, Sequence

from explorer.monitor.ground_truth import BrokenPromiseError, GroundTruth
from explorer.world.plc import Write


class Writers:
    def __init__(self, truth: GroundTruth) -> None:
        self._truth = truth
        self._commands_until_s: dict[str, float] = {}
        self._highest_term = 0

    def planned(self, process: str, lasts_s: float, shares: Iterable[Sequence[float]]) -> None:
        """`shares` has each station's modes in each commanded period. 0 s means no plan."""
        if any(sorted(each) != [0] * (len(each) - 1) + [1] for each in shares):
            raise BrokenPromiseError(6, "a plan with no whole mode for a station was taken")
        now_s = self._truth.now_s
        until_s = (
            now_s + lasts_s if lasts_s else min(self._commands_until_s.get(process, -1e9), now_s)
        )
        self._commands_until_s[process] = until_s

    def sent(self, write: Write, term: int | None) -> None:
        """`term` is the writer's, by the database."""
        w = self._truth
        if term is None or term < self._highest_term:
            raise BrokenPromiseError(
                6, f"{write.writer} wrote while another process held the lease"
            )
        self._highest_term = term
        # A heartbeat that was queued behind a slow poll is withdrawn at the next tick.
        latest_s = self._commands_until_s.get(write.writer, -1e9) + 2 * w.design.poll_s
        paused = any(w.recent(("paused", "ticks fail"), None, w.design.stale_s))
        if write.signal == "heartbeat" and write.sent_s > latest_s and not paused:
            raise BrokenPromiseError(6, f"{write.writer} sent a heartbeat with no command for now")
