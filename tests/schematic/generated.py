"""Plant files made from pipework that is known, so that what is deduced can be checked."""

import json
import random
from collections import Counter
from functools import cache
from itertools import product

from service.plant.file.loader import parse_plant
from service.schematic.routes import Route

ODD_NAMES = (
    "{}",
    "{}",
    "{}",
    "<b>&\"{}'",
    "WWWW Upper Mill Meadow Works, east house {}",
    "貯水池{}",
)
HEAD = """format = 1
name = "made-up"
timezone = "UTC"
currency = "EUR"
[tariffs.A]
periods = [{ price_per_kwh = 0.1 }]
"""


def quoted(name):
    return json.dumps(name, ensure_ascii=False)


def inline(values):
    return "{ " + ", ".join(f"{quoted(key)} = {json.dumps(v)}" for key, v in values.items()) + " }"


def tanks_text(tanks):
    limits = "min_m3 = 100\nmax_m3 = 1000\ninitial_m3 = 500\n"
    return "".join(f"[tanks.{quoted(tank)}]\n{limits}" for tank in tanks)


def station_text(name, modes):
    """Each mode is its pumps' flows, its valves' positions, and what each tank gains."""
    text = ""
    for pump in dict.fromkeys(pump for pumps, _, _ in modes for pump in pumps):
        text += f'[pumps.{quoted(pump)}]\ntariff = "A"\n'
    for valve in dict.fromkeys(valve for _, valves, _ in modes for valve in valves):
        text += f"[valves.{quoted(valve)}]\n"
    for number, (pumps, valves, gains) in enumerate(modes):
        text += f"[stations.{name}.modes.m{number}]\n"
        for pump, flow in pumps.items():
            text += f"pumps.{quoted(pump)} = {{ flow_m3h = {flow}, power_kw = 5 }}\n"
        positions = {valve: "open" if is_open else "closed" for valve, is_open in valves.items()}
        text += f"valves = {inline(positions)}\ninflow_m3h = {inline(gains)}\n"
    return text


def station_plant(*modes):
    tanks = dict.fromkeys(tank for _, _, gains in modes for tank in gains)
    springs = "".join(f'[inflows.to-{t}]\ntank = "{t}"\nprofile_m3h = {[1] * 24}\n' for t in tanks)
    return parse_plant(HEAD + tanks_text(tanks) + springs + station_text("works", modes))


@cache
def generated(seed, most_tanks=7):
    """A plant with loops, gravity, shared demands, inflows and a table of modes; and the routes
    that carry water in each mode of that table."""
    draw, numbers = random.Random(seed), iter(range(10**6))

    def named(letter):
        return draw.choice(ODD_NAMES).format(f"{letter}{next(numbers)}")

    tanks = [named("T") for _ in range(draw.randint(2, most_tanks))]
    text, profile = HEAD + tanks_text(tanks), f"profile_m3h = {[10] * 24}\n"
    joined = [(draw.choice([None, *tanks[:n]]), tank) for n, tank in enumerate(tanks)]
    joined += [draw.sample([None, *tanks], 2) for _ in range(draw.randint(0, len(tanks)))]
    for ends in joined:
        keys = "".join(
            f"{k} = {quoted(t)}\n" for k, t in zip(("from", "to"), ends, strict=True) if t
        )
        for _ in range(draw.choice([1, 1, 2, 3])):
            pump = f'[pumps.{quoted(named("P"))}]\ntariff = "A"\npower_kw = 5\n'
            text += draw.choice([pump, pump, f"[valves.{quoted(named('V'))}]\n"])
            text += f"{keys}flow_m3h = 50\n"
    for tank in tanks:
        served = [
            tank,
            *(other for other in tanks if other != tank and draw.random() < 0.6 / len(tanks)),
        ]
        if draw.random() < 0.7:
            text += f"[demands.{quoted(named('D'))}]\ntanks = {quoted(served)}\n{profile}"
        elif draw.random() < 0.5:
            text += f"[inflows.{quoted(named('I'))}]\ntank = {quoted(tank)}\n{profile}"
    modes, truth = _table(draw, tanks, named)
    return parse_plant(text + station_text("works", modes)), truth


def _table(draw, tanks, named):
    """Each pump has one outlet or chooses among several by valves. Some water runs by gravity."""
    movers = []
    for _ in range(draw.randint(1, 3)):
        pump, origin = named("P"), draw.choice([None, None, *tanks])
        others = [tank for tank in tanks if tank != origin]
        outlets = draw.sample(others, draw.randint(1, min(len(others), 3)))
        has_valve = [draw.random() < 0.5, True, True]
        valves = [(named("V"),) if has else () for has in has_valve]
        movers.append([Route(origin, t, (pump,), v) for t, v in zip(outlets, valves, strict=False)])
    if draw.random() < 0.5:
        movers.append([Route(*draw.sample(tanks, 2), (), (named("V"),))])
    flows = {route: draw.choice([40, 60, 60, 100]) for routes in movers for route in routes}
    states_all, modes, truth = draw.random() < 0.5, [], {}
    for choice in product(*([None, *routes] for routes in movers)):
        running, gains = [route for route in choice if route], Counter()
        for route in running:
            gains.update({route.origin: -flows[route], route.destination: flows[route]})
        stated = (
            routes
            for routes, route in zip(movers, choice, strict=True)
            if route or states_all or not routes[0].pumps
        )
        valves = {
            v: route in running for routes in stated for route in routes for v in route.valves
        }
        truth[f"m{len(modes)}"] = set(running)
        pumps = {pump: flows[route] for route in running for pump in route.pumps}
        modes.append((pumps, valves, {tank: m3h for tank, m3h in gains.items() if tank and m3h}))
    return modes, truth
