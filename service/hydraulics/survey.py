"""Finds out by simulation which pumps are alike, which interact, and what each mode does."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import combinations, product

import numpy as np
from numpy.typing import NDArray

from service.hydraulics.engine import Engine
from service.hydraulics.network import Network

Floats = NDArray[np.float64]
States = tuple[bool, ...]
USUAL_FILL = 0.6
INTERACTION = 0.05
ALIKE = 0.002
MOST_DEVICES_IN_A_STATION = 7
IDLE_M3H = 0.01
FINEST_SAMPLE_S = 300


@dataclass(frozen=True)
class Day:
    """One state of the devices in each clock hour, with the tanks at a usual level."""

    net_m3h: Floats
    pump_m3h: Floats
    power_kw: Floats
    sound: NDArray[np.bool_]
    """Whether EPANET had no warning."""

    def mean(self, rows: Floats) -> Floats:
        """Over the hours without a warning, if there are any."""
        return np.asarray(rows[self.sound if self.sound.any() else slice(None)].mean(axis=0))

    @property
    def effect(self) -> Floats:
        return np.concatenate((self.net_m3h.mean(axis=0), self.pump_m3h.mean(axis=0)))


def moments(network: Network, start_s: int, seconds: int) -> range:
    """The times that stand for a span: its start, or more where patterns change within an hour."""
    step_s = network.pattern_step_s if network.pattern_step_s < 3600 else seconds
    return range(start_s, start_s + seconds, max(step_s, FINEST_SAMPLE_S))


class Survey:
    def __init__(self, engine: Engine) -> None:
        self.engine, self.network = engine, engine.network
        self._levels_m = [
            t.levels_m[0] + USUAL_FILL * np.ptp(t.levels_m) for t in self.network.tanks
        ]
        self.day = cache(self._day)
        count, pumps = len(self.network.devices), len(self.network.pumps)
        self.all_on: States = (True,) * count
        # Some networks have consumers whom only a running pump reaches.
        self.base: States = self.all_on
        for place in range(pumps):
            fewer = with_states(self.base, {place: False})
            if self.day(fewer).sound.sum() >= self.day(self.base).sound.sum():
                self.base = fewer

    def demand_m3h(self) -> Floats:
        """By clock hour and tank. Each tank serves the part that it gives with the pumps off."""
        total = [np.mean([self._demand_at(t) for t in self._moments(h)]) for h in range(24)]
        given = (-self.day(self.base).net_m3h).mean(axis=0).clip(0)
        return np.outer(total, given / max(given.sum(), np.mean(total), 1e-9))

    def twins(self) -> list[list[int]]:
        """Groups of devices that can stand in for each other. Most are groups of one."""
        groups: list[list[int]] = []
        for place in range(len(self.network.devices)):
            if group := next((g for g in groups if self._are_twins(g[0], place)), None):
                group.append(place)
            else:
                groups.append([place])
        return groups

    def stations(self) -> tuple[list[list[int]], list[tuple[int, int]]]:
        """Devices joined by their interactions, the strongest first; and those left apart."""
        places = range(len(self.network.devices))
        group_of, apart = {place: [place] for place in places}, []
        pairs = sorted(
            ((self._interaction(a, b), a, b) for a, b in combinations(places, 2)), reverse=True
        )
        for strength, a, b in pairs:
            if strength > INTERACTION and group_of[a] is not group_of[b]:
                joined = sorted(group_of[a] + group_of[b])
                if len(joined) > MOST_DEVICES_IN_A_STATION:
                    apart.append((a, b))
                else:
                    group_of |= dict.fromkeys(joined, joined)
        return sorted(map(list, {tuple(group) for group in group_of.values()})), apart

    def modes(self, station: Sequence[int]) -> Iterator[States]:
        """Whole states, fewest pumps first, less those that are impossible or add nothing."""
        pumps, kept = len(self.network.pumps), list[tuple[Floats, Floats]]()
        choices = sorted(
            product((True, False), repeat=len(station)), key=partial(_pumps_on, station, pumps)
        )
        times = (self.network.time_at(3600 * hour) for hour in range(24))
        prices = np.array([self.network.prices_at(time_s) for time_s in times])
        best_hours = self.day(self.base).sound.sum()
        for choice in choices:
            states = with_states(self.base, dict(zip(station, choice, strict=True)))
            day, running = self.day(states), [p for p in station if p < pumps and states[p]]
            works = (
                day.sound.sum() >= best_hours / 2
                and (day.mean(day.pump_m3h)[running] > IDLE_M3H).all()
            )
            net_m3h, costs = day.net_m3h.mean(axis=0), (day.power_kw * prices).sum(axis=1)
            adds_nothing = any(
                np.abs(net_m3h - other_m3h).max() <= ALIKE * day.pump_m3h.max() + IDLE_M3H
                and (costs >= other_costs - ALIKE * np.abs(other_costs)).all()
                for other_m3h, other_costs in kept
            )
            if not kept or (works and not adds_nothing):
                kept.append((net_m3h, costs))
                yield states

    def _day(self, states: States) -> Day:
        hours = [
            [self.engine.flows(time_s, self._levels_m, states) for time_s in self._moments(hour)]
            for hour in range(24)
        ]
        return Day(
            np.array([np.mean([each.net_m3h for each in hour], axis=0) for hour in hours]),
            np.array([np.mean([each.pump_m3h for each in hour], axis=0) for hour in hours]),
            np.array([np.mean([each.power_kw for each in hour], axis=0) for hour in hours]),
            np.array([not any(each.warning for each in hour) for hour in hours]),
        )

    def _moments(self, hour: int) -> range:
        return moments(self.network, self.network.time_at(3600 * hour), 3600)

    def _demand_at(self, time_s: int) -> float:
        self.engine.flows(time_s, self._levels_m, self.base)
        return self.engine.demand_m3h()

    def _are_twins(self, a: int, b: int) -> bool:
        pumps = self.network.pumps
        if b >= len(pumps) or pumps[a].prices != pumps[b].prices:
            return False
        for others in (self.base, self.all_on):
            one, other = (self.day(with_states(others, {a: on, b: not on})) for on in (True, False))
            same_flows = np.allclose(one.net_m3h, other.net_m3h, ALIKE, 10 * IDLE_M3H)
            if not (same_flows and np.allclose(one.power_kw[:, a], other.power_kw[:, b], ALIKE)):
                return False
        return bool(one.power_kw[:, a].any())

    def _interaction(self, a: int, b: int) -> float:
        """How far the two together differ from the sum of each alone, against the smaller."""
        strongest = 0.0
        for others in (self.base, self.all_on):
            days = [
                self.day(with_states(others, {a: x, b: y}))
                for x, y in product((False, True), repeat=2)
            ]
            neither, second, first, both = (day.effect for day in days)
            sizes = [
                max(np.abs(x).max(), np.abs(y).max())
                for x, y in ((first - neither, both - second), (second - neither, both - first))
            ]
            if min(sizes) > IDLE_M3H:
                strongest = max(
                    strongest, np.abs(both - first - second + neither).max() / min(sizes)
                )
        return strongest


def with_states(states: States, changes: dict[int, bool]) -> States:
    return tuple(changes.get(place, on) for place, on in enumerate(states))


def _pumps_on(station: Sequence[int], pumps: int, choice: States) -> int:
    return sum(on for place, on in zip(station, choice, strict=True) if place < pumps)
