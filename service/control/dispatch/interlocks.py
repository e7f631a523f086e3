"""The interlocks: tanks not to fill or draw on, a pump's open path, and pauses between starts."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Self

from service.control.alarms.condition import Reason
from service.plant.plant import Mode, Plant, Station


@dataclass(frozen=True)
class TankInterlocks:
    no_fill: Mapping[str, Reason]
    no_draw: Mapping[str, Reason]

    def violated_by(self, modes: Iterable[Mode]) -> dict[str, float]:
        """Each interlocked tank that one of the modes would fill or drain, and the worst flow."""
        if not (self.no_fill or self.no_draw):
            return {}
        flows: dict[str, float] = {}
        for mode in modes:
            for tank, flow in mode.inflow_m3h.items():
                if flow and tank in (self.no_fill if flow > 0 else self.no_draw):
                    flows[tank] = max(flows.get(tank, 0.0), abs(flow))
        return flows

    def reason(self, tank: str) -> Reason:
        return self.no_fill.get(tank) or self.no_draw[tank]


@dataclass(frozen=True)
class StationState:
    """What a station may be doing, allowing for devices whose state is uncertain."""

    station: Station
    running: frozenset[str]
    """The pumps that may be turning: those starting and stopping too."""
    valves: Mapping[str, bool | None]
    """None for a valve that may be at either end, or between them."""

    def with_pumps(self, running: Collection[str]) -> Self:
        return replace(self, running=frozenset(running))

    def moving(self, valves: Iterable[str]) -> Self:
        return replace(self, valves={**self.valves, **dict.fromkeys(valves)})

    def has_path(self, pump: str) -> bool:
        """Whether some mode lets the pump run, at whichever end each uncertain valve is."""
        return _covers([m for m in self.station.modes if pump in m.pumps], self.valves)

    def may_move(self, valve: str) -> bool:
        """Whether each pump that may be running keeps its path while the valve travels."""
        during = self.moving([valve])
        return all(during.has_path(pump) for pump in self.running if self.has_path(pump))

    def possible_modes(self) -> list[Mode]:
        """The modes that it may be in. A pump that fits none of them counts with all its modes."""
        open_to = _open_to(self.station.modes, self.valves)
        exact = [mode for mode in open_to if mode.pumps.keys() == self.running]
        within = [mode for mode in open_to if mode.pumps.keys() <= self.running]
        strays = self.running.difference(*(mode.pumps for mode in within))
        if exact and None not in self.valves.values():
            return exact
        return within + [mode for mode in open_to if not strays.isdisjoint(mode.pumps)]


class StartPauses:
    """Staggers the starts of pumps on one supply or one main."""

    def __init__(self, plant: Plant) -> None:
        self._pause_s = plant.settings.start_pause_s
        self._groups = {
            name: [("station", pump.station), ("meter", pump.meter)]
            + ([("group", pump.start_group)] if pump.start_group else [])
            for name, pump in plant.pumps.items()
        }
        self._starting_s: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)

    def note(self, pump: str, now_s: float) -> None:
        """Call it while a pump starts, until its feedback shows it running."""
        for group in self._groups[pump]:
            self._starting_s[group][pump] = now_s

    def allows(self, pump: str, now_s: float) -> bool:
        return all(
            now_s >= at_s + self._pause_s
            for group in self._groups[pump]
            for other, at_s in self._starting_s[group].items()
            if other != pump
        )


def _open_to(modes: Iterable[Mode], valves: Mapping[str, bool | None]) -> list[Mode]:
    """The modes that no valve of known position rules out."""
    return [m for m in modes if all(valves[v] in (None, on) for v, on in m.valves.items())]


def _covers(modes: list[Mode], valves: Mapping[str, bool | None]) -> bool:
    """Whether one of the modes fits, whichever way each uncertain valve stands."""
    modes = _open_to(modes, valves)
    uncertain = [[valve for valve in mode.valves if valves[valve] is None] for mode in modes]
    if not modes or not all(uncertain):
        return bool(modes)
    return all(_covers(modes, {**valves, uncertain[0][0]: on}) for on in (True, False))
