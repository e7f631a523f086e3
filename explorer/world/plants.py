"""Draws a plant: one to five tanks, the stations that feed them, and how it is all wired."""

from collections.abc import Mapping
from random import Random

from explorer.world.design import Controller, Design, Device, Outlet, Station, Tank
from explorer.world.faults import WORST_STORM

FEEDS = ("pump", "pair", "together", "isolated", "gravity", "diverter", "three-way")
REQUESTS_A_ROUND = 6


def draw_plant(random: Random, *, easy: bool) -> Design:
    """An `easy` plant starts well inside its limits, and has pump starts to spare."""
    design = Design()
    for number in range(1, random.choice([1, 1, 2, 2, 2, 3, 3, 4, 5]) + 1):
        design.tanks[f"T{number}"] = draw_tank(random, f"T{number}", easy)
    _Builder(design, random, easy).feed_tanks()
    commission(design, random, easy=easy)
    return design


def commission(design: Design, random: Random, *, easy: bool) -> None:
    """Give tanks and stations their wiring, freeboard, prices and settings."""
    _wire(design, random)
    for tank in design.tanks.values():
        # The freeboard that docs/commissioning.md asks for above a tank's maximum.
        feeders = [d for d in design.devices.values() if tank.name in (o.tank for o in d.outlets)]
        run_on_h = (design.watchdog_s + 60) / 3600
        fed_m3h = sum(d.flow_m3h for d in feeders) + WORST_STORM * tank.inflow_m3h
        tank.overflow_m3 = 1.04 * tank.max_m3 + fed_m3h * run_on_h
    # A cap is met near the end of a day, when its starts have been used.
    capped = any(device.max_starts for device in design.devices.values())
    start_min = random.randrange(1290, 1360, 5) if capped else random.randrange(60, 1200, 5)
    design.start_min = start_min + random.random()
    for tank in (tank for tank in design.tanks.values() if random.random() < 0.2):
        tank.target_min = (start_min + random.choice([720] if easy else [60, 720])) % 1440
    changes = sorted(random.sample(range(5, 70, 5), 3))
    minutes = [0, *(start_min + change for change in changes)]
    design.prices = tuple((minute, random.choice([0.03, 0.08, 0.2])) for minute in minutes)
    design.demand_charge = random.random() < 0.04
    design.estimate_min = random.choice([0, 2, 5])
    design.start_pause_s, design.valve_settle_s = random.choice([(0, 0), (10, 5), (20, 15)])


def draw_tank(random: Random, name: str, easy: bool) -> Tank:
    max_m3 = random.choice([100, 200, 500])
    low = random.choice([0.1, 0.2])
    fill = random.choice([0.35, 0.6, 0.9] if easy else [low - 0.04, low + 0.03, 0.5, 0.85, 0.96])
    tank = Tank(name, max_m3, low * max_m3, fill * max_m3, random.choice([0.1, 0.2]) * max_m3)
    tank.noise_m3 = random.choice([0, 0, 0.0002, 0.001]) * max_m3
    optional = {"outflow": 0.7, "backup_volume": 0.2, "high_float": 0.2}
    tank.signals += tuple(signal for signal, odds in optional.items() if random.random() < odds)
    return tank


