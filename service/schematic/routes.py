"""Works out from a station's mode table which way its water goes, and through which devices.

A table says what runs and what each tank gains, and nothing of the pipework. So the modes are read
from the simplest up: what a pump does alone, it is taken to do in company, and what is then left
over belongs to the devices that are new. A valve lies on a route that never flows without it.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from math import isclose

from service.plant.plant import Mode, Station

SAME_FLOW = 0.02
"""Two flows that differ by less than this part are taken to be the same water."""
SIDE_EFFECTS = {1: 0.05, -1: 0.2}
"""In a table measured on a network, every pump moves every level. A gain (1) or a loss (-1) of
less than this part of its flow is not drawn."""
OWN_FLOW = 0.1
"""A tank that gains this part more than the pumps explain gets the rest through an open valve."""


@dataclass(frozen=True)
class Route:
    """A way for water. An end that is None lies outside the plant."""

    origin: str | None
    destination: str | None
    pumps: tuple[str, ...] = ()
    """More than one are in series."""
    valves: tuple[str, ...] = ()

    @property
    def devices(self) -> tuple[str, ...]:
        return (*self.pumps, *self.valves)


@dataclass(frozen=True)
class _Duty:
    """What one pump, or with no pump gravity, was seen to do in one mode."""

    mode: Mode
    pump: str | None
    gains_m3h: Mapping[str, float]
    routes: tuple[Route, ...]
    valves: frozenset[str]

    def gains_in(self, mode: Mode) -> dict[str, float]:
        was, now = (m.pumps[self.pump].flow_m3h if self.pump else 1 for m in (self.mode, mode))
        return {tank: m3h * (now / was if was else 1) for tank, m3h in self.gains_m3h.items()}

    def newly_open(self, mode: Mode) -> set[str]:
        """The valves that were closed then, and may now send the water elsewhere."""
        return {valve for valve in _open(mode) if self.mode.valves.get(valve) is False}


def trace_routes(station: Station, measured: bool = False) -> dict[str, tuple[Route, ...]]:
    """By combination: the routes that carry water. `measured` is for a table from EPANET."""
    modes = [curve[-1] for curve in station.curves.values()]
    modes.sort(key=lambda mode: (len(mode.pumps), len(_open(mode))))
    idle = {} if modes[0].pumps or _open(modes[0]) else modes[0].inflow_m3h
    tracer, found = _Tracer(SIDE_EFFECTS if measured else {1: 0.0, -1: 0.0}), {}
    for mode in modes:
        tanks = station.tanks if measured else mode.inflow_m3h
        gains = {tank: mode.inflow_m3h.get(tank, 0.0) - idle.get(tank, 0.0) for tank in tanks}
        found[mode.combination] = tracer.trace(mode, {t: m3h for t, m3h in gains.items() if m3h})
    return {
        mode.combination: (
            *(
                replace(route, valves=tuple(v for v in station.valves if v in valves))
                for route in found[mode.combination]
                for valves in tracer.valves_for(route, mode)
            ),
            *_uncontrolled(idle, mode),
        )
        for mode in modes
    }


def _uncontrolled(idle_m3h: Mapping[str, float], mode: Mode) -> list[Route]:
    """The water that moves with every pump stopped and every valve closed, where it still does."""
    moving = {t: m3h for t, m3h in idle_m3h.items() if m3h * mode.inflow_m3h.get(t, 0.0) > 0}
    if len(idle_m3h) == len(moving) == 2 and min(moving.values()) < 0 < max(moving.values()):
        return _between(moving)
    return [route for tank, m3h in moving.items() for route in _between({tank: m3h})]


class _Tracer:
    """Remembers what the simpler modes have shown."""

    def __init__(self, side_effects: Mapping[int, float]) -> None:
        self._side_effects = side_effects
        self._duties: dict[str | None, list[_Duty]] = defaultdict(list)
        self._valves: dict[Route, list[frozenset[str]]] = defaultdict(list)
        """For each route, the sets of valves of which any one lets it flow."""

    def valves_for(self, route: Route, mode: Mode) -> list[frozenset[str]]:
        return [valves for valves in self._valves[route] if valves <= _open(mode)]

    def trace(self, mode: Mode, gains_m3h: Mapping[str, float]) -> list[Route]:
        known, left = self._known(mode, gains_m3h), defaultdict(float, gains_m3h)
        for duty in known:
            for tank, m3h in duty.gains_in(mode).items():
                left[tank] -= m3h
        routes = [route for duty in known for route in duty.routes]
        placed = {duty.pump for duty in known}
        flows = {pump: duty.flow_m3h for pump, duty in mode.pumps.items() if pump not in placed}
        new: dict[str | None, dict[str, float]] = {pump: {} for pump in flows}
        for sign in (1, -1):
            for pump, tank, m3h in self._share_out(flows, left, gains_m3h, sign):
                new[pump][tank] = m3h
        spare = _open(mode).difference(*(duty.valves for duty in known))
        by_gravity = bool(spare) or not mode.pumps
        if rest := self._unexplained(mode, gains_m3h, left, known, new, by_gravity):
            mover = None if by_gravity else next(iter(flows or mode.pumps))
            usual = (duty.gains_in(mode) for duty in known if mover and duty.pump == mover)
            new[mover] = next(usual, new.get(mover, {})) | rest
        own = {pump: _between(gains, pump) for pump, gains in new.items() if gains}
        routes += (route for each in own.values() for route in each)
        for pump in (pump for pump in flows if pump not in own):
            routes = _with_idle_pump(routes, pump, mode, gains_m3h)
        self._place_valves(mode, routes)
        for mover, each in own.items():
            valves = frozenset().union(*(v for r in each for v in self.valves_for(r, mode)))
            if set(each) <= set(routes):
                self._duties[mover].append(_Duty(mode, mover, new[mover], tuple(each), valves))
        return list(dict.fromkeys(routes))

    def _known(self, mode: Mode, gains_m3h: Mapping[str, float]) -> list[_Duty]:
        """The duties from simpler modes that go on in this one."""
        opened = _open(mode)
        possible = [d for p in (*mode.pumps, None) for d in self._duties[p] if d.valves <= opened]

        def fits(duty: _Duty) -> bool:
            """A tank whose level stands still must be one that the water passes through."""
            return all(
                tank in gains_m3h
                or any(d.gains_m3h.get(tank, 0) * m3h < 0 for d in possible if d is not duty)
                for tank, m3h in duty.gains_m3h.items()
            )

        best: dict[object, _Duty] = {}
        for duty in sorted(filter(fits, possible), key=lambda d: len(d.newly_open(mode))):
            best.setdefault(duty.pump or duty.routes, duty)
        new_flows = [duty.flow_m3h for pump, duty in mode.pumps.items() if pump not in best]

        def goes_on(duty: _Duty) -> bool:
            """A pump's does unless a valve diverts it. Gravity's does unless a pump takes over."""
            if duty.pump:
                return not duty.newly_open(mode).difference(*(d.valves for d in best.values()))
            if duty.valves and any(d.pump and duty.valves <= d.valves for d in best.values()):
                return False
            moved = [abs(gains_m3h.get(tank, 0.0)) for tank in duty.gains_m3h]
            return not any(all(isclose(m, q, rel_tol=SAME_FLOW) for m in moved) for q in new_flows)

        return list(filter(goes_on, best.values()))

    def _share_out(
        self,
        flows_m3h: Mapping[str, float],
        left_m3h: dict[str, float],
        gains_m3h: Mapping[str, float],
        sign: int,
    ) -> Iterable[tuple[str, str, float]]:
        """Give each pump the tanks that it fills, or with a sign of -1 draws on, out of `left_m3h`.

        First come pumps whose flow is just a tank's, then those that fit in one, then the rest.
        """
        waiting = dict(sorted(flows_m3h.items(), key=lambda each: -each[1]))
        negligible = max(self._side_effects[sign], SAME_FLOW)
        for least, most in ((1 - SAME_FLOW, 1 + SAME_FLOW), (1, float("inf")), (0, 1)):
            for pump, flow in list(waiting.items()):
                seen = {tank for duty in self._duties[pump] for tank in duty.gains_m3h}
                for tank in sorted(left_m3h, key=lambda t: (t not in seen, -sign * left_m3h[t])):
                    m3h = sign * left_m3h[tank]
                    # A little against the tank's own trend is only pumps hindering each other.
                    with_trend = sign * gains_m3h.get(tank, 0.0) > 0
                    small = flow * (negligible if with_trend else 0.5)
                    if pump in waiting and m3h > small and least * flow <= m3h <= most * flow:
                        taken = min(m3h, waiting[pump])
                        left_m3h[tank] -= sign * taken
                        waiting[pump] -= taken
                        if waiting[pump] <= SAME_FLOW * flow:
                            del waiting[pump]
                        yield pump, tank, sign * taken

    def _unexplained(
        self,
        mode: Mode,
        gains_m3h: Mapping[str, float],
        left_m3h: Mapping[str, float],
        known: Sequence[_Duty],
        new: Mapping[str | None, Mapping[str, float]],
        by_gravity: bool,
    ) -> dict[str, float]:
        """The flows of tanks that no route serves yet, and what an open valve may add to others."""
        every = (*(duty.gains_m3h for duty in known), *new.values())
        served = {(tank, m3h > 0) for gains in every for tank, m3h in gains.items()}
        scale = max((mode.pumped_m3h, *map(abs, gains_m3h.values())))
        return {
            tank: left
            for tank, m3h in gains_m3h.items()
            if (left := left_m3h[tank]) * m3h > 0
            and (
                by_gravity and abs(left) > OWN_FLOW * scale
                if (tank, m3h > 0) in served
                else abs(left) > max(self._side_effects.values()) * scale
            )
        }

    def _place_valves(self, mode: Mode, routes: Sequence[Route]) -> None:
        """A new route takes the open valves that no other needs. Gravity has the first call."""
        used = [valves for route in routes for valves in self.valves_for(route, mode)]
        spare = _open(mode).difference(*used)
        new = [route for route in routes if not self.valves_for(route, mode)]
        for route in new:
            if route.pumps:
                valves = spare if all(each.pumps for each in new) else frozenset()
            else:
                valves = spare or _open(mode)
            self._valves[route] = [*(v for v in self._valves[route] if not valves < v), valves]


def _with_idle_pump(
    routes: Sequence[Route], pump: str, mode: Mode, gains_m3h: Mapping[str, float]
) -> list[Route]:
    """A pump that adds no water is in series with one of its flow, or else helps the others."""
    flow = mode.pumps[pump].flow_m3h
    twins = (
        route.pumps
        for route in routes
        if route.pumps and abs(mode.pumps[route.pumps[0]].flow_m3h - flow) <= SAME_FLOW * flow
    )
    if twin := next(twins, None):
        return [replace(r, pumps=(*twin, pump)) if r.pumps == twin else r for r in routes]
    fullest = sorted(gains_m3h.items(), key=lambda each: -abs(each[1]))[:1]
    beside = next((route for route in routes if route.pumps), None)
    return [*routes, replace(beside, pumps=(pump,)) if beside else _between(dict(fullest), pump)[0]]


def _between(gains_m3h: Mapping[str, float], pump: str | None = None) -> list[Route]:
    """From each tank that loses to each that gains, unless equal flows pair them off."""
    origins: list[str | None] = [tank for tank, m3h in gains_m3h.items() if m3h < 0]
    destinations: list[str | None] = [tank for tank, m3h in gains_m3h.items() if m3h > 0]
    pairs = list(product(origins or [None], destinations or [None]))
    equal = [pair for pair in pairs if all(pair) and sum(gains_m3h[t] for t in pair if t) == 0]
    if {tank for pair in equal for tank in pair} == gains_m3h.keys() and equal:
        pairs = equal
    return [Route(origin, destination, (pump,) if pump else ()) for origin, destination in pairs]


def _open(mode: Mode) -> frozenset[str]:
    return frozenset(valve for valve, is_open in mode.valves.items() if is_open)
