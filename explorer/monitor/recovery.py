"""Promise 7: a standby takes over, and when the faults end, control returns and alarms clear."""

from explorer.monitor.alarms import Alarms
from explorer.monitor.ground_truth import BrokenPromiseError, GroundTruth
from explorer.world.faults import LINK, PLC, PROCESS

RETURN_S = 900.0
CLEAR_S = 1500.0
"""After the last fault: for control to return, and for the alarms to clear."""
RETRY_S = 3600.0
"""A device that has failed to follow is tried again after 15 minutes, then 30, then 60."""
TAKEOVER_S = 120.0


class Recovery:
    def __init__(self, truth: GroundTruth, alarms: Alarms) -> None:
        self._truth = truth
        self._alarms = alarms
        self._terms = 0

    def new_term(self) -> None:
        self._terms += 1
        upsets = sum(f.kind in (*PROCESS, *LINK, *PLC, "database down") for f in self._truth.faults)
        if self._terms > 1 + 2 * upsets:
            raise BrokenPromiseError(7, "the lease is being passed back and forth")

    def step(self) -> None:
        """With a standby, and nothing else wrong, a leader's own trouble costs two minutes."""
        w = self._truth
        if not (w.has_standby and len(w.faults) == 1):
            return
        (fault,) = w.faults
        # A paused process keeps its sockets, which may shut the standby out.
        due = fault.start_s + TAKEOVER_S + 3 * w.reaction_s < w.now_s < fault.end_s
        if due and fault.kind in PROCESS and fault.kind != "paused" and self._local():
            raise BrokenPromiseError(7, "the standby has not taken over")

    def is_complete(self, calm_since_s: float) -> bool:
        standing, local = self._alarms.standing(), self._local()
        failed = any(code == "field.failed" for code, _ in self._alarms.raised_s)
        calm_s = self._truth.now_s - calm_since_s - RETRY_S * failed
        if local and calm_s > RETURN_S:
            raise BrokenPromiseError(7, f"control of PLC {local[0]} has not returned")
        if standing and calm_s > CLEAR_S:
            raise BrokenPromiseError(7, f"{standing[0].code} has not cleared")
        return not (local or standing)

    def _local(self) -> list[str]:
        return [name for name, plc in self._truth.plcs.items() if not plc.remote]
