"""A plant as a network of tanks, devices and the paths between them, whole or zone by zone."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from service.plant.plant import Plant, Station
from service.schematic.graph import Arrival, Draw, Graph, Kind, Node, Path
from service.schematic.junctions import with_junctions
from service.schematic.routes import Route, trace_routes

MOST_IN_DETAIL = 24
"""A plant with more devices than this opens on an overview, and is seen in detail by zone."""


@dataclass(frozen=True)
class Network:
    plant: Plant = field(repr=False)

    @cached_property
    def routes(self) -> Mapping[str, Mapping[str, tuple[Route, ...]]]:
        """By station and combination: the routes that carry water."""
        measured = self.plant.epanet is not None
        return {name: trace_routes(each, measured) for name, each in self.plant.stations.items()}

    @property
    def is_large(self) -> bool:
        return len(self.plant.devices) > MOST_IN_DETAIL

    @cached_property
    def ends(self) -> Mapping[str, tuple[tuple[str, ...], tuple[str, ...]]]:
        """By device: the tanks that it draws on, and those that it fills."""
        return {
            device: (_names(r.origin for r in routes), _names(r.destination for r in routes))
            for device, routes in self._routes_through.items()
        }

    @cached_property
    def _routes_through(self) -> Mapping[str, list[Route]]:
        found: dict[str, list[Route]] = {device: [] for device in self.plant.devices}
        for route in (route for name in self.routes for route in self.routes_of(name)):
            for device in route.devices:
                found[device].append(route)
        return found

    @cached_property
    def zones(self) -> Mapping[str, tuple[str, ...]]:
        """By tank: the devices that fill it, and those that empty it out of the plant."""
        zones: dict[str, list[str]] = {tank: [] for tank in self.plant.tanks}
        for device, (drawn, filled) in self.ends.items():
            for tank in filled or drawn or self.plant.station_of(device).tanks[:1]:
                zones[tank].append(device)
        return {tank: tuple(devices) for tank, devices in zones.items()}

    @cached_property
    def houses(self) -> Mapping[str, str]:
        """By device: its station, as an operator would group it.

        That is its table of modes, or else the meter that it shares, or else its two ends.
        """
        plant, houses = self.plant, {}
        for device, (drawn, filled) in self.ends.items():
            station, pump = plant.station_of(device), plant.pumps.get(device)
            if station.devices != (station.name,):
                houses[device] = station.name
            elif pump and len(plant.meters[pump.meter].pumps) > 1:
                houses[device] = pump.meter
            else:
                houses[device] = " ".join([*(drawn or ["source"]), "to", *(filled or ["outlet"])])
        return houses

    def routes_of(self, station: str) -> list[Route]:
        return list(dict.fromkeys(r for routes in self.routes[station].values() for r in routes))

    def whole(self) -> Graph:
        return _graph(map(_tank, self.plant.tanks), self._paths)

    def overview(self) -> Graph:
        """Small tanks, and a symbol for each bank. What is one tank's own is left to its zone."""
        own = (Kind.DEMAND, Kind.SOURCE, Kind.OUTLET)
        paths = (
            p for p in self._paths if len(p.nodes) != 2 or all(n.kind not in own for n in p.nodes)
        )
        return self._in_brief(self.plant.tanks, paths, lambda _: False)

    def zone(self, tank: str) -> Graph:
        """A tank and its own devices in detail, and its neighbours in brief."""
        own = {_tank(tank), *map(self._device, self.zones[tank])}
        paths = (path for path in self._paths if _tank(tank) in path.nodes)
        return self._in_brief([tank], paths, own.__contains__)

    def _in_brief(
        self, tanks: Iterable[str], paths: Iterable[Path], in_detail: Callable[[Node], bool]
    ) -> Graph:
        def shown(node: Node) -> Node:
            if in_detail(node):
                return node
            if node.kind in (Kind.PUMP, Kind.VALVE):
                return self._banks[node.name]
            return replace(node, brief=True) if node.kind is Kind.TANK else node

        return _graph(
            (shown(_tank(tank)) for tank in tanks),
            (Path(tuple(dict.fromkeys(map(shown, path.nodes))), path.flow) for path in paths),
        )

    @cached_property
    def _banks(self) -> Mapping[str, Node]:
        """By device: the bank of those of its kind and station that join the same tanks."""
        groups: dict[object, list[str]] = defaultdict(list)
        for device, routes in self._routes_through.items():
            is_pump = device in self.plant.pumps
            ways = frozenset((r.origin, r.destination, is_pump and r.valves) for r in routes)
            groups[self.houses[device], is_pump, ways].append(device)
        sizes = Counter(self.houses.values())
        banks: dict[str, Node] = {}
        for first, *others in groups.values():
            is_whole = sizes[self.houses[first]] == 1 + len(others)
            name = self.houses[first] if is_whole else f"{first} +{len(others)}"
            bank = Node(Kind.BANK, name if others else first, (first, *others))
            banks |= dict.fromkeys(bank.members, bank)
        return banks

    @cached_property
    def _paths(self) -> tuple[Path, ...]:
        plant, paths = self.plant, []
        for name, inflow in plant.inflows.items():
            paths.append(Path((Node(Kind.INFLOW, name), _tank(inflow.tank)), Arrival(name)))
        for name, station in plant.stations.items():
            routes = self.routes_of(name)
            paths += [Path(self._nodes_on(route), (name, route)) for route in routes]
            paths += self._loose_valves(station, routes)
        for name, demand in plant.demands.items():
            paths += [
                Path((_tank(t), Node(Kind.DEMAND, name)), Draw(name, t)) for t in demand.tanks
            ]
        return tuple(paths)

    def _nodes_on(self, route: Route) -> tuple[Node, ...]:
        """A valve that chooses the suction comes before the pump. A shared one is on the trunk."""

        def place(valve: str) -> tuple[int, int]:
            through = self._routes_through[valve]
            starts = {(each.origin, each.pumps) for each in through}
            return len(starts), -len({each.destination for each in through})

        valves = sorted(route.valves, key=place)
        suction = self._suction_valves(route, valves)
        devices = [*suction, *route.pumps, *(valve for valve in valves if valve not in suction)]
        return (
            _tank(route.origin) if route.origin else self._outside(Kind.SOURCE, route, devices[:1]),
            *map(self._device, devices),
            _tank(route.destination)
            if route.destination
            else self._outside(Kind.OUTLET, route, devices[-1:]),
        )

    def _suction_valves(self, route: Route, valves: list[str]) -> list[str]:
        others = [each for pump in route.pumps for each in self._routes_through[pump]]
        origins = {each.origin for each in others if each.origin}

        def chooses_origin(valve: str) -> bool:
            without = [each for each in others if valve not in each.valves]
            if route.destination in {each.destination for each in without}:
                return route.origin not in {each.origin for each in without}
            return len(origins) > len(self.ends[valve][0]) == 1

        suction = [valve for valve in valves if route.origin and chooses_origin(valve)]
        # Where the same valves choose both ends, the discharge needs one of them too.
        if len(suction) > 1 and suction == valves:
            ends = {each.destination for each in others}
            if len(ends) > len({each.destination for each in self._routes_through[valves[-1]]}):
                return suction[:-1]
        return suction

    def _outside(self, kind: Kind, route: Route, beside: list[str]) -> Node:
        """Each bank has its own source or outlet. An outlet is named after a rule on its flow."""
        if not beside:
            return Node(kind, "network", (route.origin or route.destination or "",))
        members = self._banks[beside[0]].members
        rules = (name for name, rule in self.plant.flows.items() if {*rule.pumps} == {*members})
        return Node(kind, next(rules, "outlet") if kind is Kind.OUTLET else "source", members[:1])

    def _loose_valves(self, station: Station, routes: list[Route]) -> list[Path]:
        """A valve that no water is known to pass is hung on a tank of its station."""
        piped = {valve for route in routes for valve in route.valves}
        loose = (valve for valve in station.valves if valve not in piped)
        return [Path((self._device(v), *map(_tank, station.tanks[:1])), None) for v in loose]

    def _device(self, name: str) -> Node:
        return Node(Kind.PUMP if name in self.plant.pumps else Kind.VALVE, name)


def _graph(tanks: Iterable[Node], paths: Iterable[Path]) -> Graph:
    piped = with_junctions(list(paths))
    nodes = dict.fromkeys([*tanks, *(node for path in piped for node in path.nodes)])
    return Graph(tuple(nodes), tuple(piped))


def _tank(name: str) -> Node:
    return Node(Kind.TANK, name)


def _names(tanks: Iterable[str | None]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(tank for tank in tanks if tank))
