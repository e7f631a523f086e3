"""Draws a plant with drives, inflows and rules on its flows: wet wells, or a water supply."""

from itertools import combinations
from random import Random

from explorer.world.design import Design, Device, Inverter, Outlet, Station, Tank
from explorer.world.flow_rules import draw_rules
from explorer.world.plants import commission, draw_plant, draw_tank

SHAPES = ("well", "small well", "large well", "two wells", "works", "works", "network", "network")
FILLS_IN_H = {"small well": 0.5, "large well": 12.0}
"""How long its usual inflow takes to fill a well. Any other takes three hours."""
WEIR = 1.2
"""A well overflows within the range of its gauge: by this multiple of its maximum."""
CURVES = (
    ((70, 0.5), (85, 0.75), (100, 1.0)),
    ((60, 0.4), (100, 1.0)),
    ((72.5, 0.55), (90, 0.85), (97.5, 1.0)),
    ((95, 0.82), (100, 1.0)),
)
BANKS = ((3.0,), (1.5, 1.5), (2.5, 2.5), (0.8, 2.5), (1.0, 1.0), (0.9, 0.9, 0.9), (0.7, 1.4, 1.4))
"""The flows of the pumps at one tank, as multiples of its usual flow."""


def draw_flow_plant(random: Random, *, easy: bool) -> Design:
    shape = random.choice(SHAPES)
    if shape == "network":
        design = _network(random, easy)
    else:
        design = _works(random, easy) if shape == "works" else _wells(random, shape, easy)
        commission(design, random, easy=easy)
    for pump in (device for device in design.devices.values() if device.inverter):
        pump.signals += ("speed_setpoint", *["speed"] * (random.random() < 0.65))
    for tank in design.tanks.values():
        if tank.is_wet_well:
            tank.overflow_m3 = min(tank.overflow_m3, WEIR * tank.max_m3)
        if not tank.is_wet_well and random.random() < 0.3:
            tank.inflow_m3h = random.choice([0.3, 0.6]) * tank.demand_m3h
        if not tank.is_wet_well and random.random() < 0.2:
            tank.turnover_percent = random.choice([50] if easy else [50, 400, 900])
        tank.signals += ("inflow",) * bool(tank.inflow_m3h and random.random() < 0.6)
        tank.storm_factor = random.choice([None, None, 1.5])
    draw_rules(design, random, easy=easy)
    return design


def _network(random: Random, easy: bool) -> Design:
    """A supply plant with valves and transfers, whose pumps are given drives."""
    while True:
        design = draw_plant(random, easy=easy)
        pumps = [device for device in design.devices.values() if device.is_pump]
        if pumps and len(design.tanks) <= 3:
            break
    inverters = {station: _inverter(random) for station in design.stations}
    for pump in (pump for pump in pumps if random.random() < 0.7):
        pump.inverter = inverters[pump.station]
    return design


def _works(random: Random, easy: bool) -> Design:
    tank = draw_tank(random, "T1", easy)
    design = Design({"T1": tank})
    _bank(design, random, tank.demand_m3h, None, (Outlet("T1"),), easy)
    return design


def _wells(random: Random, shape: str, easy: bool) -> Design:
    design, inflow_m3h = Design(), random.choice([60, 200, 1000])
    names = ["T1", "T2"] if shape == "two wells" else ["T1"]
    for number, name in enumerate(names):
        own_m3h = inflow_m3h * (random.choice([0, 0.5]) if number else 1)
        usual_m3h = own_m3h + inflow_m3h * number
        max_m3 = usual_m3h * FILLS_IN_H.get(shape, 3.0)
        fill = random.choice([0.35, 0.5] if easy else [0.17, 0.24, 0.5, 0.85, 0.97, 1.02])
        tank = Tank(name, max_m3, 0.2 * max_m3, fill * max_m3, 0.0, inflow_m3h=own_m3h)
        tank.noise_m3 = random.choice([0, 0, 0.0002, 0.001]) * max_m3
        tank.signals += tuple(s for s in ("backup_volume", "high_float") if random.random() < 0.25)
        design.tanks[name] = tank
        _bank(design, random, usual_m3h, name, tuple(map(Outlet, names[number + 1 :])), easy)
    return design


def _bank(
    design: Design,
    random: Random,
    usual_m3h: float,
    source: str | None,
    to: tuple[Outlet, ...],
    easy: bool,
) -> None:
    """Pumps side by side: each on its own, or in one station that may run any of them."""
    inverter, pumps = _inverter(random), dict[str, Device]()
    driven = random.choice([0, 1, 3, 3])
    run_min, rest_min = random.choice([(0, 0), (2, 2), (5, 0), (5, 5)])
    sizes = random.choice([each for each in BANKS if sum(each) > 2 or not easy])
    for number, size in enumerate(sizes):
        name, takes_s = f"P{len(design.devices) + 1}", random.choice([1, 4, 12])
        meter = next(iter(pumps), name)
        pump = Device(name, True, takes_s, round(size * usual_m3h), to, source, meter)
        pump.min_run_min, pump.min_rest_min = run_min, rest_min
        pump.inverter = inverter if number < driven else None
        design.devices[name] = pumps[name] = pump
    together = len(pumps) > 1 and random.random() < 0.35
    for members in [tuple(pumps)] if together else [(name,) for name in pumps]:
        sets = (each for count in range(len(members) + 1) for each in combinations(members, count))
        name = f"S{len(design.stations) + 1}"
        modes = tuple(dict.fromkeys(each, True) for each in sets)
        design.stations[name] = Station(name, members, modes, is_declared=together)
        for member in members:
            pumps[member].station = name


def _inverter(random: Random) -> Inverter:
    ramp = random.choice([None, None, 2, 30])
    return Inverter(random.choice(CURVES), ramp, step_percent=random.choice([0, 0, 1, 0.1]))