class _Builder:
    def __init__(self, design: Design, random: Random, easy: bool) -> None:
        self._design, self._random, self._easy = design, random, easy
        self._drawn_m3h = {name: tank.demand_m3h for name, tank in design.tanks.items()}

    def feed_tanks(self) -> None:
        """From the last tank back, so that a source's own pumps are sized for what it passes on."""
        random, unfed = self._random, list(self._design.tanks)
        while unfed:
            kind = random.choice(FEEDS if len(unfed) > 1 else FEEDS[:5])
            tanks = [unfed.pop() for _ in range(2 if kind in FEEDS[5:] else 1)]
            drawn_m3h = sum(self._drawn_m3h[tank] for tank in tanks)
            flow_m3h = round(drawn_m3h * random.choice([3, 5] if self._easy else [2, 3, 5]))
            sources = [t for t in unfed if self._design.tanks[t].max_m3 >= flow_m3h]
            source = random.choice(sources) if sources and random.random() < 0.4 else None
            if source:
                self._drawn_m3h[source] += drawn_m3h
            self._build(kind, tanks, flow_m3h, source)

    def _build(self, kind: str, tanks: list[str], flow_m3h: float, source: str | None) -> None:
        random, direct = self._random, (Outlet(tanks[0]),)
        if kind == "gravity":
            valve = self._valve()
            valve.flow_m3h, valve.outlets, valve.source = flow_m3h, direct, source
            self._station({valve.name: False}, {valve.name: True})
        elif kind in ("pump", "pair"):
            pumps = [self._pump(flow_m3h, direct, source) for _ in range(1 + (kind == "pair"))]
            for pump in pumps:
                pump.meter = pumps[0].name
                self._station({}, {pump.name: True})
            if kind == "pair" and random.random() < 0.6:
                self._design.tanks[tanks[0]].blend = pumps[0].name
        elif kind == "together":
            names = [self._pump(flow_m3h / 2, direct, source).name for _ in range(2)]
            self._station({}, dict.fromkeys(names, True))
        elif kind == "isolated":
            v = self._valve().name
            p = self._pump(flow_m3h, (Outlet(tanks[0], v),), source).name
            self._station(random.choice([{}, {v: False}]), {p: True, v: True})
        elif kind == "three-way":
            v = self._valve().name
            outlets = (Outlet(tanks[0], v), Outlet(tanks[1], v, when_open=False))
            p = self._pump(flow_m3h, outlets, source).name
            self._station({}, {p: True, v: True}, {p: True, v: False})
        else:
            self._diverter(tanks, flow_m3h, source)

    def _diverter(self, tanks: list[str], flow_m3h: float, source: str | None) -> None:
        a, b = self._valve().name, self._valve().name
        p = self._pump(flow_m3h, (Outlet(tanks[0], a), Outlet(tanks[1], b)), source).name
        modes = [{}, {p: True, a: True, b: False}, {p: True, a: False, b: True}]
        if self._random.random() < 0.4:
            modes.append({p: True, a: True, b: True})
        if self._random.random() < 0.5:
            second = self._pump(flow_m3h / 2, (Outlet(tanks[1]),), None).name
            modes += [{second: True}, {**modes[1], second: True}]
        self._station(*modes)

    def _pump(self, flow_m3h: float, outlets: tuple[Outlet, ...], source: str | None) -> Device:
        random, devices = self._random, self._design.devices
        name = f"P{sum(device.is_pump for device in devices.values()) + 1}"
        pump = Device(name, True, random.choice([1, 4, 12]), flow_m3h, outlets, source, name)
        pump.min_run_min, pump.min_rest_min = random.choice([(0, 0), (5, 0), (5, 5), (10, 10)])
        if random.random() < 0.12:
            pump.max_starts = 24
            pump.starts_made = 0 if self._easy else random.choice([22, 23, 24])
        devices[name] = pump
        return pump

    def _valve(self) -> Device:
        devices = self._design.devices
        name = f"V{sum(not device.is_pump for device in devices.values()) + 1}"
        devices[name] = Device(name, False, self._random.choice([4, 10, 25]))
        return devices[name]

    def _station(self, *modes: Mapping[str, bool]) -> None:
        name = f"S{len(self._design.stations) + 1}"
        members = tuple(d for d in self._design.devices if any(d in mode for mode in modes))
        self._design.stations[name] = Station(name, members, modes)
        for device in members:
            self._design.devices[device].station = name


def _wire(design: Design, random: Random) -> None:
    names = ["a", "b", "c"][: random.choice([1, 1, 2, 2, 3])]
    homes = {station: random.choice(names) for station in design.stations}
    for device in design.devices.values():
        device.plc = random.choice(names) if random.random() < 0.2 else homes[device.station]
        device.signals = _device_signals(device, random)
        device.pulse_s = random.choice([None, 1.0])
    for tank in design.tanks.values():
        tank.plc = random.choice(names)
    used = {each.plc for each in design.devices.values()} | {t.plc for t in design.tanks.values()}
    radio, shared = random.random() < 0.25, random.random() < 0.2
    reply_s = random.choice([0.5, 1.0, 2.5]) if radio else 0.02
    for number, name in enumerate(sorted(used)):
        signals = tuple(s for s in ("in_control", "alive") if random.random() < 0.75)
        design.plcs[name] = Controller(
            *(name, 5020 + number * (radio or not shared), signals, reply_s),
            scan_s=random.choice([0, 0, 0.5, 4]),
            cache_s=random.choice([0, 0, 0, 3]),
            one_connection=random.random() < 0.3,
            controls_levels=random.random() < 0.6,
        )
    design.poll_s = random.choice([5, 10, 10])
    # Settings that fit the link, by the rules of docs/modbus.md.
    round_s = REQUESTS_A_ROUND * reply_s
    design.timeout_s = max(2.0, 2 * reply_s)
    design.stale_s = max(30.0, 2 * (round_s + design.poll_s) + 5)
    design.watchdog_s = max(2 * design.stale_s, 5 * round_s)


def _device_signals(device: Device, random: Random) -> tuple[str, ...]:
    commands = device.pulses if random.random() < 0.15 else ("command",)
    feedback: tuple[str, ...] = ("running",)
    if not device.is_pump:
        feedback = random.choice([("open", "closed")] * 6 + [("open",), ("closed",)])
    optional = {"fault": 0.7, "auto": 0.7, "flow": 0.3 * device.is_pump}
    return (*commands, *feedback, *(s for s, odds in optional.items() if random.random() < odds))
