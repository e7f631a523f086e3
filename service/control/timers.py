"""Counts each pump's minimum run and rest from its feedback, across cycles."""

from collections.abc import Mapping

from service.plant.plant import Pump


class RunTimers:
    def __init__(self, pumps: Mapping[str, Pump]) -> None:
        self._pumps = pumps
        self._running: dict[str, bool] = {}
        self._free_at_s: dict[str, float] = {}

    def see(self, name: str, running: bool, now_s: float) -> None:
        """A pump first seen running may have just started. One first seen at rest is free."""
        if running != self._running.get(name, False) and (pump := self._pumps.get(name)):
            self._free_at_s[name] = now_s + 60 * (
                pump.min_run_min if running else pump.min_rest_min
            )
        self._running[name] = running

    def held_s(self, now_s: float) -> dict[str, float]:
        """How much longer each held pump must stay as it is."""
        return {name: at_s - now_s for name, at_s in self._free_at_s.items() if at_s > now_s}
